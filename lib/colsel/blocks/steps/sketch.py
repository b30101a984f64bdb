"""The concise stand-in B for the candidates A: a random projection, or the leading singular vectors."""

from functools import partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.passes import blockwise, total
from colsel.kernels.linalg.projection import project, projection_rows
from colsel.kernels.linalg.span import empty_basis, residuals
from colsel.kernels.linalg.spectrum import moment_svd
from colsel.kernels.matrix import Array, as_float, combine_rows, inner_products, row_slices

# Spare directions in a randomized SVD: more make it more accurate, and every pass slower.
OVERSAMPLING = 10


def random_projection(candidates: Candidates, size: int, kind: str, seed: int) -> Array:
    """(A Omega)', size x m, summed in the mappers (Algorithm 2 of Farahat et al.). One pass."""
    projected = partial(project_block, size, kind, seed)
    return candidates.run(
        blockwise("Projecting", projected, summary_bytes=8 * size * candidates.length, threaded=True)
    )


def project_block(size: int, kind: str, seed: int, block: Block, purpose: str = "projection") -> Array:
    parts = (block[run] for run in row_slices(len(block), size))
    return total(project(p.values, projection_rows(kind, seed, p.positions, size, purpose)) for p in parts)


def _apply_moment(directions: Array, block: Block) -> Array:
    values = as_float(block.values)
    return combine_rows(inner_products(directions, values), values)


def apply_moment(candidates: Candidates, directions: Array) -> Array:
    """A A' q for each row q. One pass."""
    applied = partial(_apply_moment, directions)
    return candidates.run(
        blockwise("Multiplying by the data", applied, summary_bytes=directions.nbytes, threaded=True)
    )


def _iterate(
    candidates: Candidates, sketch: Array, iterations: int, outside: Array
) -> tuple[Array, Array, Array]:
    """Power iterations of one pass each, on the residuals outside a basis.

    Returns the energies along the best directions found, largest first, those directions, and their images
    over the roots of the energies.
    """
    for _ in range(iterations):
        directions = np.linalg.qr(np.vstack([outside, residuals(sketch, outside)]).T)[0].T[len(outside) :]
        sketch = apply_moment(candidates, directions)
    values, rotation, whitening = moment_svd(sketch @ directions.T)
    return values**2, rotation @ directions, whitening @ sketch


def sharpen(candidates: Candidates, sketch: Array, iterations: int) -> Array:
    """(U S)' of the data, from a sketch. Nystrom's approximation gets the most from the last pass."""
    factor = _iterate(candidates, sketch, iterations, empty_basis(candidates.length))[2]
    return moment_svd(factor @ factor.T)[1] @ factor


def leading_directions(
    candidates: Candidates, rank: int, seed: int, outside: Array, iterations: int = 3
) -> tuple[Array, Array]:
    """A randomized SVD of the residuals: squared singular values and left vectors, as rows.

    The candidates' coordinates along them, over the singular values, are exactly orthonormal columns.
    """
    sketch = random_projection(candidates, 2 * rank + OVERSAMPLING, "gaussian", seed)
    energies, directions, _ = _iterate(candidates, sketch, iterations, outside)
    return energies[:rank], directions[:rank]
