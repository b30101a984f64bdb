"""Exact greedy selection in the Frobenius norm: the choice of route. Every route gives the same picks."""

from colsel.blocks.dataset import Dataset, other_axis
from colsel.errors import InputError
from colsel.kernels.greedy import greedy_picks
from colsel.kernels.matrix import squared_norms
from colsel.methods.greedy.gram import select_from_gram
from colsel.methods.greedy.guess_and_check import GuessAndCheck
from colsel.methods.greedy.shortlists import ScatteredTarget, ShippedTarget
from colsel.methods.greedy.swap_rounds import refined_in_rounds
from colsel.methods.refine import refined_in_memory
from colsel.methods.request import Outcome, Request
from colsel.options import GREEDY_ON_HADOOP
from colsel.steps.energy import require_energy, shares

# A square matrix of this side takes 512 MB.
LARGEST_SQUARE = 8192
_IN_MEMORY_ENTRIES = 50_000_000


def square_pays(side: int, other_side: int, data: Dataset, k: int) -> bool:
    """Whether a side x side matrix is affordable, and not far larger than the data and the picks."""
    return side <= LARGEST_SQUARE and side**2 <= 2**20 + 2 * (data.table.entries + k * other_side)


def _gram_side(data: Dataset, request: Request) -> int:
    return data.size(request.axis) + (0 if request.target is None else request.target.shape[0])


def uses_gram(data: Dataset, request: Request) -> bool:
    length = data.size(other_axis(request.axis))
    pays = square_pays(_gram_side(data, request), length, data, min(request.k, 100))
    return not data.engine.iterates or (data.size(request.axis) <= length and pays)


def select_greedy(data: Dataset, request: Request, *, refine: bool = False) -> Outcome:
    if uses_gram(data, request):
        if _gram_side(data, request) > LARGEST_SQUARE:
            raise InputError(f"{data.table.label}: has over {LARGEST_SQUARE:,} columns. {GREEDY_ON_HADOOP}")
        return select_from_gram(data, request, refine)
    length = data.size(other_axis(request.axis))
    shipped = request.target is not None or square_pays(length, 0, data, 0)
    fits = data.table.entries <= _IN_MEMORY_ENTRIES
    if data.engine.in_process and data.table.sparse and fits:
        return _select_in_memory(data, request, refine)
    candidates = data.along(request.axis, many_passes=True)
    target = ShippedTarget(candidates, request.target) if shipped else ScatteredTarget(candidates)
    outcome = GuessAndCheck(candidates, target, request).run()
    if refine and outcome.chosen is not None and request.can_refine(outcome.positions):
        return refined_in_rounds(candidates, target, outcome.chosen, request)
    return outcome


def _select_in_memory(data: Dataset, request: Request, refine: bool) -> Outcome:
    """Sparse products are too cheap for guessing to pay, so the plain recurrence scans for every pick."""
    candidates = data.along(request.axis)
    whole = candidates.whole()
    energy = require_energy(squared_norms(whole.values if request.target is None else request.target).sum())
    ordered = greedy_picks(whole.values, request.target, forced=request.keep, tolerance=candidates.tolerance)
    picks = request.enough_of(ordered, energy)
    scans = len(picks)
    if refine and request.can_refine(rows := [pick.row for pick in picks]):
        picks, more = refined_in_memory(
            whole.values, rows, request.target, request, energy, candidates.tolerance
        )
        scans += more
    data.passes += scans * (3 if request.target is None else 1)
    positions = [pick.row for pick in picks]
    return Outcome(positions, shares((pick.gain for pick in picks), energy), chosen=whole.at(positions))
