"""``colsel.evaluate``."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from colsel.blocks.dataset import Dataset
from colsel.blocks.steps.energy import require_energy
from colsel.blocks.steps.spans import fit_spans
from colsel.errors import InputError, warn
from colsel.inputs.arguments import Arguments
from colsel.inputs.evaluated import GivenPicks
from colsel.kernels.matrix import Array, Matrix, to_dense
from colsel.model.baselines import measure_baselines
from colsel.model.fit import Rebuilding, column_losses
from colsel.model.regression import Regressed, Regression, regress, regression_on
from colsel.options.common import CommonOptions
from colsel.results.evaluation import Evaluation as Evaluation  # pickles made by bd4c870 look for it here
from colsel.results.selection import Selection, rebuilding_in, stored


def evaluate(
    X: Any,
    indices: Any,
    *,
    axis: str | None = None,
    p: float = 2,
    rank: int | None = None,
    baselines: bool = False,
    coefficients: bool = False,
    fit_on: Any = None,
    per_column: bool = False,
    **common: Unpack[CommonOptions],
) -> Evaluation:
    """Measure how well the given columns or rows of ``X`` rebuild all of it.

    Parameters
    ----------
    X : as for ``select``.
    indices : 0-based positions, names, or a ``Selection``. A selection brings its axis, its ridge, any
        coefficients that it holds, and its ``center``, ``standardize``, ``ignore`` and ``missing`` unless you
        give them.
    axis : "columns" (the default) or "rows".
    p : the entrywise norm, from 1 to 2. Below 2 each candidate takes an iterative regression.
    rank : measure the best approximation of this rank inside the picks' span.
    baselines : also measure uniform sampling and the SVD.
    coefficients : also return the right factor.
    fit_on : take the coefficients, or the picked rows, and the scaling from this data. The error is then that
        of a prediction for X.
    per_column : also return each column's error.
    """
    given = Arguments("evaluate", locals(), common)
    of_spans = rank is not None or baselines
    if p != 2 and of_spans:
        raise InputError("--rank and --baselines rest on the SVD, so they are for p = 2. Leave --p out.")
    for name, is_given in (
        ("coefficients", coefficients),
        ("fit-on", fit_on is not None),
        ("per-column", per_column),
    ):
        if is_given and of_spans:
            raise InputError(f"--{name} cannot be combined with --rank or --baselines. Run them apart.")
    selection = indices if isinstance(indices, Selection) else None
    if selection is not None and axis not in (None, selection.axis):
        raise InputError(f"the selection is of {selection.axis}, not {axis}. Leave --axis out.")
    ridge = 0.0 if selection is None else selection.ridge
    if ridge and (of_spans or p != 2):
        warn("--rank, --baselines and --p measure the picks' span, so the selection's ridge is left out.")
        ridge = 0.0
    is_as_stored = not (of_spans or given["center"] or given["standardize"])
    carried = rebuilding_in(selection) if selection is not None and is_as_stored else None
    with ExitStack() as open_files:
        picks = GivenPicks(
            indices if selection is None else stored(selection), axis, given, open_files, coefficients
        )
        job = _Job(picks.axis, given, ridge, coefficients)
        if given["fit_on"] is not None:
            result = job.predicted(*picks.with_training())
        else:
            result = (
                job.refitted(*picks.in_own_order()) if carried is None else job.by(carried, picks.aligned())
            )
    has_indicators = selection is not None and selection.axis == "columns" and stored(selection).schema.levels
    return replace(result, indices=selection.indices) if selection and has_indicators else result


class _Job:
    def __init__(self, axis: str, given: Arguments, ridge: float, keeps_coefficients: bool) -> None:
        self._axis, self._given, self._ridge, self._keeps = axis, given, ridge, keeps_coefficients
        self._p, self._per_column = given["p"], given["per_column"]

    def refitted(self, data: Dataset, positions: list[int], is_other_data: bool) -> Evaluation:
        axis, p, rank, given = self._axis, self._p, self._given["rank"], self._given
        if is_other_data:
            warn(
                f"{data.table.label}: is not the selection's own data, and the coefficients were refitted on "
                "it, which flatters the picks. For the error of a prediction, name that data with --fit-on."
            )
        bounds = measure_baselines(data, axis, positions, given["seed"], rank) if given["baselines"] else None
        needs_fit = self._keeps or (self._per_column and axis == "columns")
        if p == 2 and not (needs_fit or self._ridge):
            fit = bounds.picks if bounds else fit_spans(data, axis, [positions], rank is not None)[0]
            loss = fit.squared_error(rank)
            found = Regressed(loss, loss, fit.energy, [])
        else:
            found = regress(data, axis, positions, p, needs_fit, self._ridge)
        factor = np.concatenate(found.coefficients).T if needs_fit else None
        losses = None
        if self._per_column and factor is not None and axis == "columns":
            losses = column_losses(data, Rebuilding(positions, factor, np.empty(0), None), p)
        elif self._per_column:
            losses = column_losses(data, self._on_rows(data, positions)[1], p)
        result = self._result(data, positions, found, factor, losses)
        share = min(result.relative_error, 1.0)  # a best fit passes 1 only by rounding
        return replace(
            result,
            relative_error=share,
            explained=None if result.explained is None else max(result.explained, 0.0),
            rank=rank,
            refitted=is_other_data,
            **(bounds.compared() if bounds else {}),
        )

    def predicted(self, data: Dataset, training: Dataset, positions: list[int]) -> Evaluation:
        if self._axis == "columns":
            result = self.by(Rebuilding.fitted(training, positions, self._p, self._ridge), data)
        else:
            data.scaling = training.scaling and training.scaling.for_new_rows(data.standardize)
            regression, rebuild = self._on_rows(training, positions)
            found = regression.of_all(data.along("rows"), self._keeps)
            factor = np.concatenate(found.coefficients).T if self._keeps else None
            losses = column_losses(data, rebuild, self._p) if self._per_column else None
            result = self._result(data, positions, found, factor, losses)
        return replace(result, passes=data.passes + training.passes)

    def by(self, rebuilding: Rebuilding, data: Dataset) -> Evaluation:
        if rebuilding.scaling is not None:
            data.scaling = rebuilding.scaling.for_new_rows(data.standardize).with_gaps(data.missing)
        losses = column_losses(data, rebuilding, self._p)
        loss, whole = losses.sum(axis=1).tolist()
        found = Regressed(loss, loss, whole, [])
        return replace(
            self._result(data, list(rebuilding.picks), found, rebuilding.coefficients, losses), gap=None
        )

    def _on_rows(self, data: Dataset, positions: list[int]) -> tuple[Regression, Callable[[Matrix], Array]]:
        picks = to_dense(data.along("rows").fetch(positions).values)
        regression = regression_on(picks, data, "rows", self._p, self._ridge)
        return regression, partial(regression.rebuilt, picks)

    def _result(
        self,
        data: Dataset,
        positions: list[int],
        found: Regressed,
        factor: Array | None,
        losses: Array | None,
    ) -> Evaluation:
        p, share = self._p, found.loss / require_energy(found.whole)
        by_column: dict[str, Any] = {}
        if self._per_column and losses is not None:
            by_column = {
                "column_names": data.table.schema.names,
                "column_errors": (losses[0] ** (1 / p)).tolist(),
                "column_explained": [
                    1 - loss / whole if whole else None for loss, whole in losses.T.tolist()
                ],
            }
        return Evaluation(
            p=p,
            error=found.loss ** (1 / p),
            relative_error=share ** (1 / p),
            explained=1 - share if p == 2 else None,
            gap=None if p == 2 else 1 - (found.bound / found.loss) ** (1 / p) if found.loss else 0.0,
            axis=self._axis,
            indices=positions,
            passes=data.passes,
            coefficients=factor if self._keeps else None,
            **by_column,
        )
