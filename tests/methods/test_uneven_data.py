"""One huge column must not hide the others, and a sample must not speak for every candidate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import colsel
from colsel.methods import lp
from colsel.model import baselines

MILLISECONDS = 1.7e12


def with_timestamp(rng, shape, size=MILLISECONDS):
    """The matrix, with the timestamp in column 4, and the other columns' parts orthogonal to it."""
    matrix = rng.standard_normal(shape) * 0.8 ** np.arange(shape[1])
    matrix[:, 4] = size * (1 + 0.001 * rng.random(shape[0]))
    unit, others = matrix[:, 4] / np.linalg.norm(matrix[:, 4]), np.delete(matrix, 4, axis=1)
    return matrix, others - np.outer(unit, unit @ others)


@pytest.mark.parametrize("picks", [[0, 1, 2, 3, 4], [0, 1, 4, 2, 3], [4, 3, 2, 1, 0]])
@pytest.mark.parametrize("size", [1e6, MILLISECONDS])
@pytest.mark.parametrize("shape", [(300, 10), (20, 30)])
@pytest.mark.parametrize("exact_side", [0, 100])
def test_rank_and_baselines_beside_a_timestamp(picks, size, shape, exact_side, rng, monkeypatch):
    monkeypatch.setattr(baselines, "_LARGEST_EXACT_SIDE", exact_side)
    matrix, rest = with_timestamp(rng, shape, size)
    inside = np.linalg.svd(np.linalg.qr(rest[:, :4])[0].T @ rest, compute_uv=False)
    result = colsel.evaluate(matrix, picks, rank=2, baselines=True, partitions=3)
    assert result.error == pytest.approx(np.sqrt(np.sum(rest**2) - inside[0] ** 2), rel=1e-4)
    assert result.svd_error == pytest.approx(np.linalg.norm(np.linalg.svd(rest)[1][1:]), rel=1e-3)


@pytest.mark.parametrize("coefficients", [False, True])
def test_the_rounding_of_a_huge_pick_is_no_error(coefficients, rng):
    matrix, rest = with_timestamp(rng, (300, 10), 1.7e18)
    assert colsel.evaluate(matrix, [4], coefficients=coefficients).error == pytest.approx(
        np.linalg.norm(rest)
    )


def test_the_svd_of_picked_rows_keeps_the_small_values(rng):
    matrix, _ = with_timestamp(rng, (60, 6), 1e9)
    picked = colsel.select(matrix, 6, axis="rows", method="uniform")
    left, values, right = colsel.apply(matrix, picked, as_="svd")
    assert_allclose(values, np.linalg.svd(matrix, compute_uv=False), rtol=1e-5)
    assert_allclose(left * values @ right, matrix, atol=1e-4)


@pytest.mark.parametrize(
    "way",
    [
        {"method": "hybrid"},
        {"method": "adaptive"},
        {"method": "adaptive", "base": "leverage", "rank": 2, "rounds": 2},
        {"method": "two-pass", "projection": "svd"},
        {"method": "lp"},
        {"method": "qr"},
    ],
)
def test_methods_look_past_a_timestamp(way, rng):
    matrix = rng.standard_normal((80, 200)) * 1e-3
    matrix[:, 10:13] *= 1e3
    matrix[:, 4] = MILLISECONDS * (1 + 0.001 * rng.random(80))
    picks = colsel.select(matrix, 8, **way).indices
    assert len(picks) == 8
    assert {4, 10, 11, 12} <= set(picks)


