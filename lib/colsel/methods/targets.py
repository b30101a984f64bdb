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
from colsel.blocks.ranking import Ranked, highest
from colsel.kernels.greedy import greedy_picks
from colsel.kernels.hashing import uniforms
from colsel.kernels.matrix import (
    Array,
    Matrix,
    as_float,
    row_slices,
)
from colsel.kernels.scores import Scores
from colsel.kernels.span import empty_basis, residual_norms
from colsel.kernels.target import (
    MomentTarget,
    QuickMomentTarget,
    Target,
    VectorTarget,
    residual_moment,
    target_outside,
)
from colsel.methods.sketch import apply_moment
from colsel.methods.spans import precise_count, within_span

_SHORTLIST_ENTRIES = 3_000_000
_QUICK_FROM = 256
_SLAB_ENTRIES = 4_000_000


@dataclass(frozen=True)
class _Opening:
    """The first pass of a round of measuring: a sum over the residuals, and a first shortlist."""

    sum: Any
    sample: Ranked


def _open(measure: Any, basis: Array, size: int, keep: Array, blocks: Iterable[Block]) -> _Opening:
    summed: Any = 0.0

    def ranked() -> Iterator[Ranked]:
        nonlocal summed
        for block in blocks:
            if measure is not None:
                summed += measure(block.values, basis)
            priorities = uniforms(0, "shortlist", block.positions, 1)[:, 0]
            priorities[block.find(keep)] = 2
            yield Ranked(block, priorities)

    sample = highest(size, ranked())
    return _Opening(summed, sample)


def _merge_openings(size: int, openings: Iterator[_Opening]) -> _Opening:
    merged = next(openings)
    for opening in openings:
        merged = _Opening(merged.sum + opening.sum, highest(size, [merged.sample, opening.sample]))
    return merged


def _residual_energy(vectors: Matrix, basis: Array) -> float:
    return float(residual_norms(vectors, basis).sum())


class _Target:
    energy: float
    """What was left of it when it was last measured."""
    for_tasks: Target | None = None
    """What tasks need to measure their candidates' scores, if that is still to be done."""
    guesses_exactly: bool
    longest_shortlist: int
    most_guesses: int

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        self.shortlist_size = self._affordable(self.longest_shortlist)

    def _affordable(self, size: int) -> int:
        return min(max(int(_SHORTLIST_ENTRIES / self.candidates.vector_entries), 32), size)

    def lengthen_shortlist(self) -> None:
        """For swaps, where a longer one saves rounds, if that is cheap."""

    @property
    def precise_shortlist_size(self) -> int:
        """The longest shortlist among which a guess is exact."""
        return self.shortlist_size

    def _opening(self, measure: Any, basis: Array, keep: Array, sum_bytes: int) -> _Opening:
        size = self.shortlist_size + len(keep)
        summarize, merge = partial(_open, measure, basis, size, keep), partial(_merge_openings, size)
        return self.candidates.run(
            Pass("Measuring the target", summarize, merge, sum_bytes + 8 * _SHORTLIST_ENTRIES)
        )


class ShippedTarget(_Target):
    """The m x m second moment of the candidates, or the user's own target vectors."""

    guesses_exactly = True
    longest_shortlist = 1200
    most_guesses = 25

    def __init__(self, candidates: Candidates, vectors: Matrix | None) -> None:
        super().__init__(candidates)
        self._vectors = vectors
        # In one process, a few thousand candidates are quicker to take whole than to guess among.
        if candidates.dataset.engine.name == "local" and candidates.count <= self._affordable(
            3 * self.longest_shortlist
        ):
            self.lengthen_shortlist()
        self._quick = not candidates.dataset.table.sparse and candidates.length >= _QUICK_FROM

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
        return opening.sample.block

    def guess(
        self, shortlist: Matrix, basis: Array, spent: float, forced: list[int], count: int
    ) -> list[int]:
        picks = greedy_picks(
            shortlist,
            self._target,
            forced=forced,
            basis=basis,
            spent=spent,
            tolerance=self.candidates.tolerance,
        )
        return [pick.row for pick in islice(picks, count)]

    def seen_from(self, vectors: Matrix) -> tuple[Matrix, Target]:
        """The vectors, and a target in memory that scores them as this one does."""
        return vectors, self._target

    def lengthen_shortlist(self) -> None:
        self.shortlist_size = self._affordable(3 * self.longest_shortlist)

    def images(self, directions: Array) -> Array:
        return self._target.images(directions)


class ScatteredTarget(_Target):
    """The candidates themselves, when both sides of the matrix are too long for a square."""

    guesses_exactly = False
    longest_shortlist = 1000
    most_guesses = 100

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
        return opening.sample.block

    def guess(
        self, shortlist: Matrix, basis: Array, spent: float, forced: list[int], count: int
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
