"""The data as seen from inside the span of a few vectors, so that they can be compared without it."""

from functools import partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.passes import blockwise
from colsel.kernels.linalg.span import coordinates_from_gram, residuals
from colsel.kernels.matrix import (
    Array,
    Matrix,
    as_float,
    inner_products,
    is_dense,
    row_slices,
    second_moment,
    squared_norms,
)

# More makes more sparse vectors dense, for twice the digits and their memory.
_DENSE_ENTRIES = 3_000_000


def precise_count(candidates: Candidates) -> int:
    """Up to this many vectors, sparse ones too, are made dense for the sake of precision."""
    return min(max(_DENSE_ENTRIES // candidates.length, 4), 100)


def within_span(candidates: Candidates, vectors: Matrix, basis: Array) -> tuple[Array, Array]:
    """The vectors' residuals in coordinates of their span, and the data's second moment there. One pass."""
    floors = candidates.tolerance**2 * squared_norms(vectors)
    if is_dense(vectors) or vectors.shape[0] <= precise_count(candidates) + 3:
        left = residuals(vectors, basis)
        directions, triangle = np.linalg.qr((left * (squared_norms(left) > floors)[:, None]).T)
        return triangle.T, moment_along(candidates, directions.T)

    from scipy.linalg import solve_triangular

    # Through the Gram matrix: half the digits, but the vectors stay sparse.
    along = inner_products(vectors, basis)
    gram = inner_products(vectors, vectors) - along @ along.T
    outside = np.diag(gram) > floors
    coordinates, pivots = coordinates_from_gram(gram * np.outer(outside, outside), 1e-11)
    moment = moment_along(candidates, as_float(vectors[pivots]), basis)
    for _ in range(2 if len(pivots) else 0):
        moment = solve_triangular(coordinates[pivots], moment, lower=True).T
    return coordinates, (moment + moment.T) / 2


def moment_along(candidates: Candidates, vectors: Matrix, basis: Array | None = None) -> Array:
    """The second moment of the candidates' inner products with the vectors' parts outside the basis."""
    basis = np.empty((0, candidates.length)) if basis is None else basis
    moment = partial(_moment_along, vectors, inner_products(vectors, basis), basis)
    return candidates.run(
        blockwise("Measuring a span", moment, summary_bytes=8 * vectors.shape[0] ** 2, threaded=True)
    )


def _moment_along(vectors: Matrix, along: Array, basis: Array, block: Block) -> Array:
    moment = np.zeros((vectors.shape[0],) * 2)
    on_basis = inner_products(block.values, basis)
    for run in row_slices(len(block), vectors.shape[0]):
        moment += second_moment(inner_products(block.values[run], vectors) - on_basis[run] @ along.T)
    return moment