@pytest.mark.parametrize("solver", ["offline", "fine"])
@pytest.mark.parametrize("rows", [500, 3000])
def test_the_robust_subspace_looks_past_a_timestamp(solver, rows, rng):
    matrix = np.zeros((rows, 8))
    matrix[:, :2], matrix[::50, 2:4] = (
        rng.standard_normal((rows, 2)),
        5 * rng.standard_normal((rows // 50, 2)),
    )
    matrix[:, 4] = 1e10 * (1 + rng.random(rows))
    basis = colsel.subspace(matrix, 3, solver=solver)
    distances = np.linalg.norm(matrix - matrix @ basis @ basis.T, axis=1)
    assert distances.sum() <= 1.1 * np.linalg.norm(matrix[:, 2:4], axis=1).sum()


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_zero_candidates_leave_the_uniform_baseline_as_it_is(axis, container, rng):
    matrix, places = rng.standard_normal((40, 30)), np.sort(rng.permutation(200)[:40])
    padded = np.zeros((200, 30))
    padded[places] = matrix
    if axis == "columns":
        matrix, padded = matrix.T, padded.T
    expected = colsel.evaluate(matrix, [1, 5, 9], axis=axis, baselines=True)
    found = colsel.evaluate(container(padded), places[[1, 5, 9]], axis=axis, baselines=True, partitions=3)
    assert found.relative_accuracy == pytest.approx(expected.relative_accuracy)


def test_the_uniform_baseline_draws_no_dropped_row(rng):
    matrix = rng.standard_normal((200, 12))
    expected = colsel.evaluate(matrix[:50], range(6), axis="rows", baselines=True)
    matrix[50:, 0] = np.nan
    found = colsel.evaluate(matrix, range(6), axis="rows", baselines=True, missing="drop")
    assert found.uniform_error == pytest.approx(expected.uniform_error)


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("k", [5, 8])
def test_no_relative_accuracy_is_made_of_rounding(axis, dtype, k, rng):
    matrix = rng.standard_normal((300, 5)) @ rng.standard_normal((5, 40))
    assert (
        colsel.evaluate(matrix.astype(dtype), range(k), axis=axis, baselines=True).relative_accuracy is None
    )
    noisy = (matrix + 1e-4 * rng.standard_normal(matrix.shape)).astype(dtype)
    assert colsel.evaluate(noisy, range(k), axis=axis, baselines=True).relative_accuracy is not None


def test_uniform_returns_k_whatever_the_rank(rng):
    matrix = rng.standard_normal((30, 2)) @ rng.standard_normal((2, 12))
    picked = colsel.select(matrix, 7, method="uniform")
    assert picked.explained[1:] == pytest.approx([1] * 6)
    matrix[:, 3:] = 0
    with pytest.warns(colsel.ColselWarning, match="3 columns instead of 7: the others are zero"):
        colsel.select(matrix, 7, method="uniform")


def test_a_sample_short_of_rank_is_not_blamed_on_the_matrix(rng):
    matrix = np.outer(rng.random(9), 1e12 * (1 + rng.random(500)))
    matrix[:, :3] = rng.random((9, 3))
    with pytest.warns(colsel.ColselWarning, match="a sample of 6 has rank 1"):
        colsel.select(matrix, 3, method="hybrid", base="norm")


@pytest.mark.parametrize("method", ["robust", "robust-pursuit"])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_the_robust_methods_find_rare_entries(method, container, rng):
    matrix = np.zeros((20_000, 6))
    matrix[rng.choice(20_000, 10)] = rng.standard_normal((10, 6))
    assert len(colsel.select(container(matrix), 3, method=method)) == 3
    matrix = np.zeros((3000, 12))
    matrix[:, :2], matrix[np.arange(9), np.arange(2, 11)] = rng.standard_normal((3000, 2)), 1e-3
    assert sorted(colsel.select(container(matrix), 11, method=method).indices) == list(range(11))


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_lp_tells_columns_apart_that_its_sample_does_not(container, rng, monkeypatch):
    monkeypatch.setattr(lp, "_CORE_ENTRIES", 600)
    matrix = rng.standard_normal((5000, 6))
    matrix[:, 4], matrix[:, 5] = matrix[:, 3], 0
    matrix[19, 5], matrix[77, 4] = 1, 2
    assert colsel.select(container(matrix), 2, method="lp", keep=[5], partitions=3).indices[0] == 5
    assert colsel.select(container(matrix), 3, method="lp", keep=[3, 4]).indices[:2] == [3, 4]
    assert len(colsel.select(container(matrix), 6, method="lp")) == 6
