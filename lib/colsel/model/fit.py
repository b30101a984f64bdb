"""The regression of every column on the picked ones, for rows that it has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.scaling import Scaling
from colsel.blocks.steps.spans import Reduced, reduced_along
from colsel.kernels.frobenius.regressor import Regressor
from colsel.kernels.frobenius.ridge import penalty
from colsel.kernels.linalg.spectrum import triangular_factor
from colsel.kernels.matrix import (
    Array,
    squared_norms,
    to_dense,
)
from colsel.model.regression import Regression, regress


@dataclass(frozen=True)
class Fit:
    picks: Sequence[int]
    regressor: Regressor
    """Between scaled columns. Its outputs are the last ones: all of them, or the target's."""
    scaling: Scaling | None
    names: list[str] | None = None
    moments: tuple[Array, Array] | None = None
    """The columns' means and standard deviations, which can tell their order."""

    @classmethod
    def of(
        cls,
        data: Dataset,
        picks: Sequence[int],
        p: float,
        ridge: float,
        with_moments: bool = True,
        target_columns: int = 0,
    ) -> Fit:
        """One pass, unless the data's summary is at hand; and two more for p < 2."""
        whole, count = reduced_along(data, picks), data.table.columns - target_columns
        lift = penalty(ridge, Reduced(whole.top[:, :count], whole.below[:count]).energy, count)
        outputs = slice(count if target_columns else 0, None)
        picked, top = whole.top[:, list(picks)], whole.top[:, outputs]
        if p == 2:
            regression = Regression.on(picked.T, 2, lift)
            coefficients = regression.to_picks.T @ regression.basis @ top
        else:
            coefficients = regress(data, "columns", picks, p, True).by_pick()
        residuals = (
            whole.below[outputs]
            + squared_norms((top - picked @ coefficients).T)
            + lift * squared_norms(coefficients.T)
        )
        factor = triangular_factor(np.vstack([picked, lift**0.5 * np.eye(len(picks))]))
        moments = (data.moments().means, data.moments().deviations) if with_moments else None
        return cls(
            picks, Regressor(factor, coefficients, residuals), data.scaling, data.table.schema.names, moments
        )

    @property
    def coefficients(self) -> Array:
        return self.regressor.coefficients

    def narrowed(self, columns: Sequence[int]) -> Fit:
        """For a table of the picks and then the outputs, which are these of its columns."""
        scaling, names = (
            self.scaling and self.scaling.narrowed(columns),
            self.names and [self.names[n] for n in columns],
        )
        moments = self.moments and (self.moments[0][list(columns)], self.moments[1][list(columns)])
        return Fit(range(len(self.picks)), self.regressor, scaling, names, moments)

    def scaled_picks(self, missing: str | None, stored: Block) -> Array:
        """From the picked columns as they are stored. Missing values are imputed, or with None stay NaN."""
        values = to_dense(stored.values)
        own = (
            self.scaling.narrowed(self.picks) if self.scaling else Scaling("zero", np.zeros(len(self.picks)))
        )
        scaled = own.with_gaps("mean" if missing == "mean" else "zero")(Block(stored.positions, values)).array
        return np.where(np.isnan(values), np.nan, scaled) if missing is None else scaled

    def predict(self, missing: str | None, stored: Block) -> Array:
        """Every column in its own units, from the picked ones in theirs."""
        rebuilt, gaps = (
            self.regressor.values(self.scaled_picks(missing, stored)),
            np.isnan(to_dense(stored.values)),
        )
        rebuilt = self.scaling.undo(rebuilt) if self.scaling else rebuilt
        if missing in (None, "drop"):
            rebuilt[gaps.all(axis=1) if missing is None else gaps.any(axis=1)] = np.nan
        return rebuilt
