"""The concise stand-in B for the candidates A: a random projection, or the leading singular vectors."""

from functools import partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.passes import blockwise, total
from colsel.kernels.matrix import Array, as_float, combine_rows, inner_products, row_slices
from colsel.kernels.projection import project, projection_rows

_OVERSAMPLING = 10
_SVD_ITERATIONS = 2


def random_projection(candidates: Candidates, size: int, kind: str, seed: int) -> Array:
    """(A Omega)', size x m, summed in the mappers (Algorithm 2 of Farahat et al.). One pass."""
    projected = partial(project_block, size, kind, seed)
    return candidates.run(blockwise("Projecting", projected, summary_bytes=8 * size * candidates.length))


def project_block(size: int, kind: str, seed: int, block: Block, purpose: str = "projection") -> Array:
    parts = (block[run] for run in row_slices(len(block), size))
    return total(project(p.values, projection_rows(kind, seed, p.positions, size, purpose)) for p in parts)


def _apply_moment(directions: Array, block: Block) -> Array:
    values = as_float(block.values)
    return combine_rows(inner_products(directions, values), values)


def apply_moment(candidates: Candidates, directions: Array) -> Array:
    """A A' q for each row q. One pass."""
    applied = partial(_apply_moment, directions)
    return candidates.run(blockwise("Multiplying by the data", applied, summary_bytes=directions.nbytes))


def sharpen(candidates: Candidates, sketch: Array, iterations: int) -> Array:
    """(U S)' of the data, estimated from a sketch by power iterations of one pass each.

    The last one ends with Nystrom's approximation of A A', which needs no further pass.
    """
    for _ in range(iterations):
        directions = np.linalg.qr(sketch.T)[0].T
        sketch = apply_moment(candidates, directions)
    energies, rotation = np.linalg.eigh(sketch @ directions.T)
    real = energies > 1e-14 * energies[-1]
    factor = (rotation[:, real] / np.sqrt(energies[real])).T @ sketch
    return np.linalg.eigh(factor @ factor.T)[1][:, ::-1].T @ factor


def leading_factors(candidates: Candidates, rank: int, seed: int) -> Array:
    """(U S)' for the leading singular vectors, by a randomized SVD. Three passes."""
    sketch = random_projection(candidates, rank + _OVERSAMPLING, "gaussian", seed)
    return sharpen(candidates, sketch, _SVD_ITERATIONS)[:rank]
