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
    inner_products,
    row_slices,
    second_moment,
    squared_norms,
)
from colsel.kernels.scores import Scores
from colsel.kernels.span import coordinates_from_gram, residual_norms, residuals
from colsel.kernels.target import MomentTarget, Target, VectorTarget, residual_moment, target_outside
from colsel.methods.sketch import apply_moment

_SHORTLIST_ENTRIES = 3_000_000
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
        by_size = int(_SHORTLIST_ENTRIES / candidates.vector_entries)
        self.shortlist_size = min(max(by_size, 32), self.longest_shortlist)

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

    def measure(self, basis: Array, keep: Array) -> Block:
        """Take the target anew, outside the basis. Returns a sample of candidates that includes ``keep``."""
        if self._vectors is None:
            opening = self._opening(residual_moment, basis, keep, 8 * self.candidates.length**2)
            self._target: Target = MomentTarget(opening.sum)
        else:
            opening = self._opening(None, basis, keep, 0)
            self._target = target_outside(self._vectors, basis)
        self.energy, self.for_tasks = self._target.energy, self._target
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
        is_short = shortlist.shape[0] <= self.precise_shortlist_size + 3
        coordinates, moment = (self._precisely if is_short else self._from_gram)(shortlist, basis)
        picks = greedy_picks(coordinates, MomentTarget(moment), forced=forced)
        return [pick.row for pick in islice(picks, count)]

    @property
    def precise_shortlist_size(self) -> int:
        return min(max(_SHORTLIST_ENTRIES // self.candidates.length, 4), 100)

    def _precisely(self, shortlist: Matrix, basis: Array) -> tuple[Array, Array]:
        left = residuals(shortlist, basis)
        outside = squared_norms(left) > self.candidates.tolerance**2 * squared_norms(shortlist)
        directions, triangle = np.linalg.qr((left * outside[:, None]).T)
        return triangle.T, self._moment(directions.T, directions.T @ basis.T, basis)

    def _from_gram(self, shortlist: Matrix, basis: Array) -> tuple[Array, Array]:
        """Half the digits, which is enough for a guess, and sparse vectors stay sparse."""
        from scipy.linalg import solve_triangular

        along = inner_products(shortlist, basis)
        gram = inner_products(shortlist, shortlist) - along @ along.T
        outside = np.diag(gram) > self.candidates.tolerance**2 * squared_norms(shortlist)
        coordinates, pivots = coordinates_from_gram(gram * np.outer(outside, outside), 1e-11)
        moment = self._moment(as_float(shortlist[pivots]), along[pivots], basis)
        for _ in range(2 if len(pivots) else 0):
            moment = solve_triangular(coordinates[pivots], moment, lower=True).T
        return coordinates, (moment + moment.T) / 2

    def _moment(self, vectors: Matrix, along: Array, basis: Array) -> Array:
        overlaps = partial(_overlap_moment, vectors, along, basis)
        return self.candidates.run(blockwise("Guessing", overlaps, summary_bytes=8 * len(along) ** 2))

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


def _overlap_moment(shortlist: Matrix, along: Array, basis: Array, block: Block) -> Array:
    """Over the block, the second moment of the inner products with the shortlist's residuals."""
    moment = np.zeros((shortlist.shape[0],) * 2)
    on_basis = inner_products(block.values, basis)
    for run in row_slices(len(block), shortlist.shape[0]):
        moment += second_moment(inner_products(block.values[run], shortlist) - on_basis[run] @ along.T)
    return moment
