import os
import sys
import sysconfig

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
print(model.stages[1].selectedFeatures, first.few.toArray().tolist(), round(first.rest[0], 4))
"""


@pytest.fixture(scope="module")
def foods(spark):
    return spark.read.csv(str(DEMO), header=True, inferSchema=True, escape='"')


def test_a_pipeline_fits_saves_and_loads_in_a_new_process(foods, tmp_path):
    from pyspark.ml import Pipeline
    from pyspark.ml.feature import VectorAssembler

    from colsel_jobs.spark import ColumnSelector

    assembler = VectorAssembler(inputCols=foods.columns[1:], outputCol="features")
    selector = ColumnSelector(k=5, standardize=True, outputCol="few", predictionCol="rest")
    Pipeline(stages=[assembler, selector]).save(str(tmp_path / "unfitted"))
    model = Pipeline.load(str(tmp_path / "unfitted")).fit(foods)
    assert model.stages[1].selection.names == DEMO_PICKS
    model.save(str(tmp_path / "model"))
    foods.write.parquet(str(tmp_path / "foods"))
    # The executors' Python has the installed packages, and colsel only if it is shipped.
    bare = tmp_path / "python"
    bare.write_text(f'#!/bin/sh\nPYTHONPATH={sysconfig.get_path("purelib")} exec {sys.executable} -S "$@"\n')
    bare.chmod(0o755)
    arguments = "-c", LOADER, tmp_path / "model", tmp_path / "foods"
    done = run_process(sys.executable, *arguments, env=os.environ | {"PYSPARK_PYTHON": str(bare)})
    local = colsel.select(DEMO, 5, standardize=True)
    predicted = round(colsel.predict(DEMO, local).values[0, 0], 4)
    assert done.stdout == f"{local.indices} {FOODS[DEMO_PICKS].iloc[0].tolist()} {predicted}\n", done.stderr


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


@pytest.fixture(scope="module")
def houses():
    """Training rows, and new ones with missing values and a new level."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((150, 4)) + rng.standard_normal((150, 1)) + 3
    table = pd.DataFrame(values, columns=["a", "b.c", "d", "e"]).assign(side=rng.choice(["n", "s"], 150))
    table["y"] = 2 * table.a - table["b.c"] + (table.side == "n") + 0.1 * rng.standard_normal(150)
    table = table.assign(kind=np.where(table.y > 3.5, "up", "down"), grade=np.where(table.y > 3.5, 7, 2))
    new = table[120:].reset_index(drop=True)
    new.loc[[0, 2], "a"], new.loc[[1, 2], "b.c"], new.loc[3, "side"] = np.nan, np.nan, "west"
    return table[:120], new


def frame_of(spark, table):
    """A missing ``a`` is null, and any other NaN."""
    frame = spark.createDataFrame(table.to_dict("split")["data"], list(table)).coalesce(2)
    return frame.selectExpr("nanvl(a, NULL) AS a", *(f"`{name}`" for name in list(table)[1:]))


@pytest.mark.filterwarnings("ignore::colsel.ColselWarning")
@pytest.mark.parametrize(
    ("label", "options", "kind"),
    [
        ("y", {"categories": True, "keep": ["side"]}, "double"),
        ("kind", {"balance_classes": True}, "string"),
        ("grade", {"classes": True}, "double"),
        (None, {"missing": "em", "assume_available": True, "keep": ["a", "b.c"]}, "array<double>"),
    ],
)
def test_a_saved_model_predicts_as_the_library_does(spark, houses, tmp_path, label, options, kind):
    from colsel_jobs.spark import ColumnSelector, ColumnSelectorModel

    (training, new), names = houses, ["a", "b.c", "d", "e", *["side"] * ("categories" in options)]
    estimator = ColumnSelector(k=3, center=True, inputCols=names, predictionCol="guess", **options)
    (estimator.setLabelCol(label) if label else estimator).fit(frame_of(spark, training)).save(
        f"{tmp_path}/m"
    )
    model = ColumnSelectorModel.load(f"{tmp_path}/m")
    result = model.transform(frame_of(spark, new))
    assert result.columns == [*new, "selectedFeatures", "guess"]
    assert result.dtypes[-1] == ("guess", kind)
    options |= {"target": training[label]} if label else {}
    local = colsel.select(training[names], 3, center=True, coefficients=True, **options)
    expected = colsel.predict(new[names], local).values
    found = np.array([row.guess for row in result.collect()]).reshape(expected.shape)
    assert found.ravel().tolist() == pytest.approx(expected.ravel().tolist())


@pytest.mark.filterwarnings("ignore::colsel.ColselWarning")
def test_predicting_from_a_vector_or_an_array(spark, houses):
    from pyspark.ml.functions import array_to_vector

    from colsel_jobs.spark import ColumnSelector

    training, new = (frame_of(spark, table).selectExpr("array(d, a, e, `b.c`) AS x", "y") for table in houses)
    marked = {"missing_marker": ["-999"]}
    estimator = ColumnSelector(
        k=2, featuresCol="x", labelCol="y", center=True, missing="mean", options=marked
    )
    model = estimator.setPredictionCol("guess").fit(training)
    expected = colsel.predict(houses[1][["d", "a", "e", "b.c"]].to_numpy(), model.selection).values[:, 0]
    vectors = new.selectExpr("transform(x, v -> coalesce(v, -999)) AS x").select(
        array_to_vector("x").alias("x")
    )
    for frame in (new, vectors):
        assert_allclose([row.guess for row in model.transform(frame).collect()], expected, equal_nan=False)


def test_a_model_that_cannot_predict_names_the_remedy(spark, foods, houses):
    from colsel_jobs.spark import ColumnSelector, ColumnSelectorModel

    stored = ColumnSelectorModel.load(str(ROOT / "tests/samples/spark_model_format_1"))
    with pytest.raises(colsel.InputError, match="Fit it again with predictionCol set"):
        stored.setPredictionCol("guess").transform(foods)
    frame = frame_of(spark, houses[0])
    model = ColumnSelector(k=1, inputCols=["a", "side"], categories=True, predictionCol="y").fit(frame)
    with pytest.raises(colsel.InputError, match="has a column 'y' already"):
        model.transform(frame)
    with pytest.raises(colsel.InputError, match=r"words for 'side'.*spark\.predict"):
        model.setPredictionCol("guess").transform(frame)
