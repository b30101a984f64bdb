"""The two shuffles: rows into other runs of rows, and rows into runs of columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from colsel.blocks.block import Block, batched
from colsel.kernels.matrix import (
    BLOCK_ENTRIES,
    Array,
    Matrix,
    is_dense,
    stack,
    take_columns,
    transpose,
)


def even_bounds(count: int, partitions: int) -> list[int]:
    """Where to cut ``count`` things into runs of near-equal length, none of them empty."""
    partitions = min(partitions, count)
    return [index * count // partitions for index in range(partitions + 1)]


def cut_rows(bounds: Sequence[int] | Array, blocks: Iterable[Block]) -> Iterator[tuple[int, Block]]:
    for block in blocks:
        cuts = np.searchsorted(block.positions, bounds)
        for destination in np.flatnonzero(np.diff(cuts)):
            yield int(destination), block[cuts[destination] : cuts[destination + 1]]


@dataclass(frozen=True)
class Tile:
    first_column: int
    values: Matrix


def cut_columns(bounds: Sequence[int], blocks: Iterable[Block]) -> Iterator[tuple[int, Tile]]:
    # With many destinations, larger batches keep the tiles from becoming crumbs.
    for block in batched(blocks, min(len(bounds) * 4096, 4 * BLOCK_ENTRIES)):
        by_column = None if is_dense(block.values) else transpose(block.values)
        for destination, (start, stop) in enumerate(pairwise(bounds)):
            if by_column is None:
                yield destination, Tile(start, take_columns(block.values, slice(start, stop)))
            else:
                yield destination, Tile(start, transpose(by_column[start:stop]))


def join_columns(tiles: Iterator[Tile]) -> Iterator[Block]:
    parts = list(tiles)
    first_column, columns = parts[0].first_column, transpose(stack([tile.values for tile in parts]))
    del parts
    for block in Block.starting_at(first_column, columns).runs():
        yield block.with_values(np.ascontiguousarray(block.values)) if is_dense(columns) else block
