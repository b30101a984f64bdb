"""The convex problems of Rahmani and Atia: rebuild vectors D from a few rows of a dictionary X.

Plain (their 8):    minimise sum|D - A X| + gamma * (sum of A's column norms).
Outlier (their 12): minimise sum|D - A X + E| + gamma * (the same) + lambda * (sum of E's row norms),
                    where no vector may use itself.

The printed algorithm shrinks A along the wrong axis, which keeps every candidate.
"""

from __future__ import annotations

import numpy as np

from colsel.kernels.matrix import Array

_CHECK_EVERY = 10


def prepared(vectors: Array) -> Array:
    """Clipped, so that corruption cannot set the scale, then all of one l1 norm. In float32."""
    caps = 3 * np.quantile(np.abs(vectors), 0.9, axis=1, keepdims=True)
    caps = np.where(caps > 0, caps, np.inf)
    clipped = np.clip(vectors, -caps, caps)
    norms = np.abs(clipped).sum(axis=1, keepdims=True)
    return (clipped * (np.sqrt(vectors.shape[1]) / np.where(norms > 0, norms, 1))).astype(np.float32)


def _norms(matrix: Array, axis: int) -> Array:
    return np.sqrt(np.einsum("ij,ij->" + "ji"[axis], matrix, matrix))


def _kept_share(norms: Array, threshold: float) -> Array:
    return np.maximum(1 - threshold / np.maximum(norms, 1e-30), 0)


class Representation:
    """ADMM, which can go on from where it stopped with another gamma.

    ``own`` gives each dictionary vector's row in ``vectors``. ``outlier_weight`` is lambda.
    """

    def __init__(
        self, vectors: Array, dictionary: Array, outlier_weight: float | None = None, own: Array | None = None
    ) -> None:
        self.vectors, self.dictionary, self.outlier_weight = vectors, dictionary, outlier_weight
        self._diagonal = None if own is None or outlier_weight is None else (own, np.arange(len(own)))
        size, length = dictionary.shape
        self._penalty, self._copies = 2 * length**0.5, 1 if outlier_weight is None else 2
        # The inverse of copies * I + X'X, or what Woodbury's identity needs of it if that is smaller.
        wide = dictionary.astype(np.float64)
        small = wide @ wide.T if size < length else wide.T @ wide
        self._inverse = np.linalg.inv(small + self._copies * np.eye(len(small))).astype(vectors.dtype)
        self.coefficients, self._coefficient_duals = (
            np.zeros((len(vectors), size), vectors.dtype) for _ in range(2)
        )
        self._errors, self._error_duals = np.zeros_like(vectors), np.zeros_like(vectors)
        self.outlying, self._outlying_duals = (np.zeros_like(vectors) for _ in range(2))

    @property
    def importances(self) -> Array:
        """How much each dictionary vector is used."""
        return _norms(self.coefficients, 0)

    @property
    def denoised(self) -> Array:
        return self.coefficients @ self.dictionary

    def solve(self, gamma: float, iterations: int = 300, gap: float = 0.01) -> Representation:
        for iteration in range(1, iterations + 1):
            self._iterate(gamma)
            if iteration % _CHECK_EVERY == 0:
                primal, dual = self.objectives(gamma)
                if primal - dual <= gap * primal:
                    break
        return self

    def follow(self, gamma: float, importances: Array, iterations: int) -> Representation:
        """Solve for more vectors with the importances of another solution held fixed.

        That is each vector's own optimality condition, so the vectors no longer depend on each other.
        """
        shares = (importances / (importances + gamma / self._penalty)).astype(self.vectors.dtype)
        for _ in range(iterations):
            self._iterate(gamma, shares)
        return self

    def _iterate(self, gamma: float, shares: Array | None = None) -> None:
        dictionary, limit = self.dictionary, 1 / self._penalty
        misfit = self.vectors - self._errors
        misfit -= self._error_duals
        misfit -= (self.coefficients + self._coefficient_duals) @ dictionary
        if self.outlier_weight is not None:
            misfit += self.outlying
            misfit += self._outlying_duals
        if len(dictionary) < dictionary.shape[1]:
            pushed = (misfit @ dictionary.T) @ self._inverse
            misfit -= pushed @ dictionary
            misfit /= self._copies
        else:
            misfit = misfit @ self._inverse
            pushed = misfit @ dictionary.T

        pushed += self.coefficients
        self.coefficients[:] = pushed
        if self._diagonal is not None:
            self.coefficients[self._diagonal] = 0
        self.coefficients *= _kept_share(self.importances, gamma * limit) if shares is None else shares
        np.subtract(self.coefficients, pushed, out=self._coefficient_duals)

        self._errors += misfit
        np.clip(self._errors, -limit, limit, out=self._error_duals)
        np.negative(self._error_duals, out=self._error_duals)
        self._errors += self._error_duals
        if self.outlier_weight is not None:
            outlying = self.outlying - misfit
            self.outlying = outlying * _kept_share(_norms(outlying, 1), self.outlier_weight * limit)[:, None]
            self._outlying_duals = self.outlying - outlying

    def objectives(self, gamma: float) -> tuple[float, float]:
        """The objective now, and a lower bound on its least value."""
        duals = -self._penalty * self._error_duals
        primal = np.abs(self.vectors - self.denoised + self.outlying).sum(dtype=np.float64)
        primal += gamma * self.importances.sum(dtype=np.float64)
        if self.outlier_weight is not None:
            primal += self.outlier_weight * _norms(self.outlying, 1).sum(dtype=np.float64)
            duals *= 1 - _kept_share(_norms(duals, 1), self.outlier_weight)[:, None]
        pulls = duals @ self.dictionary.T
        if self._diagonal is not None:
            pulls[self._diagonal] = 0
        dual = np.sum(duals * self.vectors, dtype=np.float64) / max(
            1, _norms(pulls, 0).max(initial=0) / gamma
        )
        return float(primal), float(dual)
