"""How far to trust a model's predictions, from rows that it was not fitted to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from colsel.blocks.sample import TestRows
from colsel.blocks.scaling import Scaling
from colsel.kernels.frobenius.regressor import Predicted, Regressor
from colsel.kernels.matrix import Array

# Each of two signs flags this share of rows like the training's. More flag more of the truly odd ones too.
_FALSE_ALARMS = 0.007
# An output that is left less of its sum of squares is a combination of the picks, and its errors are
# rounding.
_EXACT = 1e-12
# A row with more leverage decides its own prediction, so leaving it out cannot be worked out.
_MOST_LEVERAGE = 0.999
# Fewer errors calibrate nothing, and more are not worth sorting.
_LEAST_ERRORS, _MOST_ERRORS = 3, 100_000
COVERAGES = (0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995)
"""Stored models depend on these."""


def normal_margin(coverage: float) -> float:
    return NormalDist().inv_cdf((1 + coverage) / 2)


def margin(inflations: Sequence[float], coverage: float) -> float:
    """Half an interval's width, in implied standard deviations. It grows with the coverage."""
    normal = np.array([normal_margin(each) for each in COVERAGES])
    margins, wanted = np.maximum.accumulate(normal * inflations), normal_margin(coverage)
    return float(np.interp(wanted, [0, *normal], [0, *margins]) * max(wanted / normal[-1], 1))


class HeldOut(NamedTuple):
    """Of some rows and every output. A cell that was not observed, or is a pick's, is NaN."""

    measured: Array
    predicted: Array
    """Both in the outputs' own units."""
    standardized: Array
    """The error over the standard deviation that the fit implies."""
    signs: Array
    weights: Array


def unusualness(predicted: Predicted, picked: Array, total: float) -> Array:
    """Two signs a row, about normal whichever picks it has: their Mahalanobis distance, and the oddest."""
    count = np.maximum(np.count_nonzero(~np.isnan(picked), axis=1), 1)
    distances = (np.cbrt(total * predicted.leverages / count) - 1) * np.sqrt(4.5 * count) + np.sqrt(
        2 / 9 / count
    )
    return np.column_stack([distances, np.sqrt(total) * predicted.oddities])


def held_out(
    regressor: Regressor,
    picks: Sequence[int],
    rows: TestRows,
    scaling: Scaling | None,
    total: float,
    leaves_one_out: bool = False,
) -> HeldOut:
    """The outputs are the rows' last columns. If it ``leaves_one_out``, it was fitted to them too."""
    picked, width = rows.inputs[:, list(picks)], rows.measured.shape[1]
    predicted, outputs = (
        regressor(picked, with_residuals=True),
        np.arange(width - regressor.coefficients.shape[1], width),
    )
    measured, free = rows.measured[:, outputs], np.ones((len(picked), 1))
    measured[:, np.isin(outputs, picks)] = np.nan
    if leaves_one_out:
        is_centred = scaling is not None and scaling.means is not None
        leverages = rows.weights * (predicted.leverages + is_centred / total)
        free = np.where(leverages < _MOST_LEVERAGE, 1 - leverages, np.nan)[:, None]
        predicted = predicted._replace(
            leverages=predicted.leverages / free[:, 0], oddities=predicted.oddities / free[:, 0]
        )
    errors, variances = (measured - predicted.values) / free, predicted.residuals / total
    is_exact = (
        variances * rows.weights.sum() <= _EXACT * (rows.weights @ np.nan_to_num(measured) ** 2) + 1e-300
    )
    standardized = errors / np.sqrt(np.where(is_exact, np.nan, variances))
    undo = scaling.narrowed(outputs.tolist()).undo if scaling else np.asarray
    return HeldOut(
        undo(measured),
        undo(measured - errors),
        standardized,
        unusualness(predicted, picked, total),
        rows.weights,
    )


@dataclass(frozen=True)
class Calibration:
    rows: HeldOut
    by_folds: bool
    """If so, each fold made its own picks. Otherwise one row was left out at a time, and the picks stood."""

    @classmethod
    def of(cls, parts: Sequence[HeldOut], by_folds: bool) -> Calibration:
        return cls(HeldOut(*map(np.concatenate, zip(*parts, strict=True))), by_folds)

    def inflations(self, outputs: Array) -> list[float] | None:
        """For each of ``COVERAGES``, by what factor the implied standard deviation is too small.

        The errors' own quantile is right for rows just like these, and too narrow once they drift. Their root
        mean square is too wide under heavy tails. Where it is the wider, the two are averaged.
        """
        errors = np.abs(self.rows.standardized[:, outputs])
        known = ~np.isnan(errors)
        errors, weights = errors[known], np.broadcast_to(self.rows.weights[:, None], known.shape)[known]
        if len(errors) < _LEAST_ERRORS:
            return None
        order = np.argsort(errors[:: len(errors) // _MOST_ERRORS + 1]) * (len(errors) // _MOST_ERRORS + 1)
        quantiles = np.interp(
            COVERAGES, np.cumsum(weights[order]) / (weights[order].sum() + weights.mean()), errors[order]
        )
        own = quantiles / [normal_margin(coverage) for coverage in COVERAGES]
        return np.maximum(own, (own + np.sqrt(np.average(errors**2, weights=weights))) / 2).tolist()

    @property
    def limits(self) -> list[float] | None:
        """Beyond either, a row is unusual."""
        signs = self.rows.signs[~np.isnan(self.rows.signs).any(axis=1)]
        return (
            (np.quantile(signs, 1 - _FALSE_ALARMS, axis=0, method="higher") + 1e-6).tolist()
            if len(signs)
            else None
        )

    @property
    def ranges(self) -> list[list[float]]:
        """The least and the greatest that each output was, or was predicted to be."""
        values = np.vstack([self.rows.measured, self.rows.predicted])
        return [np.nan_to_num(end.reduce(values, initial=np.nan)).tolist() for end in (np.fmin, np.fmax)]
