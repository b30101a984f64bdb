"""EM, cross-validation and prediction give the local result on Spark and on mrjob."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import colsel

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::colsel.ColselWarning")]

OPTIONS = {"missing": "em", "ridge": "auto", "validate": True, "center": True, "partitions": 2}
OPTIONS |= {"target_column": "y", "weights": "w"}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Few values are missing, since each step of EM is a job."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((200, 5)), columns=list("abcde"))
    table["y"] = 2 * table.b - table.d + rng.standard_normal(200)
    table = table.mask(rng.random(table.shape) < 0.03).assign(w=rng.integers(1, 4, 200))
    assert table.y.isna().any()
    path = tmp_path_factory.mktemp("gaps") / "table.csv"
    table.rename(index="r{}".format).to_csv(path, index_label="id")
    return path


@pytest.fixture(scope="module")
def local(path):
    return colsel.select(path, 2, **OPTIONS)


@pytest.mark.parametrize("engine", ["spark", "hadoop"])
def test_em_with_cross_validation_a_target_and_weights(request, path, local, engine):
    if engine == "spark":
        request.getfixturevalue("spark")
    there = colsel.select(path, 2, engine=engine, runner="inline" if engine == "hadoop" else None, **OPTIONS)
    assert there.names == local.names == ["b", "d"]
    for figure in ("explained", "held_out", "stability", "ridge", "missing_share"):
        assert getattr(there, figure) == pytest.approx(getattr(local, figure)), figure
    found, expected = (colsel.predict(path, picked, interval=0.9) for picked in (there, local))
    assert_allclose([found.lower, found.upper], [expected.lower, expected.upper], equal_nan=False)
    assert found.unusual.tolist() == expected.unusual.tolist()


def test_predicting_into_a_folder_on_mrjob(command, path, local, tmp_path):
    local.save(tmp_path / "picked.json")
    job = ["predict", path, "--selection", tmp_path / "picked.json", "--interval", 0.9, "-o"]
    assert command(*job, tmp_path / "local.parquet").status == 0
    done = command(*job, f"{tmp_path}/parts/", "--engine", "hadoop", "--runner", "inline", "--partitions", 2)
    assert done.status == 0, done.err
    expected = pd.read_parquet(tmp_path / "local.parquet")
    assert len(expected) == 200
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "parts"), expected)
