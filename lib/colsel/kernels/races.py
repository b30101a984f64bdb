"""Choosing, among the runners of several races, those that were best placed in any."""

import numpy as np

from colsel.kernels.matrix import Array


def best_placed(results: Array, size: int) -> Array:
    """Up to ``size`` columns of ``results``, which has a row a race. Higher is better, and -inf is out.

    Ties go to the lowest column.
    """
    races, count = results.shape
    # Races share many leaders, but not so many that more places than these would count.
    depth = min(size, -(-4 * size // races))
    race, runner = np.divmod(np.flatnonzero(results >= _reached_by(depth, results)[:, None]), max(count, 1))
    finishers = runner[np.lexsort((-results[race, runner], race))]
    places = np.arange(len(race)) - np.searchsorted(race, race)
    by_place = finishers[np.argsort(places, kind="stable")]
    return by_place[np.sort(np.unique(by_place, return_index=True)[1])[:size]]


def _reached_by(depth: int, results: Array) -> Array:
    """For each row, a finite value that its first ``depth`` reach, and few others. Quicker than sorting."""
    races, count = results.shape
    lowest, groups = np.full(races, np.finfo(np.float64).min), 2 * depth
    if count < groups:
        return lowest
    best = results[:, : count // groups * groups].reshape(races, -1, groups).max(axis=1)
    return np.maximum(np.partition(best, -depth, axis=1)[:, -depth], lowest)
