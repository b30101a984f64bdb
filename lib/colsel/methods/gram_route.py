"""Selection among a few long candidates, such as the columns of a tall table.

The picks depend only on inner products. One pass across the candidates sums them; short vectors with the
same inner products then stand in for the data.
"""

from functools import partial

import numpy as np

from colsel.blocks.dataset import Candidates, Dataset
from colsel.blocks.steps.energy import require_energy
from colsel.blocks.steps.gram import gram_matrix, qr_factor
from colsel.blocks.steps.summary import Summary
from colsel.kernels.frobenius.choice import Effort
from colsel.kernels.frobenius.gram_greedy import sure_picks
from colsel.kernels.linalg.span import TOLERANCE, coordinates_from_gram
from colsel.kernels.matrix import Array, Matrix, squared_norms, transpose
from colsel.methods.in_memory import Found, select_among
from colsel.methods.request import Outcome, Request
from colsel.methods.validation.folds import Folds, fold_bounds
from colsel.methods.validation.tuning import validated

# A Gram matrix loses the digits of whatever is this small beside the whole, in squared length.
_TRUSTED = 1e-7


def select_from_gram(data: Dataset, request: Request, effort: Effort = Effort.GREEDY) -> Outcome:
    beside = None if request.target is None else transpose(request.target)
    if request.axis == "rows":
        across = data.along("columns")
        return _from_gram(across, beside, effort, gram_matrix(across, beside), request)
    summary = Summary.of(data, fold_bounds(data, request.needs_folds), beside)
    gram = data.learn(summary.whole.moments, summary.whole.gram)
    select = partial(_from_gram, data.along("rows"), beside, effort, gram)
    if request.needs_folds:
        return validated(Folds.of_summary(data, summary, request.target_columns), request, effort, select)
    del summary
    return select(request)


def _from_gram(
    across: Candidates, beside: Matrix | None, effort: Effort, gram: Array, request: Request
) -> Outcome:
    count = across.length - request.target_columns

    def among(coordinates: Array) -> Found:
        target = coordinates[count:] if count < len(coordinates) else None
        return select_among(coordinates[:count], target, request, effort, across.tolerance)

    if effort is Effort.GREEDY and not (request.ridge or request.needs_pool):
        energy = require_energy(float(np.diag(gram)[count if count < len(gram) else 0 :].sum()))
        picks = request.enough_of(
            sure_picks(gram, count, request.keep, request.excluded, across.tolerance), energy
        )
        if request.met(len(picks), sum(pick.gain for pick in picks) / energy):
            return Found.of(picks, energy).outcome
    coordinates = coordinates_from_gram(gram, TOLERANCE**2)[0]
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
