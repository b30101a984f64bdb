"""The regression of every column on the picked ones, for rows that it has not seen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.passes import blockwise
from colsel.blocks.scaling import Scaling
from colsel.blocks.steps.spans import reduced_along
from colsel.kernels.frobenius.ridge import penalty
from colsel.kernels.linalg.spectrum import ROUNDING, triangular_factor
from colsel.kernels.lp.regression import lp_losses
from colsel.kernels.matrix import (
    Array,
    Matrix,
    combine_rows,
    is_dense,
    row_slices,
    squared_norms,
    take_columns,
    to_dense,
    transpose,
)
from colsel.model.regression import regress, regress_reduced

# Lets picks that depend on each other stand in for each other; higher would bias those that do not.
_LIFT = 1e-12


@dataclass(frozen=True)
class Fit:
    picks: Sequence[int]
    coefficients: Array
    """A row a pick and a column a column, both scaled."""
    factor: Array
    """R, with R'R the picks' inner products and the ridge: what the other picks say of one."""
    scaling: Scaling | None
    names: list[str] | None = None
    moments: tuple[Array, Array] | None = None
    """The columns' means and standard deviations, which can tell their order."""

    @classmethod
    def of(
        cls, data: Dataset, picks: Sequence[int], p: float, ridge: float, with_moments: bool = True
    ) -> Fit:
        """One pass, unless the data's summary is at hand; and two more for p < 2."""
        reduced = reduced_along(data, picks)
        if p == 2:
            found = regress_reduced(reduced, picks, True, ridge)
        else:
            found = regress(data, "columns", picks, p, True)
        lift = penalty(ridge, reduced.energy, len(reduced.below)) ** 0.5 * np.eye(len(picks))
        factor = triangular_factor(np.vstack([reduced.top[:, list(picks)], lift]))
        moments = (data.moments().means, data.moments().deviations) if with_moments else None
        return cls(picks, found.by_pick(), factor, data.scaling, data.table.schema.names, moments)

    def predict(self, missing: str | None, stored: Block) -> Array:
        """Every column in its own units, from the picked ones in theirs.

        Missing values are treated as ``missing`` says. With None they are predicted from the other picks.
        """
        values, scaling = to_dense(stored.values), self.scaling
        scaling = scaling or Scaling("zero", np.zeros(self.coefficients.shape[1]))
        own = scaling.narrowed(self.picks).with_gaps("mean" if missing == "mean" else "zero")
        gaps, scaled = np.isnan(values), own(Block(stored.positions, values)).array
        if missing is None and gaps.any():
            scaled = self._completed(scaled, gaps)
        rebuilt = scaling.undo(scaled @ self.coefficients)
        if missing in (None, "drop"):
            rebuilt[gaps.all(axis=1) if missing is None else gaps.any(axis=1)] = np.nan
        return rebuilt

    def from_scaled(self, rows: Matrix) -> Array:
        return to_dense(take_columns(rows, np.asarray(self.picks))) @ self.coefficients

    def _completed(self, scaled: Array, gaps: Array) -> Array:
        """The result is that of a fit on the other picks alone."""
        lengths, duals = self._duals
        completed = np.where(gaps, 0, scaled / lengths)
        patterns, which = np.unique(gaps, axis=0, return_inverse=True)
        order = np.argsort(which.ravel(), kind="stable")
        for lacking, rows in zip(
            patterns, np.split(order, np.cumsum(np.bincount(which.ravel()))), strict=False
        ):
            if lacking.any():
                # The gaps take the values that leave the row least surprising.
                basis, triangle = np.linalg.qr(duals[lacking].T)
                known = completed[rows] @ (duals @ basis)
                completed[np.ix_(rows, lacking)] = -np.linalg.solve(triangle, known.T).T
        return completed * lengths

    @cached_property
    def _duals(self) -> tuple[Array, Array]:
        lengths = np.sqrt(squared_norms(self.factor.T))
        lengths[lengths == 0] = 1
        lifted = np.vstack([self.factor / lengths, _LIFT * np.eye(len(lengths))])
        return lengths, np.linalg.inv(np.linalg.qr(lifted, mode="r"))


def column_losses(data: Dataset, rebuild: Fit | Callable[[Matrix], Array], p: float) -> Array:
    """Two rows: each column's loss when the scaled rows are rebuilt so, and its loss at zero. One pass."""
    scan = blockwise("Measuring the error", partial(_losses, rebuild, p), threaded=True)
    losses = data.along("rows").run(scan)
    losses[0, losses[0] <= ROUNDING**p * losses[1]] = 0  # as for a pick, which rebuilds itself
    return losses


def _losses(rebuild: Fit | Callable[[Matrix], Array], p: float, block: Block) -> Array:
    values = block.values
    if isinstance(rebuild, Fit) and p == 2 and not is_dense(values):
        # From inner products, since the rebuilt rows would be dense.
        energies, fit = squared_norms(transpose(values)), rebuild.coefficients
        picked = to_dense(take_columns(values, np.asarray(rebuild.picks)))
        gains = np.einsum("ij,ij->j", fit, 2 * combine_rows(picked.T, values) - picked.T @ picked @ fit)
        return np.array([np.where(energies - gains > ROUNDING * energies, energies - gains, 0), energies])
    losses = np.zeros((2, values.shape[1]))
    for run in row_slices(*values.shape):
        rows = to_dense(values[run])
        rebuilt = rebuild.from_scaled(rows) if isinstance(rebuild, Fit) else rebuild(rows)
        losses += lp_losses((rows - rebuilt).T, p), lp_losses(rows.T, p)
    return losses
