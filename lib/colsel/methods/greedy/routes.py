"""Exact greedy selection in the Frobenius norm: the choice of route. Every route gives the same picks."""

from dataclasses import replace
from functools import partial

from colsel.blocks.dataset import Dataset, other_axis
from colsel.blocks.steps.energy import ridge_for
from colsel.errors import InputError
from colsel.kernels.frobenius.choice import Effort
from colsel.methods.gram_route import gram_pays, gram_side, square_pays
from colsel.methods.greedy.guess_and_check import GuessAndCheck
from colsel.methods.greedy.shortlists import ScatteredTarget, ShippedTarget
from colsel.methods.greedy.swap_rounds import refined_in_rounds
from colsel.methods.in_memory import LARGEST_SQUARE, gram_is_quicker, select_among
from colsel.methods.request import Outcome, Request
from colsel.methods.routing import routed
from colsel.options import GREEDY_ON_HADOOP

# A sparse matrix of this many takes 600 MB, and its transpose as much again.
_IN_MEMORY_ENTRIES = 50_000_000


def uses_gram(data: Dataset, request: Request) -> bool:
    is_turned = request.axis == "rows" and not data.table.sparse and _is_held(data, request)
    return not data.engine.iterates or (gram_pays(data, request) and not is_turned)


def _is_held(data: Dataset, request: Request) -> bool:
    """Guessing does not pay where products are cheap: if they are sparse, or with a small Gram matrix."""
    shape = data.size(request.axis), data.size(other_axis(request.axis))
    is_plain = request.target is None and not (request.ridge or request.target_columns)
    is_cheap = data.table.sparse or (is_plain and gram_is_quicker(*shape))
    return data.engine.in_process and data.table.entries <= _IN_MEMORY_ENTRIES and is_cheap


def select_greedy(data: Dataset, request: Request, *, refine: bool = False) -> Outcome:
    by_gram, effort = uses_gram(data, request), Effort.SWAPS if refine else Effort.GREEDY
    if by_gram and gram_side(data, request) > LARGEST_SQUARE:
        raise InputError(f"{data.table.label}: has over {LARGEST_SQUARE:,} columns. {GREEDY_ON_HADOOP}")
    return routed(data, request, effort, by_gram, partial(_in_passes, effort))


def _in_passes(effort: Effort, data: Dataset, request: Request) -> Outcome:
    if _is_held(data, request):
        return _in_memory(data, request, effort)
    candidates = data.along(request.axis, many_passes=True)
    ridge = ridge_for(candidates, request.ridge)
    shipped = request.target is not None or square_pays(data.size(other_axis(request.axis)), 0, data, 0)
    target = (
        ShippedTarget(candidates, request.target, ridge) if shipped else ScatteredTarget(candidates, ridge)
    )
    if candidates.count > target.shortlist_size:
        data.engine.require_remembering()
    outcome = GuessAndCheck(candidates, target, request).run()
    if effort is Effort.SWAPS and outcome.chosen is not None and request.can_refine(outcome.positions):
        return refined_in_rounds(candidates, target, outcome.chosen, request)
    return outcome


def _in_memory(data: Dataset, request: Request, effort: Effort) -> Outcome:
    candidates = data.along(request.axis)
    whole = candidates.whole()
    found = select_among(whole.values, request.target, request, effort, candidates.tolerance)
    data.passes += found.scans
    return replace(found.outcome, chosen=whole.at(found.choice.groups))
