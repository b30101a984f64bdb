"""The two ways in which guess-and-check holds its target: small enough to ship, or left as the data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.passes import Pass, blockwise, total
from colsel.kernels.greedy import greedy_picks
from colsel.kernels.matrix import (
    Array,
    Matrix,
    as_float,
    row_slices,
)
from colsel.kernels.objective import (
    MomentTarget,
    QuickMomentTarget,
    Target,
    VectorTarget,
    residual_moment,
    target_outside,
)
from colsel.kernels.scores import Scores
from colsel.kernels.span import empty_basis, residual_norms
from colsel.steps.moments import precise_count, within_span
from colsel.steps.sketch import apply_moment

_SHORTLIST = 1200
_SHORTLIST_ENTRIES = 3_000_000
_QUICK_FROM = 256
_SLAB_ENTRIES = 4_000_000


@dataclass(frozen=True)
class _Opening:
    """The first pass of a round of measuring: a sum over the residuals, and a first shortlist."""

    sum: Any
    sample: Block


def _open_block(measure: Any, basis: Array, share: float, keep: Array, block: Block) -> _Opening:
    """The sample is evenly spaced, so that it does not depend on the partitions."""
    sampled = np.floor((block.positions + 1) * share) > np.floor(block.positions * share)
    sampled[block.find(keep)] = True
    return _Opening(0.0 if measure is None else measure(block.values, basis), block[np.flatnonzero(sampled)])


def _merge_openings(openings: Iterator[_Opening]) -> _Opening:
    summed, samples = 0.0, []
    for opening in openings:
        summed += opening.sum
        samples.append(opening.sample)
    return _Opening(summed, Block.join(samples))


def _residual_energy(vectors: Matrix, basis: Array) -> float:
    return float(residual_norms(vectors, basis).sum())


class _Target:
    energy: float
    """What was left of it when it was last measured."""
    for_tasks: Target | None = None
    """What tasks need to measure their candidates' scores, if that is still to be done."""
    guesses_exactly: bool
    shortlist_size: int
    swap_shortlist_size: int
    most_guesses: int

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates

    def _affordable(self, size: int, entries: int = _SHORTLIST_ENTRIES) -> int:
        return min(max(int(entries / self.candidates.vector_entries), 32), size)

    @property
    def precise_shortlist_size(self) -> int:
        """The longest shortlist among which a guess is exact."""
        return self.shortlist_size

    def _opening(self, measure: Any, basis: Array, keep: Array, sum_bytes: int) -> _Opening:
        share = min(self.shortlist_size / self.candidates.count, 1)
        open_block = partial(_open_block, measure, basis, share, keep)
        return self.candidates.run(
            blockwise("Measuring the target", open_block, _merge_openings, sum_bytes, threaded=True)
        )


class ShippedTarget(_Target):
    """The m x m second moment of the candidates, or the user's own target vectors."""

    guesses_exactly = True

    def __init__(self, candidates: Candidates, vectors: Matrix | None) -> None:
        super().__init__(candidates)
        self._vectors = vectors
        self._quick = not candidates.dataset.table.sparse and candidates.length >= _QUICK_FROM
        self.swap_shortlist_size = self._affordable(3 * _SHORTLIST)
        # More candidates bring more surprises. On a cluster a pass costs far more than its arithmetic, so
        # longer guesses from a longer shortlist pay.
        in_process = candidates.dataset.engine.in_process
        self.most_guesses, one_in = (16, 20) if in_process else (48, 30)
        grown = min(candidates.count // one_in, 10 * _SHORTLIST)
        self.shortlist_size = max(
            self._affordable(_SHORTLIST), self._affordable(grown, 4 * _SHORTLIST_ENTRIES)
        )
        if in_process and candidates.count <= self.swap_shortlist_size:
            self.shortlist_size = candidates.count  # quicker to take whole than to guess among

    def measure(self, basis: Array, keep: Array) -> Block:
        """Take the target anew, outside the basis. Returns a sample of candidates that includes ``keep``."""
        if self._vectors is None:
            opening = self._opening(residual_moment, basis, keep, 8 * self.candidates.length**2)
            self._target: Target = MomentTarget(opening.sum)
        else:
            opening = self._opening(None, basis, keep, 0)
            self._target = target_outside(self._vectors, basis)
        self.energy, self.for_tasks = self._target.energy, self._target
        # Only at first: measuring again is the remedy for a race too close for that precision.
        if self._quick and isinstance(self._target, MomentTarget):
            self.for_tasks = QuickMomentTarget.of(self._target.moment)
        self._quick = False
        return opening.sample

    def guess(
        self,
        shortlist: Matrix,
        scores: Scores | None,
        basis: Array,
        spent: float,
        forced: list[int],
        count: int,
    ) -> list[int]:
        picks = greedy_picks(
            shortlist,
            self._target,
            forced=forced,
            basis=basis,
            spent=spent,
            scores=scores,
            tolerance=self.candidates.tolerance,
        )
        return [pick.row for pick in islice(picks, count)]

    def seen_from(self, vectors: Matrix) -> tuple[Matrix, Target]:
        """The vectors, and a target in memory that scores them as this one does."""
        return vectors, self._target

    def images(self, directions: Array) -> Array:
        return self._target.images(directions)


class ScatteredTarget(_Target):
    """The candidates themselves, when both sides of the matrix are too long for a square."""

    guesses_exactly = False
    most_guesses = 100

    def __init__(self, candidates: Candidates) -> None:
        super().__init__(candidates)
        self.shortlist_size = self.swap_shortlist_size = self._affordable(1000)

    def measure(self, basis: Array, keep: Array) -> Block:
        """Every candidate must meet every other, so the others come by in slabs of bounded size."""
        candidates = self.candidates
        opening = self._opening(_residual_energy, basis, keep, 0)
        self.energy = opening.sum
        for run in row_slices(candidates.count, candidates.vector_entries, _SLAB_ENTRIES):
            wanted = partial(Block.having, positions=np.arange(run.start, run.stop))
            slab = candidates.run(blockwise("Fetching a slab", wanted, Block.join))
            against = VectorTarget(as_float(slab.values), self.energy)
            add_weights = partial(_add_weights, against, basis, candidates.tolerance, run.start == 0)
            candidates.run_remembering(Pass("Scoring against a slab", add_weights, total))
        return opening.sample

    def guess(
        self,
        shortlist: Matrix,
        scores: Scores | None,
        basis: Array,
        spent: float,
        forced: list[int],
        count: int,
    ) -> list[int]:
        """Greedy in coordinates of the shortlist's own span."""
        coordinates, moment = within_span(self.candidates, shortlist, basis)
        picks = greedy_picks(coordinates, MomentTarget(moment), forced=forced)
        return [pick.row for pick in islice(picks, count)]

    def seen_from(self, vectors: Matrix) -> tuple[Matrix, Target]:
        coordinates, moment = within_span(self.candidates, vectors, empty_basis(self.candidates.length))
        return coordinates, MomentTarget(moment)

    @property
    def precise_shortlist_size(self) -> int:
        return precise_count(self.candidates)

    def images(self, directions: Array) -> Array:
        return apply_moment(self.candidates, directions)


def _add_weights(
    against: Target, basis: Array, tolerance: float, first: bool, blocks: Iterable[Block], kept: Any
) -> tuple[int, list[Scores]]:
    scores = [Scores.measure(block.values, against, basis, tolerance) for block in blocks]
    if not first:
        scores = [
            replace(new, weights=new.weights + old.weights) for new, old in zip(scores, kept, strict=True)
        ]
    return len(scores), scores
