"""Tests that test_connect.py runs in a process of their own, which has no Java."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyspark.sql import SparkSession

import colsel
from colsel.blocks import passes
from colsel_jobs.spark import connect

pytestmark = pytest.mark.filterwarnings("ignore::colsel.ColselWarning")


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    values = pd.DataFrame(rng.standard_t(3, (9000, 9)) * np.geomspace(1, 3, 9)).add_prefix("x")
    return values.assign(id=[f"r{row}" for row in range(9000)])


@pytest.fixture(scope="module")
def path(table, tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "m.parquet"
    table.to_parquet(path, row_group_size=3000)
    return path


@pytest.fixture(scope="module")
def session():
    assert shutil.which("java") is None
    return SparkSession.builder.remote(os.environ["CONNECT_URL"]).getOrCreate()


def test_the_command_line_connects_by_itself(path, table, command):
    done = command(
        "select", path, "-k", 3, "--quiet", "--engine", "spark", "--master", os.environ["CONNECT_URL"]
    )
    assert [line.split()[2] for line in done.out.splitlines()[1:]] == colsel.select(table, 3).names, done.err


@pytest.mark.parametrize(
    ("method", "axis", "is_frame"),
    [
        ("greedy", "columns", False),
        ("greedy", "columns", True),
        ("two-pass", "rows", False),
        ("two-pass", "columns", True),
        ("lp", "rows", False),
        ("search", "rows", True),
    ],
)
def test_local_picks(session, path, method, axis, is_frame):
    source, options = session.read.parquet(str(path)) if is_frame else path, {"axis": axis, "partitions": 3}
    local = colsel.select(path, 4, method=method, **options)
    there = colsel.select(source, 4, method=method, engine="spark", **options)
    assert (there.indices, there.names) == (local.indices, local.names)
    if method == "greedy":
        assert colsel.evaluate(source, local, engine="spark").error == pytest.approx(
            colsel.evaluate(path, local).error
        )


def test_a_matrix_in_memory_through_a_merge_tree(session, table, monkeypatch):
    monkeypatch.setattr(connect, "_INLINE_BYTES", 0)
    monkeypatch.setattr(passes, "_WIDEST_MERGE", 2)
    options = {"axis": "rows", "method": "two-pass", "partitions": 3, "power_iterations": 1}
    assert (
        colsel.select(table, 4, engine="spark", **options).names == colsel.select(table, 4, **options).names
    )


def test_what_keeps_scores_names_search(session, path):
    with pytest.raises(colsel.InputError, match=r"method\W+search"):
        colsel.select(path, 4, axis="rows", engine="spark")


def test_apply_and_the_catalog(session, path, table, tmp_path):
    picked, frame = colsel.select(table, 3), session.read.parquet(str(path))
    frame.createTempView("m")
    colsel.apply("table:m", picked, output=f"{tmp_path}/few/")
    for result in (pd.read_parquet(tmp_path / "few"), colsel.apply(frame.repartition(2), picked).toPandas()):
        assert_allclose(result.set_index("id").loc[table.id], table[picked.names])
    assert_allclose(colsel.apply(path, picked, engine="spark"), table[picked.names])


def test_bad_input_comes_back_plainly(session):
    with pytest.raises(colsel.InputError, match="row 1, column 'a': a missing value"):
        colsel.select(session.createDataFrame([(1.0, 2.0), (None, 3.0)], "a double, b double"), 1)
    with pytest.raises(colsel.InputError, match=r"no such file.*Spark cannot read it either"):
        colsel.select("/no/such.parquet", 1, engine="spark")


def test_the_estimator_in_a_saved_pipeline(session, path, table, tmp_path):
    from pyspark.ml import Pipeline, PipelineModel
    from pyspark.ml.feature import VectorAssembler

    from colsel_jobs.spark import ColumnSelector

    frame, names = session.read.parquet(str(path)), list(table.columns[:-1])
    expected = table[colsel.select(table, 3).names].iloc[0]
    stages = [VectorAssembler(inputCols=names, outputCol="features"), ColumnSelector(k=3)]
    Pipeline(stages=stages).fit(frame).save(str(tmp_path / "model"))
    for model in (
        PipelineModel.load(str(tmp_path / "model")),
        ColumnSelector(k=3, inputCols=names).fit(frame),
    ):
        assert_allclose(model.transform(frame).first().selectedFeatures.toArray(), expected)
