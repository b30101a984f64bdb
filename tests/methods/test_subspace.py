import io
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import colsel
from benchmarks.measures import load
from benchmarks.subspace import cost, svd_cost
from colsel import InputError, SubspaceSketch
from colsel.methods import subspace
from datasets.subspaces import one_long_row, planted
from tests.conftest import ROOT


def as_updates(matrix):
    return np.column_stack([*np.indices(matrix.shape).reshape(2, -1), matrix.ravel()])


def assert_same(sketch, expected):
    assert np.linalg.norm(sketch.values - expected.values) <= 1e-10 * np.linalg.norm(expected.values)


def test_order_deletions_and_shards_do_not_matter(rng):
    updates = as_updates(rng.standard_normal((2500, 6)))
    whole, shuffled = SubspaceSketch(6, 2, 5).update(*updates.T), SubspaceSketch(6, 2, 5)
    inserted = np.column_stack(
        [rng.integers(0, 10**12, 500), rng.integers(0, 6, 500), 1000 * rng.random(500)]
    )
    for batch in np.array_split(rng.permutation(np.vstack([updates, inserted, inserted * [1, 1, -1]])), 7):
        shuffled.update(*batch.T)
    assert_same(shuffled, whole)
    part = rng.random(len(updates))
    shards = [
        SubspaceSketch(6, 2, 5).update(*updates.T[:2], updates[:, 2] * share) for share in (part, 1 - part)
    ]
    assert_same(sum(shards), whole)


def test_rows_shards_files_and_pipes_give_one_sketch(command, rng, tmp_path, monkeypatch):
    matrix = rng.standard_normal((2500, 6))
    expected = SubspaceSketch(6, 2).update(*as_updates(matrix).T)
    (tmp_path / "shards").mkdir()
    for first, rows in ((0, sparse.csr_array(matrix[:700])), (700, iter(np.split(matrix[700:], 3)))):
        colsel.subspace(rows, 2, first_row=first, save_sketch=tmp_path / f"shards/{first}.npz")
    assert_same(SubspaceSketch.load(tmp_path / "shards"), expected)
    text = io.BytesIO()
    np.savetxt(
        text,
        rng.permutation(as_updates(matrix))[:, [1, 0, 2]],
        "%d,%d,%.17g",
        header="column,row,delta",
        comments="",
    )
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.getvalue())))
    for source in (["-", "--updates"], [tmp_path / "shards"]):
        assert command("subspace", *source, "-k", 2, "-o", tmp_path / "basis.npy").status == 0
        assert_allclose(np.load(tmp_path / "basis.npy"), expected.solve(), atol=1e-5)


@pytest.mark.parametrize("case", [(0.01, 30, False), (0.05, 100, True)])
@pytest.mark.slow
def test_fine_finds_the_planted_subspace_that_the_svd_misses(case, rng):
    matrix, basis = planted(rng, *case, rows=20_000)
    best = cost(matrix, colsel.subspace(matrix, 5, solver="offline"))
    assert best <= cost(matrix, basis) < 0.9 * svd_cost(matrix, 5)
    assert cost(matrix, colsel.subspace(matrix, 5)) <= 1.02 * best
    assert cost(matrix, colsel.subspace(matrix, 5, solver="coarse")) <= 1.1 * best


@pytest.mark.parametrize("first_row", [0, 10**6])
def test_example_2(first_row):
    assert cost(one_long_row(), colsel.subspace(one_long_row(), 1, first_row=first_row)) <= 1050


@pytest.mark.parametrize("widest_moment", [0, 100])
def test_offline_matches_a_general_solver(widest_moment, rng, monkeypatch):
    monkeypatch.setattr(subspace, "_WIDEST_MOMENT", widest_moment)
    matrix = rng.standard_t(2, (200, 14)) * np.append(4, np.ones(13))
    found = optimize.minimize(lambda line: cost(matrix, line[:, None] / np.linalg.norm(line)), np.eye(14)[0])
    assert cost(matrix, colsel.subspace(matrix, 1, solver="offline")) == pytest.approx(found.fun, rel=1e-5)


@pytest.mark.parametrize("solver", ["closed-form", "coarse", "fine", "offline", "reduced"])
@pytest.mark.parametrize(("rows", "rank"), [(1, 1), (3000, 2), (3000, 4)])
def test_the_basis_is_orthonormal_and_holds_low_rank_data(solver, rows, rank, rng):
    matrix = 1e-14 * rng.standard_normal((rows, rank)) @ rng.standard_normal((rank, 9))
    options = {"solver": "closed-form", "right_reduction": 20} if solver == "reduced" else {"solver": solver}
    basis = colsel.subspace(matrix, 4, **options)
    assert_allclose(basis.T @ basis, np.eye(4), atol=1e-12)
    assert cost(matrix, basis) <= 1e-6 * np.linalg.norm(matrix, axis=1).sum()


@pytest.mark.parametrize("name", ["glass", "ecoli"])
def test_small_real_data_is_no_worse_than_the_svd(data, name):
    matrix = load(name)
    assert all(cost(matrix, colsel.subspace(matrix, k)) <= 1.01 * svd_cost(matrix, k) for k in range(1, 6))


def test_a_stored_sketch_of_format_1_still_adds_up():
    stored = SubspaceSketch.load(ROOT / "tests/samples/subspace_sketch_format_1.npz")
    assert_same(stored, SubspaceSketch(3, 1, 7).update([2, 5000, 10**15], [0, 1, 2], [1.5, -2, 3]))


def test_bad_input_is_refused_and_changes_nothing(tmp_path):
    sketch = SubspaceSketch(3, 1)
    for updates, message in [
        (([0, -1], 0, 1), "update 1: the row is -1"),
        ((0, [0, 3], 1), "the column is 3.*0 to 2"),
        ((0.5, 0, 1), "the row is 0.5"),
        ((0, 0, [1, np.nan]), "update 1: the delta"),
        (([0, 1], [0, 1, 2], 1), "one length"),
    ]:
        with pytest.raises(InputError, match=message):
            sketch.update(*updates)
    with pytest.raises(InputError, match="all zero"):
        sketch.solve()
    for other in (SubspaceSketch(3, 1, seed=1), SubspaceSketch(4, 1), SubspaceSketch(3, 2)):
        with pytest.raises(InputError, match="cannot be added"):
            sketch + other
    (tmp_path / "updates.csv").write_text("row,column,delta\n0,1,2\n\n1,-4,2\n")
    with pytest.raises(InputError, match=r"updates\.csv, line 4: the column is -4"):
        colsel.subspace(tmp_path / "updates.csv", 1, updates=True)
