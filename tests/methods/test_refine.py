import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import colsel
from benchmarks.measures import Errors, load
from benchmarks.refine import all_errors
from datasets.spectra import with_spectrum
from tests.methods.routes import ROUTES, by_route
from tests.oracle import as_columns, errors_of_next, random_sparse, squared_error


def assert_no_swap_helps(candidates, picks, target=None, kept=0):
    error = squared_error(candidates, picks, target)
    for place in range(kept, len(picks)):
        assert errors_of_next(candidates, picks[:place] + picks[place + 1 :], target).min() >= error * (
            1 - 1e-7
        )


def test_no_swap_helps_small_matrices_and_most_reach_the_best_set():
    best = 0
    for seed in range(60):
        matrix = np.random.default_rng(seed).standard_normal((12, 16))
        errors = all_errors(matrix, 4)
        plain, refined = (tuple(sorted(colsel.select(matrix, 4, refine=r).indices)) for r in (False, True))
        assert errors[refined] <= errors[plain]
        assert errors[refined] <= min(e for picks, e in errors.items() if len(set(picks) - set(refined)) == 1)
        best += errors[refined] == min(errors.values())
    assert best > 30


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("condition", [1e1, 1e6])
def test_every_route_ends_where_no_swap_helps(route, condition):
    improved = 0
    for seed in range(6):
        matrix = with_spectrum(np.random.default_rng(seed), 12, 50, np.geomspace(1, 1 / condition, 12))
        keep = [9] * (seed % 2)
        plain, refined = (by_route(route, matrix, 3 + seed, keep=keep, refine=r) for r in (False, True))
        assert (len(set(refined)), refined[: len(keep)]) == (3 + seed, keep)
        assert squared_error(matrix, refined) <= squared_error(matrix, plain) * (1 + 1e-9)
        assert_no_swap_helps(matrix, refined, kept=len(keep))
        improved += set(plain) != set(refined)
    assert improved


@pytest.mark.parametrize("route", ROUTES[:3])
def test_another_target(route, rng):
    matrix, target = random_sparse(rng, 20, 40, 0.4), rng.standard_normal((20, 2))
    assert_no_swap_helps(matrix.toarray(), by_route(route, matrix, 6, target, refine=True), target)


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    "way", [{}, {"method": "two-pass"}, {"method": "two-pass", "partitions": 5, "sketch_size": 3}]
)
def test_the_error_never_rises_and_explained_stays_true(axis, container, way, rng):
    matrix = random_sparse(rng, 60, 25, 0.5).toarray() + 0.3
    plain, refined = (
        colsel.select(container(matrix), 7, axis=axis, keep=[4], refine=r, **way) for r in (False, True)
    )
    candidates = as_columns(matrix, axis)
    left = np.array([squared_error(candidates, refined.indices[: n + 1]) for n in range(7)])
    assert left[-1] <= squared_error(candidates, plain.indices) * (1 + 1e-12)
    assert_allclose(refined.explained, 1 - left / np.sum(matrix**2))
    assert (refined.indices[0], refined.estimated) == (4, False)


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("method", ["greedy", "two-pass"])
def test_at_full_rank_there_is_nothing_to_swap(axis, method, rng):
    matrix = rng.standard_normal((30, 4)) @ rng.standard_normal((4, 9))
    with pytest.warns(colsel.ColselWarning, match="rank 4"):
        assert colsel.select(matrix, 6, axis=axis, method=method, refine=True).explained[-1] == pytest.approx(
            1
        )


@pytest.mark.parametrize("k", [10, 100])
def test_swaps_add_five_points_on_yaleb(data, k):
    matrix = load("yaleb")
    accuracy = Errors(matrix, k, "rows").relative_accuracy
    plain, refined = (
        accuracy(colsel.select(matrix, k, axis="rows", refine=r).indices) for r in (False, True)
    )
    assert refined >= plain + 5
