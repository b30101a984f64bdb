"""What the report shows of the held-out rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from colsel.inputs.categories import variables_of
from colsel.kernels.matrix import Array
from colsel.methods.validation.calibration import Calibration
from colsel.model.model import Model
from colsel.model.predictor import likeliest

# More points would only darken the figure, and take 40 bytes each.
_POINTS = 1500
# Fewer values say nothing of a column, and with less of their sum of squares they vary only by rounding.
_LEAST_VALUES, _CONSTANT = 3, 1e-20


@dataclass(frozen=True)
class Scores:
    rows: int
    by_folds: bool
    r2: list[tuple[str, float]]
    """Of each predicted column by name, the worst first. A category's is that of all its indicators."""
    accuracies: list[tuple[str, float, float]]
    """For each target of classes: its name, the accuracy, and the commonest class's share."""
    points: Array
    """Some cells of the numeric columns: a row of measured values, and a row of predicted ones."""
    units: str | None
    """The target whose units the points have. Without one they are standardised."""


def scores_of(calibration: Calibration, model: Model) -> Scores:
    schema, rows = model.target or model.schema, calibration.rows
    variables, measured, predicted = variables_of(schema), rows.measured, rows.predicted
    # A fold may have left out one of the final picks, and then predicted it.
    known = ~np.isnan(measured + predicted) & ~np.isin(variables, [] if model.target else model.picks)
    known &= known.sum(axis=0) >= _LEAST_VALUES
    weights = known * rows.weights[:, None]
    measured, predicted = np.where(known, measured, 0), np.where(known, predicted, 0)
    totals = np.maximum(weights.sum(axis=0), 1e-300)
    means = (weights * measured).sum(axis=0) / totals
    errors, variances, squares = (
        np.bincount(variables, (weights * each**2).sum(axis=0) / totals)
        for each in (measured - predicted, measured - means, measured)
    )
    r2, accuracies, is_drawn = [], [], variances > _CONSTANT * squares
    for column in np.flatnonzero(is_drawn).tolist():
        name = schema.source_name(column) if schema.names else f"column {column}"
        levels = schema.levels and schema.levels[column]
        is_drawn[column] = not levels
        if levels and model.target:
            own = np.flatnonzero(variables == column)
            truth = likeliest(measured[:, own], levels, {})
            is_right = truth == likeliest(predicted[:, own], levels, model.options)
            shares = weights[:, own[0]] / totals[own[0]]
            accuracies.append((name, float(shares @ is_right), float(np.bincount(truth, shares).max())))
        else:
            r2.append((name, float(1 - errors[column] / variances[column])))
    cells = np.flatnonzero(known & is_drawn[variables])
    cells = np.random.default_rng(0).choice(cells, min(len(cells), _POINTS), replace=False)
    points, columns = np.array([measured.flat[cells], predicted.flat[cells]]), cells % len(variables)
    units = r2[0][0] if model.target and len(r2) == 1 else None
    if units is None:
        points = (points - means[columns]) / np.sqrt(variances[variables[columns]])
    r2.sort(key=lambda found: found[1])
    return Scores(int(known.any(axis=1).sum()), calibration.by_folds, r2, accuracies, points, units)
