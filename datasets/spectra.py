"""Random matrices with a chosen spectrum."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def with_spectrum(
    rng: np.random.Generator, rows: int, columns: int, singular_values: ArrayLike
) -> NDArray[Any]:
    """The singular vectors are uniformly random."""
    values = np.asarray(singular_values, dtype=float)
    left, right = (np.linalg.qr(rng.standard_normal((size, len(values))))[0] for size in (rows, columns))
    return (left * values) @ right.T


def slow_decay(rng: np.random.Generator, rows: int = 1000, columns: int = 10_000) -> NDArray[Any]:
    """The first synthetic matrix of Paul et al.: singular values i ** -0.3."""
    return with_spectrum(rng, rows, columns, np.arange(1, min(rows, columns) + 1) ** -0.3)


def fast_decay(rng: np.random.Generator, rows: int = 1000, columns: int = 10_000) -> NDArray[Any]:
    """Their second: singular values exp((1 - i) / 10)."""
    return with_spectrum(rng, rows, columns, np.exp(-np.arange(min(rows, columns)) / 10))
