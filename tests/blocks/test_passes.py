import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import colsel
from colsel.blocks import ranking, spool
from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.local import LocalEngine
from colsel.blocks.passes import Pass, total
from colsel.blocks.ranking import Ranked, highest
from colsel.formats.reading import Reading
from colsel.inputs.source import Source
from colsel.kernels.matrix import to_dense
from tests.oracle import as_columns, random_sparse, standardized


def dataset(matrix, **options):
    engine = LocalEngine()
    return Dataset(Source(matrix).table(Reading("test", engine)), engine, **options)


def test_the_merge_tree_is_fixed_and_in_order():
    scan = Pass("", None, list, summary_bytes=2**27)
    assert scan.merge_all(range(5), 5) == [[[0, 1], [2, 3]], [[4]]]


@pytest.mark.parametrize("axis", ["rows", "columns"])
@pytest.mark.parametrize("partitions", [1, 4, 100])
def test_partitions_are_contiguous_and_near_equal(axis, partitions, rng):
    candidates = dataset(rng.random((30, 30)), partitions=partitions).along(axis)
    runs = candidates.run(Pass("", lambda blocks: [Block.join(blocks).positions], total))
    assert_array_equal(np.concatenate(runs), np.arange(30))
    assert len(runs) == min(partitions, 30)
    assert np.ptp([len(run) for run in runs]) <= 1


@pytest.mark.parametrize("axis", ["rows", "columns"])
@pytest.mark.parametrize("option", ["center", "standardize"])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_scaling_acts_on_columns_and_keeps_sparse_data_sparse(axis, option, container, rng):
    matrix = random_sparse(rng, 200, 30, 0.05).toarray()
    matrix[:, 0], matrix[:, 1], matrix[:, 2] = 0.1, 0, rng.standard_normal(200) + 1e9
    values = dataset(container(matrix), partitions=3, **{option: True}).along(axis).whole().values
    expected = standardized(matrix, scale=option == "standardize")
    expected[:, 0] = 0
    assert_allclose(to_dense(values).T, as_columns(expected, axis), atol=1e-5)
    if container is sparse.csr_array:
        assert values.nnz <= np.count_nonzero(matrix)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("missing", ["mean", "zero", "drop"])
def test_missing_values(container, standardize, missing, rng):
    matrix = random_sparse(rng, 40, 6, 0.5).toarray()
    matrix[[3, 3, 20], [0, 4, 4]] = np.nan
    expected = np.where(np.isnan(matrix), np.nanmean(matrix, axis=0) if missing == "mean" else 0, matrix)
    rows = np.setdiff1d(np.arange(40), [3, 20] if missing == "drop" else [])
    values = to_dense(
        dataset(container(matrix), missing=missing, standardize=standardize).along("rows").whole().values
    )
    assert_allclose(values[rows], standardized(expected[rows]) if standardize else expected[rows], atol=1e-12)
    assert not np.delete(values, rows, axis=0).any()


@pytest.mark.parametrize("axis", ["rows", "columns"])
def test_data_beyond_the_memory_budget_goes_through_disk(axis, rng, tmp_path, monkeypatch):
    matrix = rng.standard_normal((60, 50))
    np.savetxt(tmp_path / "m.csv", matrix, delimiter=",")
    options = {"axis": axis, "method": "two-pass", "partitions": 3}
    expected = colsel.select(matrix, 5, **options).indices
    monkeypatch.setattr(spool, "MEMORY_BUDGET", 0)
    assert colsel.select(tmp_path / "m.csv", 5, **options).indices == expected


def test_highest_does_not_depend_on_the_cut(rng, monkeypatch):
    monkeypatch.setattr(ranking, "_HELD_BYTES", 100)
    block, priorities = Block.starting_at(0, rng.random((90, 2))), rng.integers(0, 12, 90).astype(float)
    expected = np.sort(np.argsort(-priorities, kind="stable")[:20])
    for step in (1, 7, 90):
        parts = (Ranked(block[i : i + step], priorities[i : i + step]) for i in range(0, 90, step))
        assert_array_equal(highest(20, parts).block.positions, expected)
