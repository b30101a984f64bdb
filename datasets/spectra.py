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
