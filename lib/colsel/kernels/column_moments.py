"""Column means and spreads that merge across blocks without cancelling."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from colsel.kernels.matrix import Array, Matrix, as_float, is_dense


@dataclass(frozen=True)
class ColumnMoments:
    """Over the entries that are not NaN."""

    counts: Array
    nonzeros: Array
    means: Array
    squared_deviations: Array
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, matrix: Matrix) -> ColumnMoments:
        return cls._of_dense(as_float(matrix)) if is_dense(matrix) else cls._of_sparse(matrix)

    @classmethod
    def _of_dense(cls, values: Array) -> ColumnMoments:
        known: Array | bool = ~np.isnan(values)
        counts = np.count_nonzero(known, axis=0)
        known = True if np.all(known) else known
        means = values.sum(axis=0, where=known) / np.maximum(counts, 1)
        deviations = values - means
        return cls(
            counts,
            np.count_nonzero(values, axis=0),
            means,
            np.square(deviations, out=deviations).sum(axis=0, where=known),
            values.min(axis=0, where=known, initial=np.inf),
            values.max(axis=0, where=known, initial=-np.inf),
        )

    @classmethod
    def _of_sparse(cls, matrix: Matrix) -> ColumnMoments:
        rows, width = matrix.shape
        known = ~np.isnan(matrix.data)
        columns, values = matrix.indices[known], matrix.data[known]
        stored = np.bincount(matrix.indices, minlength=width)
        zeros = rows - stored
        counts = zeros + np.bincount(columns, minlength=width)
        means = np.bincount(columns, values, width) / np.maximum(counts, 1)
        deviations = np.bincount(columns, (values - means[columns]) ** 2, width) + zeros * means**2
        lowest, highest = np.where(zeros > 0, 0, np.inf), np.where(zeros > 0, 0, -np.inf)
        np.minimum.at(lowest, columns, values)
        np.maximum.at(highest, columns, values)
        return cls(counts, stored, means, deviations, lowest, highest)

    def __add__(self, other: ColumnMoments) -> ColumnMoments:
        counts = self.counts + other.counts
        share = other.counts / np.maximum(counts, 1)
        gap = other.means - self.means
        return ColumnMoments(
            counts,
            self.nonzeros + other.nonzeros,
            self.means + gap * share,
            self.squared_deviations + other.squared_deviations + gap * share * gap * self.counts,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
        )

    @property
    def constant(self) -> Array:
        """Columns that vary by no more than the rounding of their values."""
        size = np.where(self.counts > 0, np.abs(self.lowest), 0)
        return self.highest - self.lowest <= 4 * np.spacing(size)
