"""Column means and spreads that merge across blocks without cancelling."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from colsel.kernels.matrix import Array, Matrix, as_float, is_dense


@dataclass(frozen=True)
class ColumnMoments:
    """Over the entries that are not NaN. With weights, a row counts as that many."""

    total: float
    """Of the rows, gaps or not."""
    counts: Array
    nonzeros: Array
    means: Array
    squared_deviations: Array
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, matrix: Matrix, weights: Array | None = None) -> ColumnMoments:
        if weights is not None:
            matrix, weights = matrix[np.flatnonzero(weights)], weights[weights > 0]
        return (
            cls._of_dense(as_float(matrix), weights) if is_dense(matrix) else cls._of_sparse(matrix, weights)
        )

    @classmethod
    def _of_dense(cls, values: Array, weights: Array | None) -> ColumnMoments:
        def summed(terms: Array, where: Array | bool = True) -> Array:
            return (terms if weights is None else terms * weights[:, None]).sum(axis=0, where=where)

        present = ~np.isnan(values)
        counts, known = summed(present), True if present.all() else present
        means = _ratio(summed(values, known), counts)
        deviations = values - means
        return cls(
            len(values) if weights is None else float(weights.sum()),
            counts,
            summed(values != 0),
            means,
            summed(np.square(deviations, out=deviations), known),
            values.min(axis=0, where=known, initial=np.inf),
            values.max(axis=0, where=known, initial=-np.inf),
        )

    @classmethod
    def _of_sparse(cls, matrix: Matrix, weights: Array | None) -> ColumnMoments:
        rows, width = matrix.shape
        total = rows if weights is None else float(weights.sum())
        each = np.ones(matrix.nnz) if weights is None else np.repeat(weights, np.diff(matrix.indptr))
        known = ~np.isnan(matrix.data)
        columns, values = matrix.indices[known], matrix.data[known]
        has_zeros = np.bincount(matrix.indices, minlength=width) < rows
        stored, each = np.bincount(matrix.indices, each, width), each[known]
        zeros = (total - stored) * has_zeros
        counts = zeros + np.bincount(columns, each, width)
        means = _ratio(np.bincount(columns, each * values, width), counts)
        deviations = np.bincount(columns, each * (values - means[columns]) ** 2, width) + zeros * means**2
        lowest, highest = np.where(has_zeros, 0, np.inf), np.where(has_zeros, 0, -np.inf)
        np.minimum.at(lowest, columns, values)
        np.maximum.at(highest, columns, values)
        return cls(total, counts, stored, means, deviations, lowest, highest)

    def __add__(self, other: ColumnMoments) -> ColumnMoments:
        counts = self.counts + other.counts
        share = _ratio(other.counts, counts)
        gap = other.means - self.means
        return ColumnMoments(
            self.total + other.total,
            counts,
            self.nonzeros + other.nonzeros,
            self.means + gap * share,
            self.squared_deviations + other.squared_deviations + gap * share * gap * self.counts,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
        )

    def narrowed(self, columns: Sequence[int]) -> ColumnMoments:
        total, *by_column = vars(self).values()
        return ColumnMoments(total, *(values[list(columns)] for values in by_column))

    @property
    def spreads(self) -> Array:
        return np.sqrt(_ratio(self.squared_deviations, self.counts))

    @property
    def constant(self) -> Array:
        """Columns that vary by no more than the rounding of their values."""
        size = np.where(self.counts > 0, np.abs(self.lowest), 0)
        return self.highest - self.lowest <= 4 * np.spacing(size)


def _ratio(sums: Array, counts: Array) -> Array:
    return sums / np.where(counts > 0, counts, 1)
