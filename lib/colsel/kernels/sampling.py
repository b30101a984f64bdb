"""Priority sampling (Duffield, Lund and Thorup): a fixed number of distinct items, with unbiased weights."""

import numpy as np

from colsel.kernels.hashing import uniforms
from colsel.kernels.matrix import Array


def priorities_of(importances: Array, seed: int, purpose: str, positions: Array) -> Array:
    """Importance over a uniform draw; -inf where there is no importance."""
    return np.where(importances > 0, importances / uniforms(seed, purpose, positions, 1)[:, 0], -np.inf)


def priority_sample(importances: Array, priorities: Array, size: int) -> tuple[Array, Array]:
    """The ``size`` items of highest priority, in order of place, and how many items each stands for."""
    order = np.argsort(-priorities, kind="stable")[: np.count_nonzero(priorities > -np.inf)]
    chosen = np.sort(order[:size])
    threshold = priorities[order[size]] if len(order) > size else 0.0
    return chosen, np.maximum(1, threshold / importances[chosen])


def weighted_sample(
    importances: Array, size: int, seed: int, purpose: str, positions: Array
) -> tuple[Array, Array]:
    """``priority_sample`` among items that are all at hand."""
    return priority_sample(importances, priorities_of(importances, seed, purpose, positions), size)


def uniform_sample(positions: Array, size: int, seed: int, purpose: str) -> Array:
    """Up to ``size`` of the positions, ascending."""
    return np.sort(positions[np.argsort(uniforms(seed, purpose, positions, 1)[:, 0])[:size]])
