"""Outgoing rows that tasks compute. They can be written where they are, or brought here by iterating."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates, Dataset


def _alone(block: Block) -> list[Block]:
    return [block]


@dataclass(frozen=True)
class Spread:
    rows: Candidates
    """Each item is a list of blocks."""

    @classmethod
    def of(cls, data: Dataset, convert: Callable[[Block], list[Block]] = _alone) -> Spread:
        """From the rows as stored. A partition is small enough for the driver, if colsel cuts it."""
        wanted = data.partitions or max(data.fixed_partitions, data.engine.tasks_for(data.table.entries))
        return cls(data.unscaled_rows(None if data.table.distributed else wanted).mapped(convert))

    def __iter__(self) -> Iterator[Block]:
        return (block for blocks in self.rows.collect() for block in blocks)
