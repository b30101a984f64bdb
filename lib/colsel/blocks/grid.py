"""Where on a grid a table's columns lie."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from colsel.kernels.matrix import Array


@dataclass(frozen=True)
class Grid:
    dimensions: tuple[str, ...]
    coordinates: tuple[Sequence[str], ...]
    """Along each dimension, as text."""
    places: Array
    """Of each column, in the flattened grid."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coordinates))

    def narrowed(self, positions: Array) -> Self:
        return replace(self, places=self.places[positions])
