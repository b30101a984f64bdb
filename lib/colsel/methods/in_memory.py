"""Greedy and search among candidates that are all in this process."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from colsel.kernels.choice import Choice, Effort, choose
from colsel.kernels.greedy import greedy_picks
from colsel.kernels.matrix import Matrix, squared_norms
from colsel.kernels.objective import Target
from colsel.kernels.pool import pool_of
from colsel.methods.request import Outcome, Request
from colsel.steps.energy import require_energy, shares

# About how many candidates are tried for each pick.
VISITS = {Effort.GREEDY: 1, Effort.SWAPS: 3, Effort.ANNEALING: 100}


@dataclass(frozen=True)
class Found:
    choice: Choice
    energy: float
    scans: int
    """Of the vectors."""

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.choice.groups, shares(self.choice.gains, self.energy))


def select_among(
    vectors: Matrix, target: Matrix | None, request: Request, effort: Effort, tolerance: float
) -> Found:
    norms = squared_norms(vectors)
    energy = require_energy(float((norms if target is None else squared_norms(target)).sum()))
    ridge = request.ridge * float(norms.mean())
    if request.needs_pool:
        return improved(vectors, target, None, request, effort, tolerance, energy, ridge)
    ordered = greedy_picks(
        vectors, target, forced=request.keep, excluded=request.excluded, ridge=ridge, tolerance=tolerance
    )
    picks = request.enough_of(ordered, energy)
    rows, scans = [pick.row for pick in picks], len(picks) * (3 if target is None else 1)
    if effort is Effort.GREEDY or not request.can_refine(rows):
        return Found(Choice(rows, [[row] for row in rows], [pick.gain for pick in picks]), energy, scans)
    found = improved(vectors, target, rows, request, effort, tolerance, energy, ridge)
    return Found(found.choice, energy, scans + found.scans)


def improved(
    vectors: Matrix,
    target: Matrix | Target | None,
    start: Sequence[int] | None,
    request: Request,
    effort: Effort,
    tolerance: float,
    energy: float,
    ridge: float = 0.0,
) -> Found:
    """The request's positions count among these vectors. ``energy`` is the whole target's."""
    pool = pool_of(vectors, target, tolerance, VISITS[effort] * len(start or range(request.k)))
    rules, wanted = request.rules(len(pool), ridge), request.wanted(energy)
    choice = choose(pool, rules, effort, start=start, wanted=wanted, seed=request.seed)
    return Found(choice, energy, pool.scans)
