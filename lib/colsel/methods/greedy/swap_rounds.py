"""``refine`` for candidates that are not in memory: swap search in rounds of passes."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.passes import Pass, with_sums
from colsel.blocks.ranking import Ranked, highest
from colsel.kernels.frobenius.choice import Effort
from colsel.kernels.frobenius.objective import Target
from colsel.kernels.frobenius.scores import REFRESH_AT, Scores
from colsel.kernels.frobenius.swap_scores import SwapScorer, directions_of
from colsel.kernels.linalg.span import empty_basis
from colsel.kernels.matrix import EPSILON, Array, Matrix, as_float, row_slices
from colsel.methods.greedy.shortlists import ScatteredTarget, ShippedTarget
from colsel.methods.in_memory import improved
from colsel.methods.request import Outcome, Request

# Each costs up to three passes, and the later ones gain little.
_MOST_ROUNDS = 12


def refined_in_rounds(
    candidates: Candidates, target: ShippedTarget | ScatteredTarget, chosen: Block, request: Request
) -> Outcome:
    """Swap among a shortlist until nothing there helps; one pass then finds those elsewhere that would."""
    nobody = np.empty(0, np.int64)
    shortlist = target.measure(empty_basis(candidates.length), nobody, target.swap_shortlist_size)
    has_everyone = len(shortlist) == candidates.count
    best, explained = None, -np.inf
    for _ in range(_MOST_ROUNDS):
        pool = Block.join([chosen, shortlist]).distinct()
        among = replace(request.among(pool), k=len(chosen), explain=None)
        start = pool.find(chosen.positions).tolist()
        found = improved(
            *target.seen_from(pool.values),
            start,
            among,
            Effort.SWAPS,
            candidates.tolerance,
            target.energy,
            target.ridge,
        )
        chosen = pool[np.array(found.choice.groups)]
        basis, leaving = directions_of(chosen.values, target.ridge)
        scorer = SwapScorer.of(
            basis, leaving[len(request.keep) :], target.images(basis), target.ridge, candidates.tolerance
        )
        if np.trace(scorer.moment) <= explained:
            break  # nothing was swapped; or it was, on too few digits, and is not taken
        best, explained = (found, chosen), float(np.trace(scorer.moment))
        if has_everyone:
            break
        barred = np.append(chosen.positions, np.array(request.excluded, np.int64))
        scan, left = (
            _SwapScan(scorer, barred, target.for_tasks, target.swap_shortlist_size),
            target.energy - explained,
        )
        if left < REFRESH_AT * target.energy and not target.ridge:
            # So little is left that the candidates' own weights would lose it: measure their residuals.
            outside = copy(target)
            outside.measure(basis, nobody)
            scan, left = replace(scan, anew=outside.for_tasks, of_residuals=True), outside.energy
        wanted, target.for_tasks = scan.run(candidates), None
        if wanted.priorities.max(initial=0) <= 1e-10 * left + 64 * EPSILON * (left * target.energy) ** 0.5:
            break
        shortlist = wanted.block
    assert best is not None
    found, chosen = best
    enough = replace(found, choice=found.choice.reaching(request.wanted(target.energy), len(request.keep)))
    chosen = chosen[: len(enough.choice.groups)]
    return replace(enough.outcome, positions=chosen.positions.tolist(), chosen=chosen)


@dataclass(frozen=True)
class _SwapScan:
    """Every candidate's gain from replacing every pick. Partitions keep their scores before any pick."""

    scorer: SwapScorer
    barred: Array
    anew: Target | None
    """A target from which to measure the scores, instead of those kept."""
    size: int
    of_residuals: bool = False
    """Whether the partitions' scores are already those after the picks."""

    def run(self, candidates: Candidates) -> Ranked:
        size = int(8 * self.size * candidates.vector_entries)
        return candidates.run_remembering(
            Pass("Looking for swaps", self._summarize, partial(highest, self.size), size)
        )

    def _summarize(self, blocks: Iterable[Block], kept: list[Scores] | None) -> tuple[Ranked, list[Scores]]:
        def ranked(index: int, block: Block) -> tuple[Ranked, list[Scores]]:
            values = as_float(block.values)
            if self.anew is not None:
                outside = self.scorer.basis[: None if self.of_residuals else 0]
                scores = Scores.measure(values, self.anew, outside, self.scorer.tolerance)
            else:
                assert kept is not None
                scores = kept[index]
            runs = row_slices(len(block), 4 * len(self.scorer.moment))
            gains = np.concatenate([self._best_gains(values[run], scores.of(run)) for run in runs])
            gains[block.find(self.barred)] = -np.inf
            return Ranked(block, gains), [scores]

        return with_sums(partial(highest, self.size), starmap(ranked, enumerate(blocks)))

    def _best_gains(self, values: Matrix, scores: Scores) -> Array:
        norms = scores.residual_norms if self.of_residuals else None
        return self.scorer.gains(values, scores.weights, norms)[:-1].max(axis=0)
