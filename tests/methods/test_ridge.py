"""A ridge, and exclusions, on every route."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import colsel
from colsel.methods.greedy import shortlists
from tests.definitions import Problem
from tests.methods.routes import ROUTES, by_route
from tests.oracle import random_sparse


@pytest.fixture(autouse=True)
def small_slabs(monkeypatch):
    monkeypatch.setattr(shortlists, "_SLAB_ENTRIES", 300)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("ridge", [0, 1e-4, 0.03, 3])
def test_picks_equal_the_definition(route, ridge):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        matrix = random_sparse(rng, 9, 30, 0.7).toarray() * np.geomspace(1, 0.1, 9)[:, None]
        target = rng.standard_normal((9, 3)) if seed % 2 and route != "scattered" else None
        keep, exclude, k = [7] * (seed > 1), Problem(matrix).greedy(3)[::2], 14 if ridge else 7
        exclude = [position for position in exclude if position not in keep]
        given = sparse.csr_array(matrix) if seed == 2 else matrix
        expected = Problem(matrix, target, ridge, keep=keep, exclude=exclude)
        assert by_route(route, given, k, target, keep, ridge=ridge, excluded=exclude) == expected.greedy(k)

        swapped = by_route(route, given, k, target, keep, True, ridge=ridge, excluded=exclude)
        assert (len(swapped), expected.allows(swapped), swapped[: len(keep)]) == (k, True, keep)
        trials = (
            [*swapped[:n], *swapped[n + 1 :], other] for n in range(len(keep), k) for other in range(30)
        )
        least = min(expected.objective(picks) for picks in trials if expected.allows(picks))
        assert least >= expected.objective(swapped) * (1 - 1e-7)


@pytest.mark.parametrize("way", [{}, {"refine": True}, {"method": "search"}])
def test_many_rows_among_short_embeddings(way, rng):
    vectors = rng.standard_normal((5000, 8)) * np.geomspace(1, 0.1, 8)
    picked = colsel.select(vectors, 60, axis="rows", ridge=0.05, **way)
    problem = Problem(vectors.T, ridge=0.05)
    assert (len(set(picked.indices)), picked.ridge) == (60, 0.05)
    assert_allclose(picked.explained, problem.explained(picked.indices))
    assert colsel.evaluate(vectors, picked).explained == pytest.approx(picked.explained[-1])
    rebuilt = colsel.apply(vectors[:9], picked, as_="reconstruction", fit_on=vectors)
    assert_allclose(rebuilt, problem.coefficients(picked.indices).T[:9] @ vectors[picked.indices])


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("refine", [False, True])
def test_explain_goes_by_the_fit_and_not_by_its_penalty(axis, refine, rng):
    matrix = rng.standard_normal((40, 40)) * np.geomspace(1, 0.01, 40)
    shares = colsel.select(matrix, explain=0.9, ridge=0.3, axis=axis, refine=refine).explained
    assert shares[-2] < 0.9 <= shares[-1]


def test_dropped_rows_do_not_lower_the_ridge(rng):
    matrix = rng.standard_normal((60, 5))
    gappy = np.vstack([matrix, np.full((200, 5), np.nan)])
    clean, dropped = (colsel.select(m, 9, axis="rows", ridge=0.5, missing="drop") for m in (matrix, gappy))
    assert dropped.indices == clean.indices
    assert_allclose([dropped.explained[-1], colsel.evaluate(gappy, dropped).explained], clean.explained[-1])


@pytest.mark.parametrize("ridge", ["much", -1, np.inf, True])
def test_a_bad_ridge(ridge, rng):
    with pytest.raises(colsel.InputError, match=r"ridge must be \W?auto\W+or a number"):
        colsel.select(rng.random((9, 4)), 2, ridge=ridge)
