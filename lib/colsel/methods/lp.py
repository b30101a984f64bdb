"""Selection in the entrywise lp norm, in one pass: sample by priority, then search on the true loss.

A candidate's priority is its loss over a uniform draw made from its position. The sample is the top of
all priorities, so it does not depend on the partitions or on the order of the input.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset, other_axis
from colsel.blocks.passes import Pass
from colsel.blocks.ranking import Ranked, highest
from colsel.kernels.greedy import greedy_picks
from colsel.kernels.lp_regression import lp_fit, lp_losses
from colsel.kernels.lp_search import LpSearch
from colsel.kernels.matrix import (
    Array,
    Matrix,
    append_columns,
    as_float,
    scale_rows,
    squared_norms,
    take_columns,
    to_dense,
    transpose,
)
from colsel.kernels.sampling import priorities_of, priority_sample
from colsel.kernels.span import orthonormal_basis
from colsel.kernels.swaps import swap_search
from colsel.methods.request import Outcome, Request
from colsel.steps.energy import AllZero
from colsel.steps.sketch import OVERSAMPLING, project_block

# The search works on a dense core of about this many numbers. More find better picks, and take longer.
_CORE_ENTRIES = 2_000_000
# Bounds on the sample, which trade the same against the memory of a summary.
_LARGEST_SAMPLE = 6000
_SAMPLE_ENTRIES = 40_000_000


def select_lp(data: Dataset, request: Request, *, p: float = 1.0) -> Outcome:
    k, count, length = request.k, data.size(request.axis), data.size(other_axis(request.axis))
    size = max(min(_CORE_ENTRIES // length, _LARGEST_SAMPLE), min(20 * k, 4000), 4 * k, 1000)
    keep = np.array(request.keep, dtype=np.int64)
    if request.axis == "columns" and count <= min(size, length):
        # Every column of a tall table stays a candidate, and the rows are sampled instead.
        rows = data.along("rows")
        sampler = _Sampler(max(_CORE_ENTRIES // count, 8 * k), p, request.seed, keep[:0])
        both = _SampleAndSketch(sampler, min(k + OVERSAMPLING, count) if length > sampler.size else 0)
        finish = partial(_among_columns, both, request, rows.tolerance)
        summary_bytes = int(8 * sampler.size * rows.vector_entries)
        return rows.run(Pass("Sampling", both.summarize, both.merge, summary_bytes, finish))
    candidates = data.along(request.axis)
    size = max(min(size, int(_SAMPLE_ENTRIES / candidates.vector_entries)), 2 * k)
    sampler = _Sampler(size, p, request.seed, keep)
    finish = partial(_among_sample, sampler, request, candidates.tolerance)
    summary_bytes = int(8 * size * candidates.vector_entries)
    return candidates.run(Pass("Sampling", sampler.summarize, sampler.merge, summary_bytes, finish))


@dataclass(frozen=True)
class _Sampler:
    size: int
    p: float
    seed: int
    keep: Array

    def ranked(self, block: Block) -> Ranked:
        priorities = priorities_of(lp_losses(block.values, self.p), self.seed, "lp sample", block.positions)
        priorities[block.find(self.keep)] = np.inf
        return Ranked(block, priorities)

    def summarize(self, blocks: Iterable[Block]) -> Ranked:
        return self.merge(map(self.ranked, blocks))

    def merge(self, parts: Iterable[Ranked]) -> Ranked:
        return highest(self.size + 1, parts)  # the one beyond sets the weights

    def weighted(self, parts: Iterable[Ranked]) -> tuple[Block, Array]:
        ranked = self.merge(parts)
        losses = lp_losses(ranked.block.values, self.p)
        if not losses.any():
            raise AllZero
        rows, weights = priority_sample(np.where(losses > 0, losses, 1), ranked.priorities, self.size)
        weights[ranked.priorities[rows] == np.inf] = 1
        return ranked.block[rows], weights


@dataclass(frozen=True)
class _SampleAndSketch:
    """Of rows. A sample can miss the few rows that set a column apart; a random projection misses none."""

    sampler: _Sampler
    sketch_size: int

    def _of_block(self, block: Block) -> tuple[Ranked, Array]:
        sketch = np.zeros((0, block.values.shape[1]))
        if self.sketch_size:
            sketch = project_block(self.sketch_size, "gaussian", self.sampler.seed, block)
        return self.sampler.ranked(block), sketch

    def summarize(self, blocks: Iterable[Block]) -> tuple[Ranked, Array]:
        return self.merge(map(self._of_block, blocks))

    def merge(self, parts: Iterable[tuple[Ranked, Array]]) -> tuple[Ranked, Array]:
        summed = np.zeros(1)

        def samples() -> Iterator[Ranked]:
            nonlocal summed
            for sample, sketch in parts:
                summed = summed + sketch
                yield sample

        return self.sampler.merge(samples()), summed


def _among_sample(sampler: _Sampler, request: Request, tolerance: float, parts: Iterable[Ranked]) -> Outcome:
    sample, weights = sampler.weighted(parts)
    forced = sample.find(request.keep).tolist()
    rows = _choose(as_float(sample.values), weights, forced, request, sampler.p, tolerance)
    chosen = sample[np.array(rows, dtype=np.intp)]
    shortfall = f"a sample of {len(sample):,} has rank {len(rows)}" if weights.max() > 1 else None
    return Outcome(
        chosen.positions.tolist(), None, chosen=chosen, shortfall=shortfall, settings={"p": sampler.p}
    )


def _among_columns(
    both: _SampleAndSketch, request: Request, tolerance: float, parts: Iterable[tuple[Ranked, Array]]
) -> Outcome:
    ranked, sketch = both.merge(parts)
    sample, weights = both.sampler.weighted([ranked])
    p, keep = both.sampler.p, list(request.keep)
    columns = transpose(scale_rows(sample.values, weights ** (1 / p)))
    if len(sketch):
        picks = _frobenius_picks(columns, None, keep, request.k, tolerance)
        if len(picks) < request.k or picks[: len(keep)] != keep:
            columns = append_columns(columns, sketch.T)
    rows = _choose(columns, np.ones(columns.shape[0]), keep, request, p, tolerance)
    return Outcome(rows, None, settings={"p": p})


def _frobenius_picks(
    vectors: Matrix, target: Matrix | None, forced: list[int], k: int, tolerance: float
) -> list[int]:
    return [pick.row for pick in islice(greedy_picks(vectors, target, forced=forced, tolerance=tolerance), k)]


def _choose(
    vectors: Matrix, weights: Array, forced: list[int], request: Request, p: float, tolerance: float
) -> list[int]:
    """Greedy on the true loss wins on corrupted or sparse data, and Frobenius greedy on clean data.

    Start from the better of them, then swap.
    """
    k, fixed = request.k, len(forced)

    def frobenius(importances: Array, start: list[int]) -> list[int]:
        picks = _frobenius_picks(vectors, scale_rows(vectors, np.sqrt(importances)), start, k, tolerance)
        # A target counts as rebuilt by its whole energy, of which small candidates hold next to none.
        return picks if len(picks) == k else _frobenius_picks(vectors, None, picks or start, k, tolerance)

    def loss(picks: list[int]) -> float:
        return float(
            weights @ lp_fit(vectors, orthonormal_basis(vectors[np.array(picks)], 0), p, 2e-3, 8).losses
        )

    plain = frobenius(weights, forced)
    if plain[:fixed] != forced or len(plain) == fixed:
        return plain
    # Scaled so that each vector's energy is in proportion to its lp loss.
    evened = weights * lp_losses(vectors, p) / np.maximum(squared_norms(vectors), np.finfo(np.float64).tiny)
    target = scale_rows(vectors, np.sqrt(evened))
    swapped = swap_search(
        vectors, frobenius(evened, forced), target, fixed=fixed, tolerance=tolerance, sweeps=4
    )[0]

    core = _core(vectors, weights, p, request)
    direct = LpSearch(core, weights, p, tolerance, forced)
    direct.grow(k)
    # The core may lack a few coordinates, and with them some rank.
    starts = [
        plain,
        swapped,
        direct.picks if len(direct.picks) == len(plain) else frobenius(weights, direct.picks),
    ]
    losses = [loss(start) for start in starts]
    start = starts[int(np.argmin(losses))]
    if len(orthonormal_basis(core[start], tolerance)) < len(start):
        return start
    search = direct if start is direct.picks else LpSearch(core, weights, p, tolerance, start)
    start = list(start)
    search.swap(fixed)
    return search.picks if search.picks != start and loss(search.picks) < min(losses) else start


def _core(vectors: Matrix, weights: Array, p: float, request: Request) -> Array:
    """The vectors, dense, on all their coordinates or on a weighted sample of them."""
    masses = lp_losses(transpose(scale_rows(vectors, weights ** (1 / p))), p)
    used = np.flatnonzero(masses)
    priorities = priorities_of(masses[used], request.seed, "lp coordinates", used)
    chosen, counts = priority_sample(
        masses[used], priorities, max(2 * _CORE_ENTRIES // len(weights), 8 * request.k)
    )
    return np.ascontiguousarray(to_dense(take_columns(vectors, used[chosen])) * counts ** (1 / p))
