"""Selection among a few long candidates, such as the columns of a tall table.

The picks depend only on inner products. One pass across the candidates sums them; short vectors with the
same inner products then stand in for the data.
"""

from functools import partial

import numpy as np

from colsel.blocks.dataset import Candidates, Dataset, other_axis
from colsel.blocks.steps.energy import require_energy
from colsel.blocks.steps.gram import gram_matrix, qr_factor
from colsel.kernels.frobenius.choice import Effort
from colsel.kernels.frobenius.gram_greedy import sure_picks
from colsel.kernels.linalg.span import TOLERANCE, coordinates_from_gram
from colsel.kernels.matrix import Array, Matrix, squared_norms, transpose
from colsel.methods.in_memory import LARGEST_SQUARE, Found, select_among
from colsel.methods.request import Outcome, Request
from colsel.methods.validation.folds import GramFolds
from colsel.methods.validation.tuning import validated

# A Gram matrix loses the digits of whatever is this small beside the whole, in squared length.
_TRUSTED = 1e-7


def square_pays(side: int, other_side: int, data: Dataset, k: int) -> bool:
    """Whether a side x side matrix is affordable, and not far larger than the data and the picks."""
    return side <= LARGEST_SQUARE and side**2 <= 2**20 + 2 * (data.table.entries + k * other_side)


def gram_side(data: Dataset, request: Request) -> int:
    return data.size(request.axis) + (0 if request.target is None else request.target.shape[0])


def gram_pays(data: Dataset, request: Request) -> bool:
    length = data.size(other_axis(request.axis))
    return data.size(request.axis) <= length and square_pays(
        gram_side(data, request), length, data, min(request.k, 100)
    )


def select_from_gram(data: Dataset, request: Request, effort: Effort = Effort.GREEDY) -> Outcome:
    across = data.along(other_axis(request.axis))
    if request.needs_folds:
        folds = GramFolds(data, request.target_columns)
        return validated(folds, request, effort, partial(_from_gram, across, None, effort, folds.whole()))
    beside = None if request.target is None else transpose(request.target)
    return _from_gram(across, beside, effort, None, request)


def _from_gram(
    across: Candidates, beside: Matrix | None, effort: Effort, gram: Array | None, request: Request
) -> Outcome:
    count = across.length - request.target_columns

    def among(coordinates: Array) -> Found:
        target = coordinates[count:] if count < len(coordinates) else None
        return select_among(coordinates[:count], target, request, effort, across.tolerance)

    gram = gram_matrix(across, beside) if gram is None else gram
    if effort is Effort.GREEDY and not (request.ridge or request.needs_pool):
        energy = require_energy(float(np.diag(gram)[count if count < len(gram) else 0 :].sum()))
        picks = request.enough_of(
            sure_picks(gram, count, request.keep, request.excluded, across.tolerance), energy
        )
        if request.met(len(picks), sum(pick.gain for pick in picks) / energy):
            return Found.of(picks, energy).outcome
    coordinates = coordinates_from_gram(gram, TOLERANCE**2)[0]
    del gram
    found = among(coordinates)
    if not (request.ridge or _is_trusted(found, coordinates)):
        found = among(qr_factor(across, beside).T)
    return found.outcome


def _is_trusted(found: Found, coordinates: Array) -> bool:
    picks = coordinates[found.choice.picks]
    if len(picks) > picks.shape[1] or min(found.choice.gains, default=np.inf) < _TRUSTED * found.energy:
        return False
    residual_norms = np.diag(np.linalg.qr(picks.T, mode="r")) ** 2 if len(picks) else np.empty(0)
    return bool(np.all(residual_norms >= _TRUSTED * squared_norms(picks)))
