"""The sum of squares that there is to explain, and shares of it."""

from collections.abc import Iterable

import numpy as np

from colsel.errors import InputError

# Scores hold the square of the energy, which must not underflow.
LEAST_ENERGY = 1e-130


def shares(gains: Iterable[float], energy: float) -> list[float]:
    return np.minimum(np.cumsum(list(gains)) / energy, 1).tolist()


class AllZero(InputError):
    """Raised by a method that finds nothing to explain; the caller adds the file's name."""


def require_energy(energy: float) -> float:
    if energy < LEAST_ENERGY:
        raise AllZero
    return energy
