import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import colsel
from benchmarks.measures import Errors, load
from benchmarks.refine import all_errors
from colsel.blocks.block import Block
from colsel.kernels.frobenius.objective import MomentTarget
from colsel.kernels.frobenius.swap_scores import SwapScorer, directions_of
from colsel.methods.search import rounds
from colsel.methods.search.leaders import Leaders, merged
from datasets.large import documents
from datasets.spectra import with_spectrum
from tests.definitions import Problem
from tests.oracle import as_columns, random_sparse, squared_error, standardized


@pytest.fixture
def small_pool(monkeypatch):
    monkeypatch.setattr(rounds, "_POOL", 24)


def search(matrix, k, **options):
    return colsel.select(matrix, k, method="search", **options)


@pytest.mark.slow
def test_small_matrices_reach_the_best_set():
    for seed in range(40):
        matrix = np.random.default_rng(seed).standard_normal((12, 16))
        errors = all_errors(matrix, 4)
        assert errors[tuple(sorted(search(matrix, 4).indices))] == min(errors.values())


@pytest.mark.parametrize("seed", range(36))
def test_options_in_combination(seed, small_pool, monkeypatch):
    rng = np.random.default_rng(seed)
    axis, passes, is_long = ["rows", "columns"][seed % 2], 1 + seed % 3, rng.random() < 0.4
    if is_long:
        monkeypatch.setattr(rounds, "square_pays", lambda *_: False)
    matrix = random_sparse(rng, 300, 14, 0.6).toarray() * np.geomspace(1, 0.1, 14)
    matrix = matrix if axis == "rows" else matrix.T
    center, ridge, keep = rng.random() < 0.4, rng.choice([0, 0.05]), [17] * (rng.random() < 0.5)
    candidates = as_columns(standardized(matrix, scale=False) if center else matrix, axis)
    target = rng.standard_normal((14, rng.choice([2, 30]))) if rng.random() < 0.3 and not center else None
    exclude = [pick for pick in Problem(candidates, target).greedy(2) if pick not in keep]
    picked = search(
        sparse.csr_array(matrix) if rng.random() < 0.5 else matrix,
        5,
        axis=axis,
        passes=passes,
        center=center,
        ridge=ridge,
        keep=keep,
        exclude=exclude,
        target=target if target is None or axis == "columns" else target.T,
        partitions=rng.integers(1, 5),
    )
    problem, picks = Problem(candidates, target, ridge, keep=keep, exclude=exclude), picked.indices
    assert (len(picks), problem.allows(picks), picks[: len(keep)]) == (5, True, keep)
    assert_allclose(picked.explained, problem.explained(picks))
    fetches_target = target is not None and axis == "columns"  # a small table takes it in, for the model
    assert picked.passes == passes + center + fetches_target + (is_long and target is None) * min(passes, 2)
    problem.exclude = sorted(set(range(300)) - set(picks))
    assert picks == problem.greedy(5)


@pytest.mark.parametrize("size", [1e-40, 1, 1e40])
@pytest.mark.parametrize("offset", [0, 1000])
def test_later_passes_beat_greedy_at_any_scale(size, offset, small_pool, rng):
    matrix = (rng.standard_normal((3000, 30)) * np.geomspace(1, 0.05, 30) + offset) * size
    first, last, greedy = (
        squared_error(matrix.T, colsel.select(matrix, 8, axis="rows", **way).indices)
        for way in ({"method": "search", "passes": 1}, {"method": "search", "passes": 4}, {})
    )
    assert last < min(first, greedy)


def test_rare_directions_that_the_sample_lacks_are_found(small_pool, rng):
    matrix = np.zeros((2000, 6))
    matrix[:, :2] = rng.standard_normal((2000, 2))
    matrix[[5, 700, 1200, 1999], 2:] = 0.01 * np.eye(4)
    assert search(matrix, 6, axis="rows").explained[-1] == pytest.approx(1, abs=1e-12)
    with pytest.warns(colsel.ColselWarning, match=r"picked 2 rows instead of 6.*its pool spans no more"):
        search(matrix, 6, axis="rows", passes=1)


