"""Greedy selection among a few long candidates, such as the columns of a tall table.

Greedy depends only on inner products. One pass across the candidates sums them; short vectors with the
same inner products then stand in for the data.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from operator import iadd
from typing import Any

import numpy as np

from colsel.blocks.block import Block, batched
from colsel.blocks.dataset import Candidates, Dataset, other_axis
from colsel.blocks.passes import Pass, total
from colsel.kernels.greedy import Pick, greedy_picks
from colsel.kernels.matrix import (
    Array,
    Matrix,
    append_columns,
    row_slices,
    second_moment,
    squared_norms,
    to_dense,
    transpose,
)
from colsel.kernels.span import TOLERANCE, coordinates_from_gram
from colsel.kernels.threads import fold_in_threads
from colsel.methods.refine import refined_in_memory
from colsel.methods.request import Outcome, Request, require_energy, shares

# A Gram matrix loses the digits of whatever is this small beside the whole, in squared length.
_TRUSTED = 1e-7


def select_from_gram(data: Dataset, request: Request, refine: bool = False) -> Outcome:
    across = data.along(other_axis(request.axis))
    count = across.length
    beside = None if request.target is None else transpose(request.target)
    gram = gram_matrix(across, beside)
    energy = require_energy(float(np.diag(gram)[0 if beside is None else count :].sum()))
    coordinates = coordinates_from_gram(gram, TOLERANCE**2)[0]
    del gram
    picks = _select(coordinates, count, request, energy, across.tolerance, refine)
    if not all(_trusted(pick, coordinates[pick.row], energy) for pick in picks):
        coordinates = qr_factor(across, beside).T
        picks = _select(coordinates, count, request, energy, across.tolerance, refine)
    return Outcome([pick.row for pick in picks], shares((pick.gain for pick in picks), energy))


def _select(
    coordinates: Array, count: int, request: Request, energy: float, tolerance: float, refine: bool
) -> list[Pick]:
    target = None if request.target is None else coordinates[count:]
    ordered = greedy_picks(coordinates[:count], target, forced=request.keep, tolerance=tolerance)
    picks = request.enough_of(ordered, energy)
    if refine and request.can_refine(rows := [pick.row for pick in picks]):
        return refined_in_memory(coordinates[:count], rows, target, request, energy, tolerance)[0]
    return picks


def gram_matrix(across: Candidates, beside: Matrix | None = None) -> Array:
    """The inner products of the coordinates of ``across``, and of the columns ``beside`` them. One pass."""
    return _run(across, "Summing the Gram matrix", _gram_of, total, beside)


def qr_factor(across: Candidates, beside: Matrix | None = None) -> Array:
    """R, with R'R the Gram matrix, but with twice its digits. One pass."""
    return _run(across, "Summing the QR factor", _triangle_of, _merge_triangles, beside)


def _trusted(pick: Pick, vector: Array, energy: float) -> bool:
    residual_norm = (vector @ pick.direction) ** 2
    return pick.gain >= _TRUSTED * energy and residual_norm >= _TRUSTED * squared_norms(vector[None])[0]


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
