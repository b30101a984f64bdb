"""Coresets in the lp,2 norm, and the two algorithms of Jiang et al. that select from them."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.passes import Pass
from colsel.blocks.steps.energy import AllZero
from colsel.errors import InputError
from colsel.kernels.linalg.span import empty_basis, new_direction
from colsel.kernels.lp.lewis import greedy_order, lewis_order, lewis_weights, stable_sketch
from colsel.kernels.matrix import Array
from colsel.kernels.sampling import weighted_sample
from colsel.methods.request import Outcome, Request

# More than this many in a reducer are reduced again, so that it holds a bounded amount.
_LARGEST_POOL = 4096


@dataclass(frozen=True)
class Weighted:
    """Candidates that each stand for ``weights`` of them, with their sketches."""

    block: Block
    weights: Array
    sketches: Array

    @classmethod
    def join(cls, parts: Iterable[Weighted]) -> Weighted:
        blocks, weights, sketches = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(Block.join(blocks), np.concatenate(weights), np.concatenate(sketches))

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: slice | Array) -> Weighted:
        return Weighted(self.block[rows], self.weights[rows], self.sketches[rows])


@dataclass(frozen=True)
class Coresets:
    p: float
    size: int
    sketch_size: int
    seed: int

    def sketched(self, block: Block, weights: Array | None = None) -> Weighted:
        weights = np.ones(len(block)) if weights is None else weights
        return Weighted(block, weights, stable_sketch(block.values, self.p, self.seed, self.sketch_size))

    def scaled(self, pool: Weighted) -> Array:
        return pool.sketches * pool.weights[:, None] ** (1 / self.p)

    def reduce(self, pool: Weighted, size: int) -> Weighted:
        """Sample by Lewis weight, without replacement."""
        if len(pool) <= size:
            return pool
        importances, positions = lewis_weights(self.scaled(pool), self.p), pool.block.positions
        # A candidate that survived one draw must not have the same luck in the next.
        purpose = f"coreset {zlib.crc32(positions.astype('<i8').tobytes())}"
        rows, counts = weighted_sample(importances, size, self.seed, purpose, positions)
        return Weighted(pool.block[rows], pool.weights[rows] * counts, pool.sketches[rows])

    def of_partition(self, blocks: Iterable[Block]) -> Weighted:
        return self.reduce(Weighted.join(map(self.sketched, blocks)), self.size)

    def pool(self, parts: Iterable[Weighted], size: int | None = None) -> Weighted:
        return self.reduce(Weighted.join(parts), size or max(_LARGEST_POOL, self.size))

    def of_stream(self, batch_size: int, blocks: Iterable[Block]) -> Weighted:
        """Merge and reduce (Algorithms 1 and 2): at most one coreset waits at each level of a binary tree."""
        waiting: list[tuple[int, Weighted]] = []
        for batch in _batches(map(self.sketched, blocks), batch_size):
            level = 0
            while waiting and waiting[-1][0] == level:
                level, batch = level + 1, self.reduce(Weighted.join([waiting.pop()[1], batch]), self.size)
            waiting.append((level, batch))
        return Weighted.join(coreset for _, coreset in waiting)


def _batches(parts: Iterable[Weighted], size: int) -> Iterator[Weighted]:
    rest: list[Weighted] = []
    for part in parts:
        pool = Weighted.join([*rest, part])
        whole = len(pool) - len(pool) % size
        yield from (pool[np.arange(start, start + size)] for start in range(0, whole, size))
        rest = [pool[np.arange(whole, len(pool))]] if whole < len(pool) else []
    yield from rest


def _pass(data: Dataset, axis: str, coresets: Coresets, finish: Any, batch_size: int | None = None) -> Any:
    """Over partitions (Algorithm 3), or with a batch size, over one stream."""
    candidates = data.along(axis, partitions=1 if batch_size else data.fixed_partitions)
    summarize = partial(coresets.of_stream, batch_size) if batch_size else coresets.of_partition
    size = int(8 * max(coresets.size, _LARGEST_POOL) * (candidates.vector_entries + coresets.sketch_size))
    return candidates.run(Pass("Building coresets", summarize, coresets.pool, size, finish))


def for_saving(p: float, size: int, sketch_size: int | None, seed: int, length: int) -> Coresets:
    """With no k to go by, the sketch is kept well under the size, or all Lewis weights would be alike."""
    return Coresets(p, size, sketch_size or max(min(size // 4, length, 200), 1), seed)


def build_coreset(data: Dataset, axis: str, coresets: Coresets) -> Weighted:
    finish = partial(coresets.pool, size=coresets.size)
    return _pass(data, axis, coresets, finish, max(coresets.size, 2000) if data.table.is_stream else None)


def select_lp_coreset(
    data: Dataset,
    request: Request,
    *,
    p: float = 1.0,
    sketch_size: int | None = None,
    coreset_size: int | None = None,
    finish: str = "greedy",
    delta: float | None = None,
    batch_size: int | None = None,
) -> Outcome:
    k = request.k
    coresets = Coresets(p, coreset_size or max(10 * k, 200), sketch_size or max(2 * k, 20), request.seed)
    if coresets.size < k:
        raise InputError(f"--coreset-size {coresets.size} is less than k = {k}. Raise it, to 2 k or more.")
    if delta is not None and finish != "greedy":
        raise InputError("--delta is for --finish greedy. Leave it out.")
    chosen = _pass(
        data,
        request.axis,
        coresets,
        partial(_choose, coresets, k, finish, delta, data.table.tolerance),
        batch_size,
    )
    settings = {"p": p, "sketch_size": coresets.sketch_size, "coreset_size": coresets.size, "finish": finish}
    settings |= {"batch_size": batch_size} if batch_size else {"partitions": data.fixed_partitions}
    return Outcome(
        chosen.positions.tolist(), None, False, chosen, f"the coreset has rank {len(chosen)}", settings
    )


def select_lp_stream(
    data: Dataset, request: Request, *, batch_size: int | None = None, **options: Any
) -> Outcome:
    return select_lp_coreset(data, request, batch_size=batch_size or max(10 * request.k, 1000), **options)


def _choose(
    coresets: Coresets, k: int, finish: str, delta: float | None, tolerance: float, parts: Iterable[Weighted]
) -> Block:
    pool = coresets.pool(parts)
    vectors, p, seed = coresets.scaled(pool), coresets.p, coresets.seed
    if not vectors.any():
        raise AllZero
    subset = None if delta is None else max(math.ceil(len(pool) / k * math.log(1 / delta)), 1)
    # The greedy order ends when the sketch is spanned; Lewis weights then rank the rest.
    order = chain(
        greedy_order(vectors, p, seed, subset) if finish == "greedy" else [], lewis_order(vectors, k, p, seed)
    )
    rows: list[int] = []
    basis = empty_basis(pool.block.values.shape[1])
    for row in order:
        direction = new_direction(pool.block.values[row : row + 1], basis, tolerance)
        if direction is not None:
            rows, basis = [*rows, row], np.vstack([basis, direction])
        if len(rows) == k or len(rows) == basis.shape[1]:
            break
    return pool.block[np.array(rows, dtype=np.intp)]
