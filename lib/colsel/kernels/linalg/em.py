"""The mean and covariance of rows with missing values, by expectation maximisation under a normal model.

Several models share each step. A model is one array: its mean, and under that its covariance.
"""

from collections.abc import Callable

import numpy as np

from colsel.kernels.linalg.gaps import by_pattern
from colsel.kernels.matrix import Array

# SQUAREM's step may grow by this factor in each cycle. More is bolder, and overshoots oftener.
_STEP_GROWTH = 4
# A cycle is two steps.
_STRICT_CYCLES, _MOST_CYCLES = 12, 50


def expected_sums(models: Array, precisions: Array, values: Array, weights: Array) -> Array:
    """For each model, laid out as it is: the expected sum of z = x - mean over the rows, and of z z'."""
    seen, covariances = np.flatnonzero(~np.isnan(values).all(axis=0)), models[:, 1:]
    if len(seen) == values.shape[1]:
        return _expected(values - models[:, :1], covariances, precisions, weights)
    # A column that none of these rows has, such as a closed station's, follows from the others' sums.
    among = covariances[:, seen[:, None], seen]
    inverse = np.linalg.inv(among)
    slopes = inverse @ covariances[:, seen]
    sums = _expected(values[:, seen] - models[:, :1, seen], among, inverse, weights) @ slopes
    unexplained = weights.sum() * (covariances - covariances[:, :, seen] @ slopes)
    return np.concatenate([sums[:, :1], slopes.transpose(0, 2, 1) @ sums[:, 1:] + unexplained], axis=1)


def _expected(deviations: Array, covariances: Array, precisions: Array, weights: Array) -> Array:
    """Each row solves for its missing cells or for its observed ones, whichever are fewer."""
    gaps = np.isnan(deviations[0])
    deviations[:, gaps] = 0
    is_sparse = 2 * gaps.sum(axis=1, keepdims=True) > gaps.shape[1]
    moves, uncertain = _solved(precisions, gaps & ~is_sparse, deviations @ precisions, weights)
    if is_sparse.any():
        duals, known = _solved(covariances, ~gaps & is_sparse, deviations, weights)
        moves -= (duals @ covariances) * gaps
        uncertain += weights @ is_sparse * covariances - covariances @ known @ covariances
    deviations -= moves
    weighted = deviations.transpose(0, 2, 1) * weights
    return np.concatenate([weighted.sum(axis=2)[:, None], weighted @ deviations + uncertain], axis=1)


def _solved(matrices: Array, marked: Array, sides: Array, weights: Array) -> tuple[Array, Array]:
    """Each row's solution on its marked columns, and the weighted sum of those systems' inverses."""
    count, width = matrices.shape[:2]
    solutions, summed = np.zeros_like(sides), np.zeros((count, width * width))
    for rows, which, columns in by_pattern(marked, count * marked.sum(axis=1).max(initial=0)):
        cells, places = (
            columns[:, :, None] * width + columns[:, None, :],
            (slice(None), rows[:, None], columns[which]),
        )
        inverses = np.linalg.inv(matrices.reshape(count, -1)[:, cells])
        solutions[places] = np.einsum("mrij,mrj->mri", inverses[:, which], sides[places])
        inverses *= np.bincount(which, weights[rows])[:, None, None]
        for total, own in zip(summed, inverses, strict=True):
            total += np.bincount(cells.ravel(), own.ravel(), width * width)
    return solutions, summed.reshape(matrices.shape)


def maximized(models: Array, sums: Array, totals: Array, priors: Array, strength: float) -> Array:
    """The M-step. The prior counts as ``strength`` rows with those variances and no correlation."""
    totals = totals[:, None, None]
    moves = sums[:, :1] / totals
    scatter = sums[:, 1:] - totals * moves.transpose(0, 2, 1) * moves
    scatter = (scatter + scatter.transpose(0, 2, 1)) / 2 + strength * priors[:, None] * np.eye(
        priors.shape[1]
    )
    return np.concatenate([models[:, :1] + moves, scatter / (totals + strength)], axis=1)


def fixed_point(
    step: Callable[[Array, Array], Array], models: Array, tolerances: Array, noise: float
) -> tuple[Array, bool]:
    """SQUAREM (Varadhan and Roland). Returns the models, and whether the first has converged.

    ``step`` takes some models and their numbers. A model is done when no entry moves by its tolerance.
    Columns that are seldom seen together creep on for ever, so later it is enough that a typical one moves by
    ``noise``.
    """
    models, moved = models.copy(), np.full(len(models), np.inf)
    longest, is_done = np.full(len(models), float(_STEP_GROWTH)), np.zeros(len(models), bool)
    for cycle in range(1, _MOST_CYCLES + 1):
        if not len(active := np.flatnonzero(~is_done)):
            break
        first = step(start := models[active], active)
        second = step(first, active)
        for number, before, between, after in zip(active, start, first, second, strict=True):
            slope, curve = between - before, after - 2 * between + before
            length = float(
                np.clip(np.linalg.norm(slope) / (np.linalg.norm(curve) + 1e-300), 1, longest[number])
            )
            previous, moved[number] = moved[number], np.abs(after - between).max()
            longest[number] = (
                1 if moved[number] > 2 * previous else max(longest[number], length * _STEP_GROWTH)
            )
            models[number] = after
            is_creeping = cycle >= _STRICT_CYCLES and np.sqrt(np.mean((after - between) ** 2)) <= noise
            is_done[number] = is_creeping or moved[number] <= tolerances[number]
            while length > 1.1 and not is_done[number]:
                leap = before + 2 * length * slope + length**2 * curve
                if _is_positive(leap[1:] - after[1:] / 2):  # no variance may be more than halved
                    models[number] = leap
                    break
                length = (length + 1) / 2
    return models, bool(is_done[0])


def _is_positive(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
