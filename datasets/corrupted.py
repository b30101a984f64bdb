"""The synthetic matrices of Rahmani and Atia. The candidates are the columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def clusters(rng: np.random.Generator, rows: int, ranks: Sequence[int], sizes: Sequence[int]) -> Array:
    """A union of random subspaces, one after the other."""
    return np.hstack(
        [
            rng.standard_normal((rows, r)) @ rng.standard_normal((r, n))
            for r, n in zip(ranks, sizes, strict=True)
        ]
    )


def corrupt(rng: np.random.Generator, clean: Array, share: float, size: float = 10) -> Array:
    """With a uniform number between -size and size added to this share of the entries."""
    corrupted, hit = clean.copy(), rng.random(clean.shape) < share
    corrupted[hit] += rng.uniform(-size, size, np.count_nonzero(hit))
    return corrupted


def four_clusters(rng: np.random.Generator) -> Array:
    """Figure 2: 100 x 400, of rank 12."""
    return clusters(rng, 100, [5, 1, 5, 1], [100] * 4)


def uneven_clusters(rng: np.random.Generator, rows: int = 2000) -> Array:
    """Section VI-A: 6,300 columns of rank 60, half of which only 10 columns each carry."""
    return np.hstack(
        [clusters(rng, rows, [1] * 30, [200] * 30), clusters(rng, rows, [1] * 30, [10] * 30) * 10**0.5]
    )


def uneven_both_ways(rng: np.random.Generator) -> Array:
    """Table I: 6,300 x 6,300, of rank 60, with rows as unevenly clustered as the columns."""
    left, right = (np.linalg.svd(uneven_clusters(rng, 60), full_matrices=False)[2] for _ in range(2))
    return left.T @ right


def with_outliers(rng: np.random.Generator, inliers: Array, count: int) -> Array:
    """Figure 5 and section VI-D: standard normal columns after the others."""
    return np.hstack([inliers, rng.standard_normal((len(inliers), count))])
