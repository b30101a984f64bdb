"""Splits that are a range of one array's rows: for HDF5, NetCDF and transposed tables."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.regroup import even_bounds
from colsel.blocks.table import Split
from colsel.kernels.matrix import BLOCK_ENTRIES, Matrix

if TYPE_CHECKING:
    import pyarrow as pa

# Long runs spare unpacking a compressed chunk again and again.
RUN_ENTRIES = 8 * BLOCK_ENTRIES
# Where each split takes a scan of the file and is then held whole, larger ones mean fewer scans.
_SPLIT_ENTRIES = 32_000_000


@dataclass(frozen=True)
class RangeSplit(Split):
    label: str
    rows: range
    names: pa.Array | None

    @abstractmethod
    def values(self, rows: range) -> Iterator[Matrix]:
        """These rows of the array, in consecutive runs."""

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        for values in self.values(self.rows[start:stop]):
            names = self.names and self.names.take(np.arange(start, start + values.shape[0]))
            yield from Block.starting_at(start, values, names).runs()
            start += values.shape[0]


def row_ranges(
    rows: int, entries: int, names: Sequence[str] | None, least: int = 1
) -> list[tuple[range, pa.Array | None]]:
    """At least so many, each with its rows' names."""
    import pyarrow as pa

    bounds = even_bounds(rows, max(-(-entries // _SPLIT_ENTRIES), least)) if rows else []
    return [
        (range(*ends), pa.array(names[slice(*ends)], pa.string()) if names else None)
        for ends in pairwise(bounds)
    ]
