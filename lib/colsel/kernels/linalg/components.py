"""Principal axes, from products with a second moment."""

from collections.abc import Callable

import numpy as np

from colsel.kernels.hashing import normals
from colsel.kernels.matrix import Array

# Up to this width the whole moment is decomposed. Beyond it, Lanczos iteration is quicker.
_WIDEST_WHOLE = 500


def principal_axes(moment: Callable[[Array], Array], width: int, count: int) -> tuple[Array, Array]:
    """The leading eigenvectors as rows, and their eigenvalues. ``moment`` multiplies some columns by it."""
    start = normals(0, "components", np.arange(width), 1)
    if width <= max(_WIDEST_WHOLE, 3 * count):
        values, vectors = np.linalg.eigh(moment(np.eye(width)))
    elif not moment(start).any():
        values, vectors = np.zeros(count), np.eye(width, count)
    else:
        from scipy.sparse.linalg import LinearOperator, eigsh

        operator = LinearOperator(
            (width, width), lambda vector: moment(vector.reshape(-1, 1)), dtype=np.float64
        )
        values, vectors = eigsh(operator, count, v0=start[:, 0], tol=1e-10)
    leading = np.argsort(-values, kind="stable")[:count]
    return vectors[:, leading].T, np.maximum(values[leading], 0)
