"""Selection in the entrywise lp norm, in one pass: sample by priority, then search on the true loss.

A candidate's priority is its loss over a uniform draw made from its position. The sample is the top of
all priorities, so it does not depend on the partitions or on the order of the input.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset, other_axis
from colsel.blocks.passes import blockwise, with_sums
from colsel.blocks.ranking import Ranked, highest
from colsel.blocks.steps.energy import AllZero
from colsel.blocks.steps.sketch import OVERSAMPLING, project_block
from colsel.kernels.frobenius.greedy import greedy_rows
from colsel.kernels.lp.choice import lp_picks
from colsel.kernels.lp.regression import lp_losses
from colsel.kernels.matrix import (
    Array,
    append_columns,
    as_float,
    scale_rows,
    transpose,
)
from colsel.kernels.sampling import priorities_of, priority_sample
from colsel.methods.request import Outcome, Request

# A sample holds about this many numbers. More find better picks, and take longer.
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
        sketch_size = min(k + OVERSAMPLING, count) if length > sampler.size else 0
        of_block, merge = partial(sampler.with_sketch, sketch_size), partial(with_sums, sampler.merge)
        scan = blockwise("Sampling", of_block, merge, int(8 * sampler.size * rows.vector_entries))
        return rows.run(replace(scan, finish=partial(_among_columns, sampler, request, rows.tolerance)))
    candidates = data.along(request.axis)
    if data.table.sparse and not (data.center or data.standardize):
        size = max(size, _LARGEST_SAMPLE)  # its vectors cost their entries, not their length
    size = max(min(size, int(_SAMPLE_ENTRIES / candidates.vector_entries)), 2 * k)
    sampler = _Sampler(size, p, request.seed, keep)
    scan = blockwise("Sampling", sampler.ranked, sampler.merge, int(8 * size * candidates.vector_entries))
    return candidates.run(
        replace(scan, finish=partial(_among_sample, sampler, request, candidates.tolerance))
    )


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

    def with_sketch(self, size: int, block: Block) -> tuple[Ranked, Array]:
        """A sample can miss the few rows that set a column apart; a random projection misses none."""
        nothing = np.zeros((0, block.values.shape[1]))
        return self.ranked(block), project_block(size, "gaussian", self.seed, block) if size else nothing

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


def _among_sample(sampler: _Sampler, request: Request, tolerance: float, parts: Iterable[Ranked]) -> Outcome:
    sample, weights = sampler.weighted(parts)
    forced = sample.find(request.keep).tolist()
    rows = lp_picks(as_float(sample.values), weights, sampler.p, request.k, forced, request.seed, tolerance)
    chosen = sample[np.array(rows, dtype=np.intp)]
    shortfall = f"a sample of {len(sample):,} has rank {len(rows)}" if weights.max() > 1 else None
    return Outcome(
        chosen.positions.tolist(), None, chosen=chosen, shortfall=shortfall, settings={"p": sampler.p}
    )


def _among_columns(
    sampler: _Sampler, request: Request, tolerance: float, parts: Iterable[tuple[Ranked, Array]]
) -> Outcome:
    ranked, sketch = with_sums(sampler.merge, parts)
    sample, weights = sampler.weighted([ranked])
    p, keep = sampler.p, list(request.keep)
    columns = transpose(scale_rows(sample.values, weights ** (1 / p)))
    if len(sketch):
        picks = greedy_rows(columns, None, keep, request.k, tolerance)
        if len(picks) < request.k or picks[: len(keep)] != keep:
            columns = append_columns(columns, sketch.T)
    rows = lp_picks(columns, np.ones(columns.shape[0]), p, request.k, keep, request.seed, tolerance)
    return Outcome(rows, None, settings={"p": p})
