import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats

from benchmarks.lp import l1_error_by_highs
from colsel.kernels.linalg.span import orthonormal_basis
from colsel.kernels.lp.lewis import greedy_order, lewis_weights, stable_draws, stable_sketch
from colsel.kernels.lp.regression import lp_fit
from colsel.kernels.lp.search import line_search
from colsel.kernels.lp.sparse_search import sparse_lp_picks
from colsel.kernels.sampling import priorities_of, priority_sample
from tests.oracle import dense, random_sparse

MATRICES = {
    "normal": lambda rng: rng.standard_normal((25, 40)),
    "heavy tails": lambda rng: rng.standard_cauchy((25, 40)),
    "sparse": lambda rng: random_sparse(rng, 25, 40, 0.2),
    "unequal scales": lambda rng: rng.random((25, 40)) * np.geomspace(1e-3, 1e3, 40),
    "huge outliers": lambda rng: (
        np.outer(rng.random(25), rng.random(40)) + 1e6 * random_sparse(rng, 25, 40, 0.05)
    ),
}


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("seed", range(3))
def test_l1_regression_brackets_highs(kind, seed):
    matrix = MATRICES[kind](np.random.default_rng(seed))
    basis = orthonormal_basis(matrix[:5])
    fit, least = lp_fit(matrix, basis, 1), l1_error_by_highs(basis, dense(matrix))
    assert least * (1 - 1e-3) <= fit.bounds.sum() <= least * (1 + 1e-7)
    assert least * (1 - 1e-7) <= fit.losses.sum() <= least * (1 + 1e-3)
    assert np.abs(dense(matrix) - fit.coefficients @ basis).sum() == pytest.approx(fit.losses.sum())


@pytest.mark.parametrize("p", [1.01, 1.2, 1.5, 1.99])
def test_lp_regression_brackets_a_general_solver(p, rng):
    matrix = rng.standard_t(2, (8, 30))
    basis = orthonormal_basis(rng.standard_normal((3, 30)))
    least = 0
    for row in matrix:
        solution = basis @ row
        # With restarts, since it is barely smooth near p = 1.
        for method in ("BFGS", "Nelder-Mead", "Nelder-Mead"):
            found = optimize.minimize(
                lambda x, a=row: np.sum(np.abs(a - x @ basis) ** p), solution, method=method
            )
            solution = found.x
        least += found.fun
    fit = lp_fit(matrix, basis, p)
    assert fit.bounds.sum() <= least
    assert fit.losses.sum() == pytest.approx(least, rel=1e-3)


def least_along(vector, direction, p=1):
    return optimize.minimize_scalar(lambda t: np.sum(np.abs(vector - t * direction) ** p)).fun


@pytest.mark.parametrize("p", [1, 1.5])
def test_line_search_matches_a_scalar_solver(p, rng):
    vectors, direction = rng.standard_t(2, (6, 31)), rng.standard_normal(31)
    for vector, fall in zip(vectors, line_search(vectors, direction, p)[1], strict=True):
        assert np.sum(np.abs(vector) ** p) - fall == pytest.approx(
            least_along(vector, direction, p), rel=1e-3
        )


@pytest.mark.parametrize("zeros", [0, 0.3, 0.8])
def test_line_search_on_long_rows_is_close_to_the_least(zeros, rng):
    direction = rng.standard_t(2, 3000)
    vectors = rng.standard_t(2, (20, 3000)) + np.outer(rng.standard_normal(20), direction)
    vectors *= rng.random(vectors.shape) >= zeros
    least = [least_along(vector, direction) for vector in vectors]
    assert_allclose(np.abs(vectors).sum(axis=1) - line_search(vectors, direction, 1)[1], least, rtol=3e-3)


def test_the_sparse_search_starts_with_the_best_single_pick(rng):
    topics = random_sparse(rng, 6, 200, 0.05).toarray()
    matrix = topics[rng.integers(6, size=40)] * rng.random((40, 1)) + random_sparse(rng, 40, 200, 0.01)
    errors = [sum(least_along(vector, row) for vector in matrix) for row in matrix]
    assert sparse_lp_picks(sparse.csr_array(matrix), np.ones(40), 1, 1, [], 1e-7) == [np.argmin(errors)]


@pytest.mark.parametrize("p", [1, 1.3, 1.9])
def test_lewis_weights_are_the_fixed_point_and_sum_to_the_rank(p, rng):
    vectors = rng.standard_cauchy((60, 5)) @ rng.standard_normal((5, 9))
    weights = lewis_weights(np.vstack([vectors, np.zeros(9)]), p, accuracy=1e-10)
    assert weights[-1] == 0
    assert weights.sum() == pytest.approx(5)
    inverse = np.linalg.pinv((vectors.T * weights[:-1] ** (1 - 2 / p)) @ vectors, 1e-12)
    assert_allclose(weights[:-1], np.einsum("ij,jk,ik->i", vectors, inverse, vectors) ** (p / 2), rtol=1e-6)


@pytest.mark.parametrize("p", [1, 1.2, 1.5, 1.9])
def test_stable_draws_match_scipy(p):
    draws, points = stable_draws(p, 0, np.arange(4000), 10).ravel(), np.array([-20, -3, -1, -0.3, 0.5, 2, 6])
    assert_allclose(
        np.mean(draws[:, None] <= points, axis=0), stats.levy_stable.cdf(points, p, 0), atol=0.008
    )


def test_the_sketch_is_the_same_for_dense_and_sparse(rng):
    matrix = random_sparse(rng, 5, 50, 0.1)
    assert_allclose(stable_sketch(matrix, 1.5, 2, 7), stable_sketch(matrix.toarray(), 1.5, 2, 7))


@pytest.mark.parametrize("p", [1, 1.5])
@pytest.mark.parametrize("length", [8, 120])
@pytest.mark.parametrize("first_scale", [1, 1e5])
def test_greedy_finish_is_algorithm_4(p, length, first_scale, rng):
    vectors, picks = rng.standard_t(2, (30, length)), []
    vectors[:, 0] *= first_scale

    def cost(rows):
        basis = np.linalg.qr(vectors[rows].T)[0]
        return np.sum(np.linalg.norm(vectors - vectors @ basis @ basis.T, axis=1) ** p)

    for _ in range(6):
        picks.append(min(set(range(30)) - set(picks), key=lambda row: cost([*picks, row])))
    assert list(greedy_order(vectors, p, 0))[:6] == picks


def test_priority_samples_are_unbiased(rng):
    importances, values = rng.pareto(1, 40) + 0.3, rng.random(40)
    estimates = []
    for seed in range(3000):
        rows, counts = priority_sample(importances, priorities_of(importances, seed, "t", np.arange(40)), 10)
        estimates.append(values[rows] @ counts)
    assert np.mean(estimates) == pytest.approx(values.sum(), rel=0.03)
