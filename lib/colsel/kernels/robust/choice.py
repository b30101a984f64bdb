"""From the convex problem's solution to picks: settling gamma, telling outliers, and choosing exactly k."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from colsel.kernels.frobenius.greedy import greedy_picks
from colsel.kernels.linalg.pivots import pivot_order
from colsel.kernels.linalg.span import SINGLE_PRECISION_TOLERANCE
from colsel.kernels.matrix import Array, row_slices, to_dense
from colsel.kernels.robust.self_representation import Representation

# A vector of which less than this is explained is an outlier, however many others are as bad.
_HOPELESS = 0.7
# Of the top importance, what a representative needs. Lower keeps smaller clusters, and more near-copies.
LEAST_SHARE = 0.05
# Iterations for each vector that is fitted alone: more sharpen its residual, in proportion to their time.
_FITTING_ITERATIONS = 20


@dataclass(frozen=True)
class Model:
    """A solution's dictionary and importances, against which any vector can be fitted alone."""

    dictionary: Array
    importances: Array
    gamma: float
    outlier_weight: float | None

    def denoised(self, vectors: Array) -> Array:
        problems = (
            Representation(vectors[run], self.dictionary, self.outlier_weight)
            for run in row_slices(len(vectors), 2 * max(self.dictionary.shape))
        )
        return np.concatenate(
            [
                problem.follow(self.gamma, self.importances, _FITTING_ITERATIONS).denoised
                for problem in problems
            ]
        )

    def residuals(self, vectors: Array) -> Array:
        return trimmed(vectors - self.denoised(vectors))


@dataclass(frozen=True)
class Solution:
    problem: Representation
    rows: Array
    """Of the dictionary, among the vectors."""
    gamma: float
    shares: Array
    """How much of each vector is left unexplained."""

    @property
    def model(self) -> Model:
        problem, used = self.problem, self.survivors()
        return Model(problem.dictionary[used], problem.importances[used], self.gamma, problem.outlier_weight)

    def survivors(self, share: float = 0) -> Array:
        """Places in the dictionary whose importance is above this share of the largest."""
        importances = self.problem.importances
        return np.flatnonzero(importances > share * importances.max(initial=0))


def solve_enough(
    vectors: Array, rows: Array, outliers: bool, k: int | None, thorough: bool = False
) -> Solution:
    """Solve with the default gamma, and lower it until enough candidates survive to choose k from.

    A cluster pays for a representative once its size passes about (gamma^2 / m). Without outliers that is
    a few vectors. With them it is under 1% of all, so that outliers that happen to be alike do not count.
    """
    count, length = vectors.shape
    problem = Representation(vectors, vectors[rows], 0.5 * length**0.5 if outliers else None, rows)
    gamma = length**0.5 * (0.08 * count**0.5 if outliers else 2 if thorough else 1.5)
    for _ in range(4):
        problem.solve(gamma, 200 if thorough else 60)
        solution = Solution(problem, rows, gamma, unexplained_shares(vectors, problem.denoised))
        if len(solution.survivors()) >= min(k or 1, len(rows)):
            break
        gamma /= 2
    return solution


def unexplained_shares(vectors: Array, denoised: Array) -> Array:
    return np.abs(vectors - denoised).sum(axis=1) / np.maximum(np.abs(vectors).sum(axis=1), 1e-30)


def outlier_thresholds(shares: Array) -> tuple[float, float]:
    """Up to which unexplained share a vector may be a representative, and beyond which it is an outlier."""
    fair = shares[shares < _HOPELESS]
    if not len(fair):
        return _HOPELESS, _HOPELESS
    middle = float(np.median(fair))
    spread = max(1.4826 * float(np.median(np.abs(fair - middle))), 0.1)
    return min(middle + spread, _HOPELESS), min(middle + 3 * spread, _HOPELESS)


def representatives(
    vectors: Array, solution: Solution, k: int | None, outliers: bool, least_share: float = LEAST_SHARE
) -> list[int]:
    """Rows of ``vectors``: exactly k if there are as many, or all above a share of the top importance."""
    shares, everyone = solution.shares, np.arange(len(vectors))
    trusted_up_to, inlier_up_to = outlier_thresholds(shares) if outliers else (np.inf, np.inf)
    importances = solution.problem.importances
    if k is None:
        rows = solution.rows[sorted(solution.survivors(least_share), key=lambda place: -importances[place])]
        return rows[shares[rows] <= inlier_up_to].tolist() or [int(np.argmin(shares))]
    survivors = solution.rows[solution.survivors()]
    survivors, denoised = survivors[shares[survivors] <= trusted_up_to], solution.problem.denoised
    if outliers:
        # Pivoting favours extremes, which outliers are; greedy favours what many vectors share.
        limits = 3 * np.abs(vectors - denoised).mean(axis=1, keepdims=True)
        denoised = to_dense(denoised + np.clip(vectors - denoised, -limits, limits))
        inliers = denoised[shares <= inlier_up_to]
        picks = greedy_picks(denoised[survivors], inliers) if len(survivors) else iter(())
        first = (survivors[pick.row] for pick in picks)
    else:
        first = (survivors[row] for row in pivot_order(denoised[survivors], SINGLE_PRECISION_TOLERANCE))
    chosen = dict.fromkeys(map(int, islice(first, k)))
    for row in chain(survivors, everyone[np.argsort(shares, kind="stable")]):
        if len(chosen) < k:
            chosen[int(row)] = None
    return list(chosen)


def trimmed(residuals: Array) -> Array:
    """Without each row's largest tenth, which corruption may have put there."""
    magnitudes, place = np.abs(residuals), residuals.shape[1] - 1 - residuals.shape[1] // 10
    return np.where(magnitudes > np.partition(magnitudes, place, axis=1)[:, place, None], 0, residuals)


def diverse_best(residuals: Array, count: int) -> list[int]:
    """The largest rows; after each, those that point the same way count half, so no cluster takes all."""
    scores = np.linalg.norm(residuals, axis=1)
    units, chosen = residuals / np.maximum(scores, 1e-30)[:, None], []
    for _ in range(min(count, len(scores))):
        chosen.append(int(np.argmax(scores)))
        scores[np.abs(units @ units[chosen[-1]]) > 0.5] /= 2
        scores[chosen[-1]] = -np.inf
    return chosen
