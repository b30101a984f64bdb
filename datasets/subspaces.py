"""Rows near a subspace, with outliers, after Levin, Sevekari and Woodruff."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def planted(
    rng: np.random.Generator, share: float, size: float, isotropic: bool = False, rows: int = 100_000
) -> tuple[Array, Array]:
    """100 columns near a 5-dimensional subspace, and its basis.

    This share of the rows gives way to ones ``size`` times as long, from another subspace or from anywhere.
    """
    basis, other = (np.linalg.qr(rng.standard_normal((100, 5)))[0] for _ in range(2))
    matrix = rng.standard_normal((rows, 5)) @ basis.T + 0.01 * rng.standard_normal((rows, 100))
    count = round(share * rows)
    outliers = (
        rng.standard_normal((count, 100)) * 0.05**0.5
        if isotropic
        else rng.standard_normal((count, 5)) @ other.T
    )
    matrix[rng.choice(rows, count, replace=False)] = size * outliers
    return matrix, basis


def one_long_row() -> Array:
    """The paper's Example 2. At k = 1 the SVD follows the first row and costs 9,940; the best is 1,000."""
    matrix = np.ones((1000, 100))
    matrix[:, 0], matrix[0] = 0, 0
    matrix[0, 0] = 1000
    return matrix
