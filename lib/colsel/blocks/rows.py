"""A matrix on its way out."""

from collections.abc import Iterable
from dataclasses import dataclass

from colsel.blocks.block import Block
from colsel.schema import Schema


@dataclass(frozen=True)
class Rows:
    """In blocks that are computed as they are read, and so can be read only once."""

    blocks: Iterable[Block]
    count: int
    schema: Schema

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.count), int(self.schema.width)
