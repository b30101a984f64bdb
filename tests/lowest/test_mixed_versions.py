"""Run by the lowest versions' Python, with the newest versions' in COLSEL_NEWEST_PYTHON."""

import json
import os
import sys

import numpy as np
import pytest
from scipy import sparse

import colsel
from tests.conftest import COLSEL, DEMO, run_process

pytestmark = pytest.mark.lowest


@pytest.fixture
def newest():
    python = os.environ["COLSEL_NEWEST_PYTHON"]
    assert np.__version__.startswith("1.26")
    assert run_process(python, "-c", "import numpy; print(numpy.__version__)").stdout >= "2"
    return python


@pytest.mark.parametrize("method", ["greedy", "search", "lp"])
def test_executors_with_a_newer_numpy(spark, newest, method, rng, monkeypatch):
    monkeypatch.setattr(spark.sparkContext, "pythonExec", newest)
    matrix = sparse.csr_array(rng.random((300, 12)) * (rng.random((300, 12)) < 0.3))
    options = {"axis": "rows", "method": method, "partitions": 2, "center": method != "lp"}
    assert (
        colsel.select(matrix, 4, engine="spark", **options).indices
        == colsel.select(matrix, 4, **options).indices
    )


@pytest.mark.parametrize("engine", ["spark", "hadoop"])
def test_executors_with_an_older_numpy(java, newest, engine, tmp_path):
    (tmp_path / "mrjob.conf").write_text(json.dumps({"runners": {"local": {"python_bin": [sys.executable]}}}))
    where = (
        ["--master", "local[2]"]
        if engine == "spark"
        else ["--runner", "local", "--mrjob-conf", tmp_path / "mrjob.conf"]
    )
    job = [
        "select",
        DEMO,
        "-k",
        4,
        "--axis",
        "rows",
        "--method",
        "two-pass",
        "--json",
        "--engine",
        engine,
        *where,
    ]
    environment = {name: value for name, value in os.environ.items() if name != "SPARK_HOME"}
    done = run_process(newest, *COLSEL[1:], *job, env=environment | {"PYSPARK_PYTHON": sys.executable})
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["names"] == colsel.select(DEMO, 4, axis="rows", method="two-pass").names
