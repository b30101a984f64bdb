"""The inner products of a table's columns, as a Gram matrix or a QR factor, in one pass."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from operator import iadd
from typing import Any

import numpy as np

from colsel.blocks.block import Block, batched
from colsel.blocks.dataset import Candidates, Dataset
from colsel.blocks.passes import Pass, total
from colsel.blocks.regroup import cut_rows
from colsel.blocks.scaling import Scaling
from colsel.kernels.matrix import (
    Array,
    Matrix,
    append_columns,
    row_slices,
    second_moment,
    take_columns,
    to_dense,
)
from colsel.kernels.threads import fold_in_threads


def gram_matrix(across: Candidates, beside: Matrix | None = None) -> Array:
    """The inner products of the coordinates of ``across``, and of the columns ``beside`` them. One pass."""
    return _run(across, "Summing the Gram matrix", _gram_of, total, beside)


def gram_matrices(data: Dataset, bounds: Array, gappy: Array) -> list[Array]:
    """One for each run of rows between two bounds. One pass.

    After the scaled columns come a flag for each gap in the ``gappy`` columns, and a column of ones; both are
    weighted as the rows are.
    """
    side = data.size("columns") + len(gappy) + 1
    summarize = partial(_grams_of, side, bounds, partial(_flagged, data.scaling, gappy))
    scan = Pass("Summing the Gram matrices", summarize, _merge_grams, 8 * side**2 * (len(bounds) - 1))
    return list(data.unscaled_rows(data.partitions).run(scan).values())


def qr_factor(across: Candidates, beside: Matrix | None = None) -> Array:
    """R, with R'R the Gram matrix, but with twice its digits. One pass."""
    return _run(across, "Summing the QR factor", _triangle_of, _merge_triangles, beside)


def _run(
    across: Candidates,
    label: str,
    summarize: Callable[..., Array],
    merge: Callable[..., Array],
    beside: Matrix | None,
) -> Array:
    side = across.length + (0 if beside is None else beside.shape[1])
    return across.run(Pass(label, partial(summarize, side, beside), merge, 8 * side**2))


def _widened(side: int, beside: Matrix | None, blocks: Iterable[Block]) -> Iterator[Matrix]:
    """The blocks with the target's matching rows beside them, in batches worth a side x side update."""
    for block in batched(blocks, side**2 // 2):
        if beside is None:
            yield block.values
        else:
            yield append_columns(block.values, to_dense(beside[block.positions]))


def _gram_of(side: int, beside: Matrix | None, blocks: Iterable[Block]) -> Array:
    return fold_in_threads(second_moment, _summed, _widened(side, beside, blocks), 8 * side**2)


def _summed(moments: Iterator[Array]) -> Array:
    return reduce(iadd, moments)


def _grams_of(
    side: int, bounds: Array, widen: Callable[[Block], Matrix], blocks: Iterable[Block]
) -> dict[int, Array]:
    def gram(numbered: tuple[int, Block]) -> dict[int, Array]:
        return {numbered[0]: second_moment(widen(numbered[1]))}

    return fold_in_threads(gram, _merge_grams, cut_rows(bounds, batched(blocks, side**2 // 2)), 8 * side**2)


def _flagged(scaling: Scaling | None, gappy: Array, stored: Block) -> Matrix:
    flags = np.ones((len(stored), len(gappy) + 1))
    flags[:, :-1] = np.isnan(to_dense(take_columns(stored.values, gappy)))
    if scaling is None:
        return append_columns(stored.values, flags)
    return append_columns(scaling(stored).values, flags * scaling.row_factors(stored)[:, None])


def _merge_grams(parts: Iterator[dict[int, Array]]) -> dict[int, Array]:
    merged: dict[int, Array] = {}
    for part in parts:
        for run, gram in part.items():
            merged[run] = np.add(merged[run], gram, out=merged[run]) if run in merged else gram
    return merged


def _triangle_of(side: int, beside: Matrix | None, blocks: Iterable[Block]) -> Array:
    return _merge_triangles(
        to_dense(values[run])
        for values in _widened(side, beside, blocks)
        for run in row_slices(values.shape[0], side, max(4 * side**2, 2**20))
    )


def _merge_triangles(parts: Iterable[Array]) -> Array:
    """The R factor of the parts' rows, stacked."""
    triangle: Any = None
    for part in parts:
        triangle = np.linalg.qr(part if triangle is None else np.vstack([triangle, part]), mode="r")
    return triangle
