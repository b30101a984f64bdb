import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import colsel
from tests.conftest import DEMO, DEMO_PICKS, ROOT, run_process

pytestmark = pytest.mark.slow

FOODS = pd.read_csv(DEMO)

LOADER = """
import sys
from pyspark.ml import PipelineModel
from pyspark.sql import SparkSession
quiet = {"spark.ui.enabled": "false", "spark.driver.host": "127.0.0.1"}
spark = SparkSession.builder.master("local[1]").config(map=quiet).getOrCreate()
model = PipelineModel.load(sys.argv[1])
first = model.transform(spark.read.parquet(sys.argv[2])).first()
print(model.stages[1].selectedFeatures, first.few.toArray().tolist())
"""


@pytest.fixture(scope="module")
def foods(spark):
    return spark.read.csv(str(DEMO), header=True, inferSchema=True, escape='"')


def test_a_pipeline_fits_saves_and_loads_in_a_new_process(foods, tmp_path):
    from pyspark.ml import Pipeline
    from pyspark.ml.feature import VectorAssembler

    from colsel_jobs.spark import ColumnSelector

    assembler = VectorAssembler(inputCols=foods.columns[1:], outputCol="features")
    Pipeline(stages=[assembler, ColumnSelector(k=5, standardize=True, outputCol="few")]).save(
        str(tmp_path / "unfitted")
    )
    model = Pipeline.load(str(tmp_path / "unfitted")).fit(foods)
    assert model.stages[1].selection.names == DEMO_PICKS
    model.save(str(tmp_path / "model"))
    foods.write.parquet(str(tmp_path / "foods"))
    done = run_process(sys.executable, "-c", LOADER, tmp_path / "model", tmp_path / "foods")
    local = colsel.select(DEMO, 5, standardize=True)
    assert done.stdout == f"{local.indices} {FOODS[DEMO_PICKS].iloc[0].tolist()}\n", done.stderr


def test_numeric_columns_and_a_stored_model(foods):
    from colsel_jobs.spark import ColumnSelector, ColumnSelectorModel

    dotted = foods.withColumnRenamed("fat_g", "fat.g")
    fitted = ColumnSelector(k=5, standardize=True, inputCols=dotted.columns[1:]).fit(dotted)
    stored = ColumnSelectorModel.load(str(ROOT / "tests/samples/spark_model_format_1"))
    for model, frame in ((fitted, dotted), (stored, foods)):
        assert model.selectedFeatures == [47, 3, 21, 33, 18]
        transformed = model.transform(frame)
        assert transformed.columns == [*frame.columns, "selectedFeatures"]
        assert_allclose(transformed.first().selectedFeatures.toArray(), FOODS[DEMO_PICKS].iloc[0])


def test_rows_by_id_with_empty_partitions(spark, rng):
    from colsel_jobs.spark import select

    matrix = rng.standard_normal((3000, 7))
    frame = spark.createDataFrame(
        [(row + 100, values) for row, values in enumerate(matrix.tolist())], "id long, x array<double>"
    )
    frame = frame.repartitionByRange(4, "id").where("id < 600 or id > 1700")
    kept = np.flatnonzero((np.arange(3000) < 500) | (np.arange(3000) > 1600))
    picked = select(frame, 4, axis="rows", id_column="id")
    assert picked.names == [
        str(kept[row] + 100) for row in colsel.select(matrix[kept], 4, axis="rows").indices
    ]
    assert select(frame, 3, columns="x").indices == colsel.select(matrix[kept], 3).indices


def test_bad_frames(spark):
    from colsel_jobs.spark import select

    frame = spark.createDataFrame([(1.0, 2.0), (None, 3.0)], "a double, b double")
    with pytest.raises(colsel.InputError, match="row 1, column 'a': a missing value"):
        select(frame, 1)
    with pytest.raises(colsel.InputError, match="is empty"):
        select(frame.limit(0), 1)


@pytest.mark.parametrize(
    ("axis", "as_"), [("columns", "subset"), ("columns", "reconstruction"), ("rows", "embedding")]
)
def test_apply_on_spark(spark, axis, as_):
    picked = colsel.select(DEMO, 4, axis=axis, standardize=True)
    assert_allclose(
        colsel.apply(DEMO, picked, as_=as_, engine="spark", partitions=3),
        colsel.apply(DEMO, picked, as_=as_),
        atol=1e-8,
    )


def test_a_stored_model_finds_moved_features_by_name_or_refuses(foods, tmp_path):
    from pyspark.ml.feature import VectorAssembler

    from colsel_jobs.spark import ColumnSelector, ColumnSelectorModel

    def assembled(names):
        return VectorAssembler(inputCols=names, outputCol="features").transform(foods)

    names = foods.columns[1:]
    ColumnSelector(k=5, standardize=True).fit(assembled(names)).save(str(tmp_path / "model"))
    model = ColumnSelectorModel.load(str(tmp_path / "model"))
    moved = model.transform(assembled(names[::-1])).first().selectedFeatures
    assert_allclose(moved.toArray(), FOODS[DEMO_PICKS].iloc[0])
    with pytest.raises(colsel.InputError, match="lacks the model's 'fat_g'"):
        model.transform(assembled([name for name in names[::-1] if name != "fat_g"]))


def test_labels_weights_and_constraints(spark, rng, tmp_path):
    from colsel_jobs.spark import ColumnSelector, ColumnSelectorModel

    values, weights = rng.standard_normal((90, 5)), rng.random(90)
    kinds = np.where(values[:, 1] + values[:, 3] > 0, "up", "down")
    columns = [*map(np.ndarray.tolist, (*values.T, values, weights, kinds))]
    frame = spark.createDataFrame(
        list(zip(*columns, strict=True)), [*"abcde", "features", "w", "kind"]
    ).coalesce(2)
    options = {"k": 2, "center": True, "exclude": [1], "ridge": "auto", "costs": [1, 1, 1, 1, 9], "budget": 3}
    expected = colsel.select(values, target=kinds, weights=weights, **options)
    for given in ({}, {"inputCols": list("abcde")}):
        model = ColumnSelector(labelCol="kind", weightCol="w", **given, **options).fit(frame)
        assert (model.selectedFeatures, model.selection.ridge) == (expected.indices, expected.ridge)
        assert (
            model.transform(frame).first().selectedFeatures.tolist() == values[0, expected.indices].tolist()
        )
    estimator = ColumnSelector(k=1, inputCols=["a", "kind"], categories=True, keep=["kind"])
    estimator.fit(frame).save(str(tmp_path / "model"))
    first = ColumnSelectorModel.load(str(tmp_path / "model")).transform(frame).first()
    assert first.selectedFeatures.toArray().tolist() == [kinds[0] == "down", kinds[0] == "up"]
