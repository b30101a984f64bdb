"""Singular values and vectors that stay accurate beside a far larger one, such as a timestamp's.

The eigenvalues of a second moment are resolved only to rounding of the largest, which is half the digits.
"""

from contextlib import suppress

import numpy as np

from colsel.kernels.matrix import EPSILON, Array, second_moment, squared_norms

# An eigenvalue this far under the largest keeps six digits. Higher is safer, and takes the slow way oftener.
RESOLVED = 1e-9
# Relative to its operands, what rounding leaves of a result that should be zero.
ROUNDING = 32 * EPSILON


def triangular_factor(rows: Array) -> Array:
    """R, with R'R = rows' rows, and so the rows' singular values and right vectors."""
    if len(rows) > 2 * rows.shape[1] > 0:
        moment = second_moment(rows)
        with suppress(np.linalg.LinAlgError):
            factor = np.linalg.cholesky(moment).T  # several times quicker than QR
            if np.all(np.diag(factor) ** 2 > RESOLVED**0.5 * np.diag(moment)):
                return factor
    # With the longest rows first, their rounding stays out of the others.
    return np.asarray(np.linalg.qr(rows[np.argsort(-squared_norms(rows), kind="stable")], mode="r"))


def moment_svd(moment: Array) -> tuple[Array, Array, Array]:
    """From B'B: the singular values above rounding, the right vectors as rows, and those over the values.

    It resolves small values if B's columns differ in length and are otherwise well conditioned. The third
    result keeps digits that dividing the second would lose. Only the lower triangle is read.
    """
    lengths = np.sqrt(np.maximum(np.diag(moment), 0))
    inverse = np.divide(
        1, lengths, out=np.zeros_like(lengths), where=lengths > ROUNDING * lengths.max(initial=0)
    )
    energies, rotation = np.linalg.eigh(moment * np.outer(inverse, inverse))
    real = energies > ROUNDING * energies.max(initial=0)
    roots, rotation = np.sqrt(energies[real, None]), rotation.T[real]
    order = np.argsort(-lengths, kind="stable")
    right, values, left = np.linalg.svd((roots * rotation * lengths).T[order], full_matrices=False)
    return values, right[np.argsort(order)].T, left @ (rotation / roots * inverse)


def leading_eigenvectors(moment: Array, count: int) -> Array:
    """Of a second moment, as rows, the largest first."""
    energies, vectors = np.linalg.eigh(moment)
    if energies[-count:][0] > RESOLVED * energies[-1]:
        return vectors.T[::-1][:count]
    leading = moment_svd(moment)[1][:count]
    return np.linalg.qr(np.vstack([leading, np.eye(count, len(moment))]).T)[0].T[:count]
