"""Choosing, among candidates that are ranked in several ways, those that lead in any."""

import numpy as np

from colsel.kernels.matrix import Array


def best_placed(scores: Array, size: int) -> Array:
    """Up to ``size`` columns of ``scores``, which has a row a ranking. Higher is better, and -inf is out.

    Ties go to the lowest column.
    """
    # Rankings share many leaders, but not so many that more places than these would count.
    _, candidates, places = leading(scores, min(size, -(-4 * size // len(scores))))
    by_place = candidates[np.argsort(places, kind="stable")]
    return by_place[np.sort(np.unique(by_place, return_index=True)[1])[:size]]


def leading(scores: Array, depth: int) -> tuple[Array, Array, Array]:
    """Ranking, column and place of the first ``depth`` in each ranking, and perhaps of a few more."""
    reached = np.flatnonzero(scores >= _reached_by(depth, scores)[:, None])
    ranking, candidate = np.divmod(reached, max(scores.shape[1], 1))
    in_order = candidate[np.lexsort((-scores[ranking, candidate], ranking))]
    return ranking, in_order, np.arange(len(ranking)) - np.searchsorted(ranking, ranking)


def _reached_by(depth: int, scores: Array) -> Array:
    """For each row, a finite value that its first ``depth`` reach, and few others. Quicker than sorting."""
    rankings, count = scores.shape
    lowest, groups = np.full(rankings, np.finfo(scores.dtype).min), 2 * depth
    if count < groups:
        return lowest
    best = scores[:, : count // groups * groups].reshape(rankings, -1, groups).max(axis=1)
    return np.maximum(np.partition(best, -depth, axis=1)[:, -depth], lowest)
