"""Adaptive sampling and the baselines."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, stats

import colsel
from benchmarks.adaptive import error_ratios
from benchmarks.measures import load
from colsel.kernels.frobenius.dual_set import dual_set_weights
from datasets.spectra import with_spectrum
from tests.oracle import random_sparse, squared_error


@pytest.mark.parametrize("seed", range(60))
def test_the_dual_set_inequalities(seed):
    rng = np.random.default_rng(seed)
    rank = rng.integers(1, 7)
    steps, count = rank + rng.integers(1, 9), rank + rng.integers(0, 60)
    rows = np.linalg.qr(rng.standard_t(1.5, (count, rank)))[0]
    tails = rng.pareto(1, count) * (rng.random(count) < 0.8) + 1e-9
    weights = dual_set_weights(rows, tails / tails.sum(), steps, rng.random(count) < 0.3)
    assert np.count_nonzero(weights) <= steps
    assert np.linalg.eigvalsh((rows.T * weights) @ rows)[0] >= (1 - np.sqrt(rank / steps)) ** 2 * (1 - 1e-9)
    assert weights @ tails <= tails.sum() * (1 + 1e-9)


@pytest.mark.parametrize("base", ["near-optimal", "leverage", "norm"])
@pytest.mark.parametrize(("k", "rounds", "rank"), [(13, 3, 2), (4, 4, 3), (20, 1, 30), (1, None, None)])
def test_adaptive_gives_exactly_k_independent_picks(base, k, rounds, rank, rng):
    distinct = random_sparse(rng, 20, 25, 0.4)
    matrix = sparse.hstack([distinct, distinct * 2, distinct * 0])
    picked = colsel.select(matrix, k, method="adaptive", base=base, rounds=rounds, rank=rank)
    assert len(picked) == np.linalg.matrix_rank(matrix.toarray()[:, picked.indices]) == k
    assert picked.explained[-1] == pytest.approx(
        1 - squared_error(matrix.toarray(), picked.indices) / (matrix**2).sum()
    )


def test_a_function_as_the_base_sees_the_truncated_residual(rng):
    matrix, seen = rng.standard_normal((15, 30)), []

    def largest(residual, count, rank, rng):
        seen.append(residual @ np.eye(30))
        assert_allclose(residual.T @ np.eye(15), seen[-1].T, atol=1e-12)
        return np.argsort(-residual.squared_norms())[:count]

    picks = colsel.select(matrix, 10, method="adaptive", rank=2, rounds=2, base=largest, partitions=4).indices
    assert picks[:5] == np.argsort(-np.linalg.norm(matrix, axis=0))[:5].tolist()
    left, values, right = np.linalg.svd(matrix[:, picks[:5]] @ np.linalg.pinv(matrix[:, picks[:5]]) @ matrix)
    assert_allclose(seen[1], matrix - (left[:, :2] * values[:2]) @ right[:2], atol=1e-10)
    with pytest.raises(colsel.InputError, match="from 0 to 29"):
        colsel.select(matrix, 2, method="adaptive", base=lambda *_: [30])


@pytest.mark.parametrize(
    ("way", "chances"),
    [
        ({"method": "uniform"}, lambda matrix: matrix.any(axis=0)),
        ({"method": "adaptive", "base": "norm"}, lambda matrix: np.sum(matrix**2, axis=0)),
        ({"method": "adaptive", "base": "leverage"}, lambda matrix: np.linalg.svd(matrix)[2][0] ** 2),
    ],
)
@pytest.mark.slow
def test_draws_follow_their_probabilities(way, chances):
    matrix = np.array([[1.0, 2, 0, 1, 3], [2, -1, 0, 1, 1]])
    picks = [colsel.select(matrix, 1, seed=seed, **way).indices[0] for seed in range(300)]
    counts, expected = np.bincount(picks, minlength=5), np.delete(chances(matrix), 2)
    assert counts[2] == 0
    assert stats.chisquare(np.delete(counts, 2), 300 * expected / expected.sum()).pvalue > 0.001


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_qr_gives_lapacks_pivots(container, rng):
    matrix = with_spectrum(rng, 20, 40, np.geomspace(1, 1e-6, 20))
    expected = linalg.qr(matrix, mode="r", pivoting=True)[1][:18].tolist()
    assert colsel.select(container(matrix), 18, method="qr").indices == expected


@pytest.mark.parametrize("base", ["uniform", "norm", "leverage"])
def test_hybrid_is_greedy_when_it_draws_everything(base, rng):
    matrix = rng.standard_normal((15, 12))
    assert colsel.select(matrix, 6, method="hybrid", base=base).indices == colsel.select(matrix, 6).indices


def test_adaptive_on_techtc(data):
    matrix = load("techtc")
    runs = [
        colsel.select(matrix, 50, method="adaptive", rank=5, rounds=5, seed=seed).indices for seed in range(5)
    ]
    assert error_ratios(matrix, runs) <= 1.001
