"""Every route to greedy, against the definition."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import colsel
from colsel.kernels.frobenius.gram_greedy import sure_picks
from colsel.kernels.frobenius.greedy import greedy_picks
from colsel.kernels.frobenius.objective import QuickMomentTarget
from colsel.methods.greedy import shortlists
from datasets.spectra import with_spectrum
from tests.methods.routes import ROUTES, by_route
from tests.oracle import as_columns, assert_greedy, naive_greedy, random_sparse, squared_error, standardized


@pytest.fixture(autouse=True)
def small_thresholds(monkeypatch):
    monkeypatch.setattr(shortlists, "_SLAB_ENTRIES", 300)
    monkeypatch.setattr(shortlists, "_QUICK_FROM", 10)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("condition", [1e1, 1e3, 1e6])
@pytest.mark.parametrize("decay", ["steady", "one cliff"])
@pytest.mark.slow
def test_picks_are_greedy_at_any_condition(route, container, condition, decay):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        rows, columns = rng.integers(6, 16), rng.integers(6, 40)
        rank = min(rows, columns)
        spectrum = np.geomspace(1, 1 / condition, rank)
        if decay == "one cliff":
            spectrum = np.where(np.arange(rank) <= seed % 3, 1, 1 / condition) * rng.uniform(1, 2, rank)
        matrix = with_spectrum(rng, rows, columns, spectrum)
        picks = by_route(route, container(matrix), rank)
        assert len(picks) == rank
        assert_greedy(matrix, picks)


@pytest.mark.parametrize("route", ROUTES)
def test_ties_go_to_the_lowest_position(route, rng):
    assert by_route(route, np.eye(30), 12) == list(range(12))
    base = rng.standard_normal((9, 14))
    copies = np.hstack([np.zeros((9, 1)), base, base * 3, -base])
    assert by_route(route, copies, 8) == by_route(route, np.hstack([copies[:, :15], 0 * base, 0 * base]), 8)
    # The last pick of a full rank explains everything, whichever it is.
    last = by_route(route, base, 9)
    assert last[-1] == min(set(range(14)) - set(last[:-1]))


@pytest.mark.parametrize("route", ROUTES)
def test_near_duplicates_and_unequal_lengths(route):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        base = rng.standard_normal((12, 15)) * np.geomspace(1, 1e-5, 15)
        matrix = np.hstack([base, base * (1 + 1e-5 * rng.standard_normal(base.shape))])
        assert_greedy(matrix, by_route(route, matrix, 10))


@pytest.mark.parametrize("route", ROUTES)
def test_stops_at_the_rank(route, rng):
    matrix = rng.standard_normal((20, 4)) @ rng.standard_normal((4, 50))
    assert len(by_route(route, matrix, 10)) == 4


@pytest.mark.parametrize("route", ROUTES)
def test_kept_picks_come_first(route, rng):
    matrix = rng.standard_normal((12, 40))
    assert by_route(route, matrix, 7, keep=[31, 2]) == naive_greedy(matrix, 7, keep=[31, 2])


@pytest.mark.parametrize("route", ROUTES[:3])
@pytest.mark.parametrize("width", [1, 30])
def test_another_target(route, width, rng):
    matrix, target = random_sparse(rng, 25, 40, 0.4), rng.standard_normal((25, width))
    assert by_route(route, matrix, 8, target) == naive_greedy(matrix.toarray(), 8, target)
    exact = matrix.toarray()[:, [17]] * 2
    assert by_route(route, matrix, 8, exact) == [17]


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("shape", [(50, 12), (12, 50), (30, 30)])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("standardize", [False, True])
def test_select_matches_the_definition(axis, shape, container, standardize, rng):
    matrix = random_sparse(rng, *shape, 0.35).toarray()
    picked = colsel.select(container(matrix), 7, axis=axis, standardize=standardize)
    candidates = as_columns(standardized(matrix) if standardize else matrix, axis)
    assert_greedy(candidates, picked.indices)
    left = [squared_error(candidates, picked.indices[: n + 1]) for n in range(7)]
    assert_allclose(picked.explained, 1 - np.array(left) / np.sum(candidates**2))


@pytest.mark.parametrize("offset", [0, 1e2, 1e3, 1e4, 1e5, 3e5, 1e6])
@pytest.mark.parametrize("shape", [(50, 14), (12, 30)])
@pytest.mark.parametrize("target_kind", [None, "shifted", "centred"])
def test_a_pool_picks_greedily_under_a_large_mean(offset, shape, target_kind):
    rows, columns = shape
    for seed in range(3):
        rng = np.random.default_rng(seed)
        matrix = rng.standard_normal(shape) + offset
        target = target_kind and rng.standard_normal((rows, 3)) + offset * (target_kind == "shifted")
        expected = naive_greedy(matrix, 5, target)
        for rules in ({"groups": list(range(columns))}, {"costs": [1] * columns, "budget": 5}):
            assert colsel.select(matrix, 5, target=target, **rules).indices == expected


@pytest.mark.parametrize("offset", [0, 1e3, 1e4, 1e5])
def test_pairs_are_picked_greedily_under_a_large_mean(offset, rng):
    matrix = rng.standard_normal((40, 30)) + offset
    best = min(range(15), key=lambda pair: squared_error(matrix, [2 * pair, 2 * pair + 1]))
    assert colsel.select(matrix, 1, groups=[column // 2 for column in range(30)]).indices[0] // 2 == best


def test_checking_passes_agree_with_the_plain_recurrence(rng):
    matrix = rng.standard_normal((9000, 60)) * np.geomspace(1, 0.05, 60)
    picked = colsel.select(matrix, 50, axis="rows")
    assert picked.indices == [pick.row for pick in islice(greedy_picks(matrix), 50)]
    assert 2 < picked.passes <= 12


@pytest.mark.parametrize("partitions", [1, 40])
@pytest.mark.slow
def test_few_passes_also_when_the_good_candidates_lie_together(partitions, rng):
    noise = np.linspace(0.05, 2, 30_000)[:, None] * rng.standard_normal((30_000, 420))
    matrix = rng.standard_normal((30_000, 420)) * np.geomspace(8, 0.05, 420) + noise
    picked = colsel.select(matrix, 30, axis="rows", partitions=partitions)
    assert picked.indices == [pick.row for pick in islice(greedy_picks(matrix), 30)]
    assert picked.passes <= 12


@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("length", [12, 300, 2000])
def test_single_precision_weights_stay_inside_their_bound(offset, length, rng):
    vectors = rng.standard_t(3, (500, length)) * np.geomspace(1, 0.01, length) + offset
    target = QuickMomentTarget.of(vectors.T @ vectors)
    errors = np.abs(target.weights(vectors) - np.sum((vectors @ vectors.T) ** 2, axis=1)) / np.sum(
        vectors**2, axis=1
    )
    assert errors.max() <= target.weight_error + 1e-14 * target.energy


def test_fashion_mnist_takes_few_passes(data):
    assert colsel.select(data / "fashion_mnist.npz", 100, axis="rows").passes <= 12
    assert colsel.select(data / "fashion_mnist.npz", 100).passes <= 2


@pytest.mark.parametrize("seed", range(40))
def test_the_gram_recurrence_stops_before_it_could_go_wrong(seed):
    rng = np.random.default_rng(seed)
    spectrum = np.geomspace(1, 10.0 ** -rng.integers(0, 9), 60)
    vectors = with_spectrum(rng, 90, 70, spectrum) * np.geomspace(1, 10.0 ** -rng.integers(0, 5), 90)[:, None]
    if seed % 3 == 0:
        vectors[45:] = vectors[:45] * (1 + rng.choice([0, 1e-9, 1e-6, 1e-4]) * rng.standard_normal((45, 70)))
    target = rng.standard_normal((seed % 4 // 2 * 5, 70))
    both = np.vstack([vectors, target])
    sure = list(sure_picks(both @ both.T, 90, [], [], 1e-7))
    exact = list(islice(greedy_picks(vectors, target if len(target) else None), len(sure)))
    assert [pick.row for pick in sure] == [pick.row for pick in exact]
    assert_allclose([pick.gain for pick in sure], [pick.gain for pick in exact], rtol=1e-5)
    assert len(sure) >= 10 or seed % 3 == 0
