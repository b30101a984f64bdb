"""``refine``: swap search after a first selection, among candidates in memory."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from colsel.kernels.greedy import Pick, greedy_picks
from colsel.kernels.matrix import Matrix, inner_products
from colsel.kernels.objective import Target
from colsel.kernels.span import orthonormal_basis
from colsel.kernels.swaps import swap_search
from colsel.methods.request import Request


def reordered(
    vectors: Matrix, rows: Sequence[int], target: Matrix | Target, request: Request, energy: float
) -> list[Pick]:
    """The swapped set in greedy order, so that ``explained`` keeps its meaning."""
    chosen = vectors[np.array(rows)]
    basis = orthonormal_basis(chosen, 0)
    if isinstance(target, Target):
        values, rotation = np.linalg.eigh(target.images(basis) @ basis.T)
        inside = (rotation * np.sqrt(np.maximum(values, 0))).T
    else:
        inside = np.linalg.qr(inner_products(target, basis), mode="r")
    picks = greedy_picks(inner_products(chosen, basis), inside, forced=range(len(request.keep)), tolerance=0)
    ordered = [Pick(rows[pick.row], pick.gain, pick.direction @ basis) for pick in picks]
    idle = [Pick(row, 0.0, basis[0]) for row in rows if row not in {pick.row for pick in ordered}]
    return request.enough_of(ordered + idle, energy)


def refined_in_memory(
    vectors: Matrix,
    rows: list[int],
    target: Matrix | Target | None,
    request: Request,
    energy: float,
    tolerance: float,
) -> tuple[list[Pick], int]:
    """Also returns the number of scans of the vectors."""
    rows, scans = swap_search(vectors, rows, target, fixed=len(request.keep), tolerance=tolerance)
    return reordered(vectors, rows, vectors if target is None else target, request, energy), scans
