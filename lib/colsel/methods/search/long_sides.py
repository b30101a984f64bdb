"""search when the candidates are too long for their second moment: a model of it chooses the pool."""

from __future__ import annotations

import numpy as np

from colsel.blocks.dataset import Candidates
from colsel.kernels.hashing import normals
from colsel.kernels.matrix import (
    Array,
    Matrix,
    as_float,
    combine_rows,
    inner_products,
    squared_norms,
    transpose,
)
from colsel.kernels.objective import SketchedTarget
from colsel.kernels.pool import Pool, SquarePool
from colsel.kernels.residuals import inverse_factor
from colsel.steps.moments import moment_along
from colsel.steps.sketch import apply_moment

# The model has 2 k vectors, within these bounds. More choose a better pool, and cost time in proportion.
_RANKS = (100, 400)
# And no more numbers than this, since it travels to every task.
_MODEL_ENTRIES = 16_000_000


def model_rank(k: int, length: int) -> int:
    return max(min(int(np.clip(2 * k, *_RANKS)), _MODEL_ENTRIES // length, length), 1)


def first_sums(rank: int, seed: int, vectors: Matrix) -> tuple[Array, Array]:
    """The moment's diagonal, and its images of some random directions."""
    directions = normals(seed, "model", np.arange(vectors.shape[1]), rank).T
    return squared_norms(transpose(vectors)), combine_rows(inner_products(directions, vectors), vectors)


def sketched_target(candidates: Candidates, diagonal: Array, sketch: Array) -> SketchedTarget:
    """Nystrom's approximation within the sketch's span. One pass."""
    directions = inverse_factor(_lifted(sketch @ sketch.T)) @ sketch
    images = apply_moment(candidates, directions)
    vectors = inverse_factor(_lifted(images @ directions.T)) @ images
    rest = np.maximum(diagonal - squared_norms(vectors.T), 0)
    return SketchedTarget(np.asfortranarray(vectors), rest, float(diagonal.sum()))


def _lifted(gram: Array) -> Array:
    """The data may have a lower rank than the sketch."""
    return (gram + gram.T) / 2 + 1e-12 * np.trace(gram) * np.eye(len(gram))


def exact_pool(candidates: Candidates, vectors: Matrix, energy: float) -> Pool:
    """One pass."""
    vectors = as_float(vectors)
    inner, through = inner_products(vectors, vectors), moment_along(candidates, vectors)
    return SquarePool(inner, through, energy, candidates.tolerance, lambda: None)
