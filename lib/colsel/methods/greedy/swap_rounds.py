"""``refine`` for candidates that are not in memory: swap search in rounds of passes."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.passes import Pass
from colsel.blocks.ranking import Ranked, highest
from colsel.kernels.matrix import Array, Matrix, as_float, inner_products, row_slices, squared_norms
from colsel.kernels.objective import MomentTarget, Target
from colsel.kernels.scores import REFRESH_AT, Scores, Steps
from colsel.kernels.span import empty_basis, orthonormal_basis, residuals
from colsel.kernels.swaps import dual_basis, least_gain, swap_gains, swap_search
from colsel.methods.greedy.shortlists import ScatteredTarget, ShippedTarget
from colsel.methods.refine import reordered
from colsel.methods.request import Outcome, Request
from colsel.steps.energy import shares

_MOST_ROUNDS = 12


def refined_in_rounds(
    candidates: Candidates, target: ShippedTarget | ScatteredTarget, chosen: Block, request: Request
) -> Outcome:
    """Swap among a shortlist until nothing there helps; one pass then finds those elsewhere that would."""
    nothing, fixed = empty_basis(candidates.length), len(request.keep)
    target.shortlist_size = target.swap_shortlist_size
    shortlist = target.measure(nothing, np.empty(0, np.int64))
    has_everyone = len(shortlist) == candidates.count
    trial, explained = chosen, -np.inf
    for round_number in range(_MOST_ROUNDS + 1):
        basis = orthonormal_basis(trial.values, 0)
        images = target.images(basis)
        if np.sum(images * basis) <= explained:
            break  # nothing was swapped; or it was, on too few digits, and is not taken
        chosen, chosen_moment, explained = trial, images @ basis.T, float(np.sum(images * basis))
        chosen_basis = basis
        if round_number == (1 if has_everyone else _MOST_ROUNDS):
            break
        if not has_everyone:
            scan = _SwapScan.of(chosen, fixed, basis, images, target)
            if target.energy - explained < REFRESH_AT * target.energy:
                # So little is left that the recurrence would lose it: measure the residuals themselves.
                outside = copy(target)
                outside.measure(basis, np.empty(0, np.int64))
                scan = replace(scan, fresh_start=outside.for_tasks, measured_outside=True)
            found, target.for_tasks = scan.run(candidates), None
            if found.priorities.max(initial=0) <= least_gain(target.energy - explained, target.energy):
                break
            shortlist = found.block
        pool = Block.join([chosen, shortlist]).distinct()
        vectors, pool_target = target.seen_from(pool.values)
        rows = swap_search(
            vectors,
            pool.find(chosen.positions).tolist(),
            pool_target,
            fixed=fixed,
            tolerance=candidates.tolerance,
        )[0]
        trial = pool[np.array(rows)]
    coordinates = inner_products(chosen.values, chosen_basis)
    picks = reordered(coordinates, range(len(chosen)), MomentTarget(chosen_moment), request, target.energy)
    chosen = chosen[np.array([pick.row for pick in picks])]
    return Outcome(
        chosen.positions.tolist(), shares((pick.gain for pick in picks), target.energy), chosen=chosen
    )


@dataclass(frozen=True)
class _SwapScan:
    """Every candidate's gain from replacing every pick. Partitions keep their scores before any pick."""

    steps: Steps
    leaving: Array
    """For each free pick, the unit vector that only it adds, in terms of the steps' directions."""
    couplings: Array
    given_back: Array
    picked: Array
    fresh_start: Target | None
    size: int
    measured_outside: bool = False
    """Whether the partitions' scores are already those after the picks."""

    @classmethod
    def of(
        cls, chosen: Block, fixed: int, basis: Array, images: Array, target: ShippedTarget | ScatteredTarget
    ) -> _SwapScan:
        leaving = dual_basis(chosen.values, basis)[fixed:] @ basis.T
        leaving /= np.sqrt(squared_norms(leaving))[:, None]
        given_back = np.einsum("ij,ij->i", leaving @ images @ basis.T, leaving)
        steps, couplings = Steps.along(basis, images, basis[:0]), residuals(leaving @ images, basis)
        return cls(
            steps, leaving, couplings, given_back, chosen.positions, target.for_tasks, target.shortlist_size
        )

    def run(self, candidates: Candidates) -> Ranked:
        summarize = partial(self._summarize, candidates.tolerance)
        size = int(8 * self.size * candidates.vector_entries)
        return candidates.run_remembering(
            Pass("Looking for swaps", summarize, partial(highest, self.size), size)
        )

    def _summarize(
        self, tolerance: float, blocks: Iterable[Block], kept: list[Scores] | None
    ) -> tuple[Ranked, list[Scores]]:
        starts: list[Scores] = []

        def ranked(index: int, block: Block) -> Ranked:
            values = as_float(block.values)
            if self.fresh_start is not None:
                outside = self.steps.directions[: None if self.measured_outside else 0]
                starts.append(Scores.measure(values, self.fresh_start, outside, tolerance))
            else:
                assert kept is not None
                starts.append(kept[index])
            runs = row_slices(len(block), 4 * len(self.steps))
            gains = np.concatenate([self._best_gains(values[run], starts[-1].of(run)) for run in runs])
            gains[block.find(self.picked)] = -np.inf
            return Ranked(block, gains)

        return highest(self.size, (ranked(index, block) for index, block in enumerate(blocks))), starts

    def _best_gains(self, values: Matrix, start: Scores) -> Array:
        along = self.leaving @ inner_products(self.steps.directions, values)
        couplings = inner_products(self.couplings, values)
        scores = start if self.measured_outside else start.after(self.steps, values)
        return swap_gains(scores, along, couplings, self.given_back[:, None]).max(axis=0)
