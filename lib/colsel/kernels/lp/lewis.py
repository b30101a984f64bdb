"""The steps of Jiang et al.: the p-stable sketch, Lewis weights, and selection in the lp,2 norm."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from colsel.kernels.hashing import uniforms
from colsel.kernels.linalg.projection import projection_rows
from colsel.kernels.linalg.span import TOLERANCE
from colsel.kernels.matrix import CACHE_ENTRIES, Array, Matrix, as_float, is_sparse, row_slices, squared_norms
from colsel.kernels.sampling import priorities_of, uniform_sample

# For longer vectors, updating their inner products is quicker than making them anew, and holds up to 200 MB.
_LONGEST_WITHOUT_GRAM, _LARGEST_GRAM = 100, 5000


def stable_draws(p: float, seed: int, positions: Array, count: int) -> Array:
    """Symmetric p-stable numbers, by the method of Chambers, Mallows and Stuck."""
    angles = np.pi * (uniforms(seed, "stable angle", positions, count) - 0.5)
    if p == 1:
        return np.tan(angles)
    exponentials = -np.log(uniforms(seed, "stable length", positions, count))
    return (
        np.sin(p * angles)
        / np.cos(angles) ** (1 / p)
        * (np.cos(angles * (1 - p)) / exponentials) ** ((1 - p) / p)
    )


@lru_cache(maxsize=1)
def _whole_sketch(p: float, seed: int, length: int, size: int) -> Array:
    return stable_draws(p, seed, np.arange(length), size)


def stable_sketch(vectors: Matrix, p: float, seed: int, size: int) -> Array:
    """S a for each row a. A sparse matrix draws only the columns of S that it meets."""
    if is_sparse(vectors):
        used = np.unique(vectors.indices)
        return vectors[:, used] @ stable_draws(p, seed, used, size)
    return as_float(vectors) @ _whole_sketch(p, seed, vectors.shape[1], size)


def lewis_weights(vectors: Array, p: float, accuracy: float = 1e-2) -> Array:
    """The fixed point of w_i = (v_i' pinv(sum_j w_j^(1 - 2/p) v_j v_j') v_i)^(p/2). They sum to the rank."""
    weights, lengths = np.zeros(len(vectors)), np.sqrt(squared_norms(vectors))
    live = np.flatnonzero(lengths)
    if not len(live):
        return weights
    # The weights do not change under a linear map, so heavy tails in either direction can be scaled away.
    units = vectors[live] / lengths[live, None]
    widths = np.sqrt(squared_norms(units.T))
    left, values, _ = np.linalg.svd(units / np.where(widths > 0, widths, 1), full_matrices=False)
    whitened = np.linalg.qr(left[:, values > 1e-10 * values[0]] * lengths[live, None])[0]
    current = np.ones(len(live))
    for _ in range(100):
        previous, current = current, np.maximum(squared_norms(whitened), 1e-100) ** (p / 2)
        if np.abs(current / previous - 1).max() < accuracy:
            break
        # Whitened again for the new weights. They moved little, so the moment is well conditioned.
        values, rotation = np.linalg.eigh((whitened.T * current ** (1 - 2 / p)) @ whitened)
        whitened = whitened @ (rotation / np.sqrt(np.maximum(values, 1e-15 * values[-1])))
    weights[live] = current
    return weights


def lewis_order(vectors: Array, k: int, p: float, seed: int) -> list[int]:
    """The paper's "regular" selection: a sparse embedding in k/3 dimensions, then draws by Lewis weight."""
    embedding = projection_rows(
        "sparse-sign", seed, np.arange(vectors.shape[1]), max(-(-k // 3), 1), "embedding"
    )
    priorities = priorities_of(lewis_weights(vectors @ embedding, p), seed, "finish", np.arange(len(vectors)))
    return np.argsort(-priorities, kind="stable").tolist()


def greedy_order(vectors: Array, p: float, seed: int, subset: int | None = None) -> Iterator[int]:
    """Algorithm 4: each pick most lowers the sum of distances to the span, to the power p.

    With ``subset``, each step looks only at that many of the rows, drawn at random.
    """
    left = np.array(vectors, dtype=np.float64)
    floors = TOLERANCE**2 * squared_norms(left)
    keeps_gram = subset is None and left.shape[1] > _LONGEST_WITHOUT_GRAM and len(left) <= _LARGEST_GRAM
    gram, measured = left @ left.T if keeps_gram else None, squared_norms(left)
    for step in range(min(left.shape)):
        norms = squared_norms(left)
        rows = np.flatnonzero(norms > floors)
        if not len(rows):
            return
        if subset is not None:
            rows = uniform_sample(rows, subset, seed, f"subset {step}")
        if gram is not None and len(stale := rows[norms[rows] < 1e-4 * measured[rows]]):
            gram[stale], measured[stale] = left[stale] @ left.T, norms[stale]  # subtraction took their digits
            gram[:, stale] = gram[stale].T
        costs = np.empty(len(rows))
        for run in row_slices(len(rows), len(left), CACHE_ENTRIES):
            products = left[rows[run]] @ left.T if gram is None else gram[rows[run]]
            along = np.square(products / np.sqrt(norms[rows[run], None]))
            costs[run] = (np.maximum(norms - along, 0) ** (p / 2)).sum(axis=1)
        best = int(rows[np.argmax(costs <= costs.min() * (1 + 1e-7))])
        yield best
        direction = left[best] / np.sqrt(norms[best])
        along = left @ direction
        left -= np.outer(along, direction)
        left[best] = 0
        if gram is not None:
            for run in row_slices(len(gram), len(gram), CACHE_ENTRIES):
                gram[run] -= np.outer(along[run], along)
