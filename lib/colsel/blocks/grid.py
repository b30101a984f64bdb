"""Where on a grid a table's columns lie."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from colsel.kernels.matrix import Array


@dataclass(frozen=True)
class Grid:
    dimensions: tuple[str, ...]
    coordinates: tuple[Sequence[str], ...]
    """Along each dimension, as text."""
    places: Array
    """Of each column, in the flattened grid."""
    values: tuple[Sequence[Any], ...]
    """The coordinates again, with numbers as they were."""
    variable: str
    units: str

    def record(self) -> dict[str, Any]:
        """As plain JSON values."""
        lists = {
            "dimensions": list(self.dimensions),
            "places": self.places.tolist(),
            "values": list(map(list, self.values)),
        }
        return lists | {"variable": self.variable, "units": self.units}

    @classmethod
    def restored(cls, record: dict[str, Any], width: int) -> Self:
        values, places = tuple(record["values"]), np.array(record["places"], np.intp).reshape(width)
        coordinates = tuple(
            [str(value) for value in own] for own, _ in zip(values, record["dimensions"], strict=True)
        )
        grid = cls(
            tuple(map(str, record["dimensions"])),
            coordinates,
            places,
            values,
            str(record["variable"]),
            str(record["units"]),
        )
        np.unravel_index(places, grid.shape)  # refuses a place outside it
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coordinates))

    def narrowed(self, positions: Array) -> Self:
        return replace(self, places=self.places[positions])
