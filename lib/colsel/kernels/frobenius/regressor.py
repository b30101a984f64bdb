"""A ridge regression on some picks, for rows that may lack some of them. A missing pick is one fewer."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from colsel.kernels.linalg.gaps import by_pattern
from colsel.kernels.matrix import Array, squared_norms

# Lets picks that depend on each other stand in for each other; higher would bias those that do not.
_LIFT = 1e-12


class Predicted(NamedTuple):
    values: Array
    residuals: Array
    """What each output leaves of its sum of squares without the row's missing picks. Only if asked for."""
    leverages: Array
    """The squared Mahalanobis distance of the row's picks, over the training's total weight."""
    oddities: Array
    """The root of that for the one pick that the others predict worst."""


@dataclass(frozen=True)
class Regressor:
    factor: Array
    """R, with R'R the picks' inner products and the ridge: what the other picks say of one."""
    coefficients: Array
    """A row a pick and a column an output."""
    residuals: Array | None = None
    """What it leaves of each output's sum of squares, with the ridge's penalty."""

    @classmethod
    def of(cls, inverse: Array, across: Array, sums_of_squares: Array) -> Regressor:
        """From the inverse of R', and the picks' inner products with the outputs."""
        along = inverse @ across
        residuals = np.maximum(sums_of_squares - squared_norms(along.T), 0)
        return cls(np.linalg.inv(inverse).T, inverse.T @ along, residuals)

    @cached_property
    def _duals(self) -> tuple[Array, Array]:
        lengths = np.sqrt(squared_norms(self.factor.T))
        lengths[lengths == 0] = 1
        lifted = np.vstack([self.factor / lengths, _LIFT * np.eye(len(lengths))])
        return lengths, np.linalg.inv(np.linalg.qr(lifted, mode="r"))

    def values(self, picked: Array) -> Array:
        return self(picked).values if np.isnan(picked).any() else picked @ self.coefficients

    def __call__(self, picked: Array, with_residuals: bool = False) -> Predicted:
        (lengths, duals), gaps = self._duals, np.isnan(picked)
        completed = np.where(gaps, 0, picked / lengths)
        whitened = completed @ duals
        residuals = np.tile(
            self.residuals if with_residuals and self.residuals is not None else [], (len(picked), 1)
        )
        for rows, which, columns in by_pattern(gaps, max(len(lengths), residuals.shape[1])):
            # The missing picks take the values that leave the row least surprising.
            basis, triangle = np.linalg.qr(duals[columns].transpose(0, 2, 1))
            inverse, along = np.linalg.inv(triangle), np.einsum("rk,rkm->rm", whitened[rows], basis[which])
            completed[rows[:, None], columns[which]] = -np.einsum("rnm,rm->rn", inverse[which], along)
            whitened[rows] -= np.einsum("rm,rkm->rk", along, basis[which])
            if residuals.size:
                lost = inverse.transpose(0, 2, 1) @ (
                    self.coefficients[columns] * lengths[columns][:, :, None]
                )
                residuals[rows] += np.einsum("pmq,pmq->pq", lost, lost)[which]
        oddities = np.abs(whitened @ duals.T / np.sqrt(squared_norms(duals))).max(axis=1, initial=0)
        return Predicted(
            completed * lengths @ self.coefficients, residuals, squared_norms(whitened), oddities
        )
