"""The order of pivoted QR, a step at a time: only k steps are paid, and sparse stays sparse."""

from collections.abc import Iterator

import numpy as np

from colsel.kernels.linalg.span import empty_basis, new_direction, residual_norms
from colsel.kernels.matrix import Matrix, as_float, inner_products, squared_norms


def pivot_order(vectors: Matrix, tolerance: float) -> Iterator[int]:
    """Yield the row farthest from the span of those before it, until all are inside."""
    vectors, basis = as_float(vectors), empty_basis(vectors.shape[1])
    norms = squared_norms(vectors)
    floors, measured = tolerance**2 * norms, norms.copy()
    while (alive := norms > floors).any():
        row = int(np.argmax(alive & (norms >= norms[alive].max() * (1 - 1e-9))))
        direction = new_direction(vectors[row : row + 1], basis, tolerance)
        if direction is not None:
            yield row
            basis = np.vstack([basis, direction])
            norms -= inner_products(direction[None], vectors)[0] ** 2
        norms[row] = 0
        # As in LAPACK: a norm that has lost most of its digits to the subtraction is measured again.
        stale = np.flatnonzero(alive & (norms < 1e-5 * measured))
        norms[stale] = measured[stale] = residual_norms(vectors[stale], basis)
