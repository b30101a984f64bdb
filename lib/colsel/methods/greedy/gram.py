"""Greedy selection among a few long candidates, such as the columns of a tall table.

Greedy depends only on inner products. One pass across the candidates sums them; short vectors with the
same inner products then stand in for the data.
"""

import numpy as np

from colsel.blocks.dataset import Dataset, other_axis
from colsel.kernels.greedy import Pick, greedy_picks
from colsel.kernels.matrix import (
    Array,
    squared_norms,
    transpose,
)
from colsel.kernels.span import TOLERANCE, coordinates_from_gram
from colsel.methods.refine import refined_in_memory
from colsel.methods.request import Outcome, Request
from colsel.steps.energy import require_energy, shares
from colsel.steps.gram import gram_matrix, qr_factor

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


def _trusted(pick: Pick, vector: Array, energy: float) -> bool:
    residual_norm = (vector @ pick.direction) ** 2
    return pick.gain >= _TRUSTED * energy and residual_norm >= _TRUSTED * squared_norms(vector[None])[0]
