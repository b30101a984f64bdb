"""The same seed and partitions give the same result on every engine."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import colsel


@pytest.fixture(params=["spark", "hadoop"])
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
        return {"engine": "spark"}
    return {"engine": "hadoop", "runner": "inline"}


@pytest.fixture
def matrix(rng):
    return rng.standard_t(2, (400, 14))


@pytest.mark.parametrize(("method", "axis"), [("lp", "rows"), ("lp", "columns"), ("lp-coreset", "rows")])
def test_lp_selection(engine, matrix, method, axis):
    options = {"method": method, "axis": axis, "partitions": 3, "seed": 2}
    options |= {"coreset_size": 30} if method == "lp-coreset" else {}
    assert (
        colsel.select(matrix, 4, **options, **engine).indices == colsel.select(matrix, 4, **options).indices
    )


def test_coreset_and_lp_error(engine, matrix):
    local, there = (colsel.coreset(matrix, 40, axis="rows", partitions=3, **where) for where in ({}, engine))
    assert_array_equal(there.indices, local.indices)
    assert_allclose(there.weights, local.weights)
    local, there = (colsel.evaluate(matrix, [1, 5], axis="rows", p=1, **where) for where in ({}, engine))
    assert there.error == pytest.approx(local.error, rel=1e-3)
