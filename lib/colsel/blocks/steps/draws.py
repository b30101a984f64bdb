"""Drawing candidates without replacement, in proportion to an importance, in one pass."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.passes import blockwise
from colsel.blocks.ranking import Ranked, highest
from colsel.kernels.hashing import uniforms
from colsel.kernels.linalg.span import residual_norms
from colsel.kernels.matrix import Array, Matrix, as_float, inner_products, squared_norms

Importance: TypeAlias = Callable[[Matrix], Array]
OTHERS_ARE_ZERO = "the others are zero"


def not_zero(vectors: Matrix) -> Array:
    return (squared_norms(vectors) > 0).astype(np.float64)


def distance_from(basis: Array, tolerance: float, vectors: Matrix) -> Array:
    """Squared, and zero inside the span."""
    norms = residual_norms(vectors, basis)
    return np.where(norms > tolerance**2 * squared_norms(vectors), norms, 0)


def leverage(energies: Array, directions: Array, vectors: Matrix) -> Array:
    return inner_products(vectors, directions) ** 2 @ (1 / energies)


def _ranked(importance: Importance, seed: int, purpose: str, barred: Array, block: Block) -> Ranked:
    # The order of exponential clocks is that of successive draws (Efraimidis and Spirakis).
    importances = importance(as_float(block.values))
    importances[block.find(barred)] = 0
    clocks = -np.log(uniforms(seed, purpose, block.positions, 1)[:, 0])
    return Ranked(block, np.where(importances > 0, importances / clocks, -np.inf))


def draw(
    candidates: Candidates,
    count: int,
    importance: Importance,
    seed: int,
    purpose: str,
    barred: Sequence[int] = (),
) -> Block:
    """In the order drawn. Fewer come back if fewer have any importance."""
    ranked = partial(_ranked, importance, seed, purpose, np.array(barred, dtype=np.int64))
    size = int(8 * count * candidates.vector_entries)
    drawn: Ranked = candidates.run(blockwise("Sampling", ranked, partial(highest, count), size))
    return drawn.block[np.argsort(-drawn.priorities, kind="stable")]
