"""The k-dimensional subspace nearest to a matrix's rows in the sum of distances, from its sketch.

Bases hold one vector a row.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from colsel.kernels.hashing import normals
from colsel.kernels.linalg.projection import projection_rows
from colsel.kernels.linalg.span import residual_norms, residuals
from colsel.kernels.linalg.spectrum import ROUNDING, leading_eigenvectors
from colsel.kernels.matrix import Array, squared_norms
from colsel.kernels.turnstile import SketchLayout

# Reweighting stops once the basis turns by less than this, as a squared sine. Lower takes more iterations.
_SETTLED = 1e-12


def leading_basis(rows: Array, k: int) -> Array:
    """The top k right singular vectors, or as many as the shape allows."""
    if len(rows) < rows.shape[1]:
        return np.linalg.svd(rows, full_matrices=False)[2][:k]
    return leading_eigenvectors(rows.T @ rows, k)


def completed(basis: Array, k: int) -> Array:
    """k orthonormal rows that start with the basis, each with its largest entry positive."""
    whole = np.linalg.qr(np.vstack([basis, np.eye(k, basis.shape[1])]).T)[0].T[:k]
    return whole * np.sign(whole[np.arange(k), np.abs(whole).argmax(axis=1)])[:, None]


def unit_rows(rows: Array) -> Array:
    lengths = np.sqrt(squared_norms(rows))
    return rows[lengths > 0] / lengths[lengths > 0, None]


def cost(rows: Array, basis: Array) -> float:
    return float(np.sqrt(residual_norms(rows, basis)).sum())


def distance_floor(share: float, length: Any, distance: float) -> Any:
    """The least distance to weight by: a share of the length, but well under the mean distance.

    One huge column makes every row long, and a floor from that alone would weight all rows alike.
    """
    return np.clip(1e-3 * distance, ROUNDING * length, share * length)


def reweighted(rows: Array, k: int, power: float, start: Array | None = None, iterations: int = 50) -> Array:
    """Lower the sum of distances to this power, by reweighted least squares."""
    basis = leading_basis(rows, k) if start is None else start
    length = float(np.median(np.sqrt(squared_norms(rows[rows.any(axis=1)])))) if rows.any() else 1
    for _ in range(iterations):
        distances = np.sqrt(residual_norms(rows, basis))
        floor = distance_floor(1e-6, length, float(distances.mean()))
        weighted = rows * np.maximum(distances, floor)[:, None] ** (power / 2 - 1)
        previous = basis
        if rows.shape[1] <= max(150, 3 * k):
            basis = leading_basis(weighted, k)
        else:  # a few power steps from the last basis lower the cost too, for far less
            for _ in range(3):
                basis = np.linalg.qr(weighted.T @ (weighted @ basis.T))[0].T
        if len(basis) - np.sum((basis @ previous.T) ** 2) < _SETTLED:
            break
    return basis


def best_of_two_starts(rows: Array, k: int) -> Array:
    """From the SVD alone, reweighting can stay with the outliers that the SVD found."""
    starts = (None, reweighted(unit_rows(rows), k, 1, iterations=10))
    return min((reweighted(rows, k, 1, start, 100) for start in starts), key=lambda basis: cost(rows, basis))


def _span(rows: Array) -> Array:
    _, values, right = np.linalg.svd(unit_rows(rows), full_matrices=False)
    return right[values > ROUNDING * values.max(initial=0)]


def _bootstrap(sampler: Array, basis: Array, samples: int) -> Array:
    """BootstrapCoreset: widen a basis by rows drawn in proportion to their distance from it."""
    left = residuals(sampler, basis)
    norms = np.where(squared_norms(left) > ROUNDING**2 * squared_norms(sampler), squared_norms(left), 0)
    largest = np.argsort(-norms, kind="stable")[: min(samples, np.count_nonzero(norms))]
    return _span(np.vstack([basis, left[largest]]))


class SketchSolver:
    def __init__(self, layout: SketchLayout, sketch: Array) -> None:
        self._k, self._seed = layout.k, layout.seed
        sketch = sketch / np.abs(sketch).max()
        self._head = sketch[layout.parts["head"]]
        # What deleted rows leave behind is rounding, which must not count as data.
        later, head = (
            np.abs(rows).max(axis=0) for rows in (sketch[: layout.parts["head"].start], self._head)
        )
        self._is_whole = bool(np.all(later <= np.where(head > 0, 1e-9 * head, ROUNDING)))
        layout.mix(sketch, np.arange(len(self._head)), self._head)
        self._parts = {name: sketch[part] for name, part in layout.parts.items()}
        start = _span(self._parts["start"])
        self._coarse_span = _bootstrap(self._parts["first_sampler"], start, 6 * max(self._k, 5))

    def closed_form(self, right_reduction: int | None = None) -> Array:
        """CoarseApprox as published: the best rank k inside the sampled span, in the Frobenius norm."""
        cauchy, span = self._parts["cauchy"], self._coarse_span
        if right_reduction is None:
            return leading_basis(cauchy @ span.T, self._k) @ span
        features, width = np.arange(cauchy.shape[1]), right_reduction
        left = cauchy @ projection_rows("sparse-sign", self._seed, features, width, "left reduction")
        right = projection_rows("sparse-sign", self._seed, features, 4 * width, "right reduction")
        right = right @ normals(self._seed, "right mixing", np.arange(4 * width), width)
        reduced_span = span @ right
        inside = left @ np.linalg.pinv(left) @ (cauchy @ right) @ np.linalg.pinv(reduced_span) @ reduced_span
        top = leading_basis(inside, self._k)
        return _span(top @ np.linalg.pinv(reduced_span) @ span)

    def _reweighted_coarse(self) -> Array:
        """Least squares sees only the few longest rows of a Cauchy sketch; unit rows cure that."""
        span = self._coarse_span
        return reweighted(unit_rows(self._parts["cauchy"]) @ span.T, self._k, 1) @ span

    def coarse(self, right_reduction: int | None = None) -> Array:
        return min((self._reweighted_coarse(), self.closed_form(right_reduction)), key=self._estimated_cost)

    def fine(self, right_reduction: int | None = None) -> Array:
        """A heuristic in place of the paper's exponential-time step."""
        if self._is_whole:
            return best_of_two_starts(self._head[self._head.any(axis=1)], self._k)
        coarse = [self._reweighted_coarse(), self.closed_form(right_reduction)]
        span = _bootstrap(self._parts["second_sampler"], _span(np.vstack(coarse)), 8 * max(self._k, 5))

        def fit(*names: str) -> Array:
            rows = unit_rows(np.vstack([self._parts[name] for name in names]))
            return reweighted(
                rows, self._k, 0.5, reweighted(rows @ span.T, self._k, 1, iterations=30) @ span, 30
            )

        favourite = fit("cauchy", "first_sampler", "second_sampler", "dense")
        rival = min([fit("dense"), *coarse], key=self._estimated_cost)
        # The estimate is noisy, so only a clear lead counts.
        return rival if self._estimated_cost(rival) < 0.95 * self._estimated_cost(favourite) else favourite

    def _estimated_cost(self, basis: Array) -> float:
        """A median of Cauchy combinations estimates an l1 norm; Gaussian mixing makes that distances."""
        left = residuals(self._parts["dense"], basis)
        mixed = left @ normals(self._seed, "estimate", np.arange(left.shape[1]), 100)
        return float(np.sqrt(np.pi / 2) * np.median(np.abs(mixed), axis=0).mean())