@pytest.mark.parametrize("way", [{"method": "search"}, {"refine": True}])
@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_no_swap_helps_beside_a_timestamp(way, axis):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        matrix = rng.standard_normal((200, 4)) @ rng.standard_normal((4, 12)) + 0.3 * rng.standard_normal(
            (200, 12)
        )
        matrix[:, 4] = 1.7e9 + 60 * np.arange(200)
        picks = colsel.select(matrix if axis == "columns" else matrix.T, 5, axis=axis, **way).indices

        def error(picks, matrix=matrix):
            return squared_error(matrix, picks, np.delete(matrix, picks, axis=1))

        swaps = (
            [*picks[:n], *picks[n + 1 :], other] for n in range(5) for other in set(range(12)) - set(picks)
        )
        assert min(map(error, swaps)) >= error(picks) * (1 - 1e-6)


def test_a_steep_spectrum_ends_no_worse_than_greedy(rng):
    matrix = with_spectrum(rng, 40, 300, np.geomspace(1, 1e-6, 40))
    assert squared_error(matrix, search(matrix, 32).indices) < squared_error(
        matrix, colsel.select(matrix, 32).indices
    )


@pytest.mark.parametrize("ridge", [0, 0.7])
@pytest.mark.parametrize("modelled", [False, True])
def test_the_scores_of_a_pass_are_the_gains_of_swaps(ridge, modelled, rng):
    rows, picks = rng.standard_normal((25, 7)), [3, 11, 20]
    problem, target = (
        Problem(rows.T, ridge=ridge / np.mean(np.sum(rows**2, axis=1))),
        MomentTarget(rows.T @ rows),
    )
    basis, leaving = directions_of(rows[picks], ridge)
    scorer = SwapScorer.of(basis, leaving, target.images(basis), ridge, 1e-7)
    if modelled:
        gains = scorer.with_model(target.moment, 0).gains(rows[:3]) * target.energy
    else:
        gains = scorer.gains(rows[:3], target.weights(rows[:3]))
    expected = [
        [problem.objective(picks) - problem.objective([*picks[:n], *picks[n + 1 :], row]) for row in range(3)]
        for n in range(4)
    ]
    assert_allclose(gains, expected, atol=1e-3 if modelled else 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_leaders_do_not_depend_on_the_cut(seed):
    rng = np.random.default_rng(seed)
    scores, depths = rng.integers(0, rng.choice([4, 999]), (3, 400)).astype(float), np.array([5, 5, 12])
    scores[rng.random(scores.shape) < 0.2] = -np.inf
    whole = Leaders(Block.starting_at(0, np.zeros((400, 1))), scores)
    parts = [
        Leaders(whole.block[rows], scores[:, rows])
        for rows in np.array_split(np.arange(400), rng.integers(2, 40))
    ]
    found = merged(depths, [merged(depths, parts[:1]), merged(depths, parts[1:])]).block.positions
    expected = {
        i for row, depth in zip(scores, depths, strict=True) for i in np.argsort(-row, kind="stable")[:depth]
    }
    assert found.tolist() == sorted(expected)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_a_stream_gets_the_picks_of_one_pass(container, small_pool, rng):
    matrix = random_sparse(rng, 900, 12, 0.5).toarray()
    streamed = search((container(part) for part in np.split(matrix, 9)), 5, axis="rows", ridge=0.1)
    held = search(matrix, 5, axis="rows", passes=1, ridge=0.1)
    assert (streamed.indices, streamed.passes) == (held.indices, 1)
    assert_allclose(streamed.explained, held.explained)
    assert_allclose(sparse.csr_array(streamed.vectors).toarray(), matrix[held.indices])
    with pytest.raises(colsel.InputError, match="is a stream, and can be read only once"):
        search(iter([matrix]), 5, axis="rows", passes=2)


def test_documents_with_both_sides_long():
    matrix = documents(4000, 9000)
    picked, greedy = search(matrix, 15, axis="rows"), colsel.select(matrix, 15, axis="rows")
    assert picked.passes == 5
    assert picked.explained[-1] == pytest.approx(colsel.evaluate(matrix, picked).explained)
    assert picked.explained[-1] > 0.99 * greedy.explained[-1]


def test_yaleb(data):
    faces = load("yaleb")
    assert Errors(faces, 100, "rows").relative_accuracy(search(faces, 100, axis="rows").indices) >= 45.2
