"""The convex problems of Rahmani and Atia: rebuild vectors D from a few rows of a dictionary X.

Plain (their 8):    minimise sum|D - A X| + gamma * (sum of A's column norms).
Outlier (their 12): minimise sum|D - A X + E| + gamma * (the same) + lambda * (sum of E's row norms),
                    where no vector may use itself.

The printed algorithm shrinks A along the wrong axis, which keeps every candidate.
"""

from __future__ import annotations

import numpy as np

from colsel.kernels.matrix import CACHE_ENTRIES, Array, row_slices
from colsel.kernels.threads import fold_in_threads

# A check of the duality gap costs about one iteration; rarer ones stop later.
_CHECK_EVERY = 10


def prepared(vectors: Array) -> Array:
    """Clipped, so that corruption cannot set the scale, then all of one l1 norm. In float32."""
    caps = 3 * np.quantile(np.abs(vectors), 0.9, axis=1, keepdims=True)
    caps = np.where(caps > 0, caps, np.inf)
    clipped = np.clip(vectors, -caps, caps)
    norms = np.abs(clipped).sum(axis=1, keepdims=True)
    return (clipped * (np.sqrt(vectors.shape[1]) / np.where(norms > 0, norms, 1))).astype(np.float32)


def _first_equal_rows(vectors: Array) -> Array:
    as_bytes = np.ascontiguousarray(vectors).view(f"V{vectors.shape[1] * vectors.itemsize}")[:, 0]
    _, first, kinds = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first[kinds]


def _row_norms(matrix: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", matrix, matrix))


def _kept_share(norms: Array, threshold: float) -> Array:
    return np.maximum(1 - threshold / np.maximum(norms, 1e-30), 0)


class Representation:
    """ADMM, which can go on from where it stopped with another gamma.

    ``own`` gives each dictionary vector's row in ``vectors``. ``outlier_weight`` is lambda.
    """

    def __init__(
        self, vectors: Array, dictionary: Array, outlier_weight: float | None = None, own: Array | None = None
    ) -> None:
        # Equal vectors have equal solutions, and on a sample of its coordinates sparse data has many.
        distinct = np.arange(len(vectors)) if outlier_weight is not None else _first_equal_rows(vectors)
        distinct, self._places, counts = np.unique(distinct, return_inverse=True, return_counts=True)
        vectors, self._counts = vectors[distinct], counts.astype(vectors.dtype)
        self.vectors, self.dictionary, self.outlier_weight = vectors, dictionary, outlier_weight
        self._own = np.empty(0, np.intp) if own is None or outlier_weight is None else own
        size, length = dictionary.shape
        self._penalty, self._copies = 2 * length**0.5, 1 if outlier_weight is None else 2
        # The inverse of copies * I + X'X, or what Woodbury's identity needs of it if that is smaller.
        wide = dictionary.astype(np.float64)
        small = wide @ wide.T if size < length else wide.T @ wide
        self._inverse = np.linalg.inv(small + self._copies * np.eye(len(small))).astype(vectors.dtype)
        # The coefficients and their duals both follow from these two, so an iteration reads each run once.
        self._unshrunk, self._shares = (
            np.zeros((len(vectors), size), vectors.dtype),
            np.ones(size, vectors.dtype),
        )
        self.importances = np.zeros(size, vectors.dtype)
        """How much each dictionary vector is used."""
        self._runs = list(
            row_slices(len(vectors), max(size, length), max(CACHE_ENTRIES, 256 * max(size, length)))
        )
        self._errors, self._error_duals = np.zeros_like(vectors), np.zeros_like(vectors)
        self.outlying, self._outlying_duals = (np.zeros_like(vectors) for _ in range(2))

    @property
    def denoised(self) -> Array:
        return (self._coefficients(slice(0, len(self.vectors))) @ self.dictionary)[self._places]

    def _diagonal(self, run: slice) -> tuple[Array, Array]:
        """The places in a run's coefficients where a vector would use itself."""
        columns = np.flatnonzero((self._own >= run.start) & (self._own < run.stop))
        return self._own[columns] - run.start, columns

    def _coefficients(self, run: slice) -> Array:
        coefficients = self._unshrunk[run] * self._shares
        coefficients[self._diagonal(run)] = 0
        return coefficients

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
        self._shares = (importances / (importances + gamma / self._penalty)).astype(self.vectors.dtype)

        def settle(run: slice) -> Array:
            return [self._iterate_run(run) for _ in range(iterations)][-1]

        self.importances = self._shares * np.sqrt(sum(fold_in_threads(settle, list, self._runs)))
        return self

    def _iterate(self, gamma: float) -> None:
        norms = np.sqrt(sum(fold_in_threads(self._iterate_run, list, self._runs)))
        self._shares = _kept_share(norms, gamma / self._penalty)
        self.importances = norms * self._shares

    def _iterate_run(self, run: slice) -> Array:
        """Returns the run's part of the squared column norms, by which all coefficients then shrink."""
        dictionary, limit, coefficients = self.dictionary, 1 / self._penalty, self._coefficients(run)
        unshrunk, errors, error_duals = self._unshrunk[run], self._errors[run], self._error_duals[run]
        misfit = self.vectors[run] - errors
        misfit -= error_duals
        np.subtract(coefficients, unshrunk, out=unshrunk)
        unshrunk += coefficients
        misfit -= unshrunk @ dictionary
        if self.outlier_weight is not None:
            misfit += self.outlying[run]
            misfit += self._outlying_duals[run]
        if len(dictionary) < dictionary.shape[1]:
            pushed = (misfit @ dictionary.T) @ self._inverse
            misfit -= pushed @ dictionary
            misfit /= self._copies
        else:
            misfit = misfit @ self._inverse
            pushed = misfit @ dictionary.T

        errors += misfit
        np.clip(errors, -limit, limit, out=error_duals)
        np.negative(error_duals, out=error_duals)
        errors += error_duals
        if self.outlier_weight is not None:
            outlying = self.outlying[run] - misfit
            self.outlying[run] = (
                outlying * _kept_share(_row_norms(outlying), self.outlier_weight * limit)[:, None]
            )
            self._outlying_duals[run] = self.outlying[run] - outlying
        pushed += coefficients
        unshrunk[:] = pushed
        pushed[self._diagonal(run)] = 0
        return self._counts[run] @ np.square(pushed, out=pushed)

    def objectives(self, gamma: float) -> tuple[float, float]:
        """The objective now, and a lower bound on its least value."""
        primal, dual, pulls = map(
            sum, zip(*fold_in_threads(self._objectives_of, list, self._runs), strict=True)
        )
        primal += gamma * self.importances.sum(dtype=np.float64)
        return float(primal), float(dual / max(1, np.sqrt(np.max(pulls, initial=0)) / gamma))

    def _objectives_of(self, run: slice) -> tuple[float, float, Array]:
        vectors, outlying, duals = (
            self.vectors[run],
            self.outlying[run],
            -self._penalty * self._error_duals[run],
        )
        misfit, counts = vectors - self._coefficients(run) @ self.dictionary + outlying, self._counts[run]
        primal = counts @ np.abs(misfit).sum(axis=1, dtype=np.float64)
        if self.outlier_weight is not None:
            primal += self.outlier_weight * _row_norms(outlying).sum(dtype=np.float64)
            duals *= 1 - _kept_share(_row_norms(duals), self.outlier_weight)[:, None]
        pulls = duals @ self.dictionary.T
        pulls[self._diagonal(run)] = 0
        return primal, counts @ np.sum(duals * vectors, axis=1, dtype=np.float64), counts @ pulls**2
