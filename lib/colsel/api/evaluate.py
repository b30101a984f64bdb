"""``colsel.evaluate``."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Unpack

import numpy as np

from colsel import options
from colsel.blocks.dataset import Dataset
from colsel.errors import InputError
from colsel.inputs.arguments import as_list, one_of, whole_number
from colsel.inputs.matching import inherited
from colsel.inputs.naming import names_of, positions_of
from colsel.inputs.opening import Common, CommonOptions
from colsel.kernels.matrix import Array
from colsel.measures.baselines import measure_baselines
from colsel.measures.frobenius import fit_spans
from colsel.measures.regression import Regressed, regress
from colsel.results.selection import Selection
from colsel.steps.energy import require_energy


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """How well some columns or rows rebuild a matrix.

    Attributes
    ----------
    error : the entrywise p-norm of the best residual.
    relative_error : ``error`` over the same norm of the matrix.
    explained : for p = 2, 1 - relative_error ** 2.
    uniform_error : with ``baselines``, the mean error of 10 uniform samples of as many picks.
    svd_error : the least error of any approximation of that rank. Where both sides of the matrix pass
        4,096 it comes from a randomized SVD and is slightly high; ``svd_estimated`` then says so.
    relative_accuracy : 0 at ``uniform_error``, 100 at ``svd_error``; None if the two are equal.
    gap : for p < 2, the true least error is certified to lie between (1 - gap) * error and ``error``.
    coefficients : if asked for, V with one row a pick and one column a candidate. With the candidates
        as the columns of A, ``A[:, indices] @ V`` rebuilds A.
    """

    p: float
    error: float
    relative_error: float
    explained: float | None
    axis: str
    indices: list[int]
    passes: int
    rank: int | None = None
    uniform_error: float | None = None
    svd_error: float | None = None
    svd_estimated: bool | None = None
    relative_accuracy: float | None = None
    gap: float | None = None
    coefficients: Array | None = field(default=None, repr=False, compare=False)


def evaluate(
    X: Any,
    indices: Any,
    *,
    axis: str | None = None,
    p: float = 2,
    rank: int | None = None,
    baselines: bool = False,
    coefficients: bool = False,
    **common: Unpack[CommonOptions],
) -> Evaluation:
    """Measure how well the given columns or rows of ``X`` rebuild all of it.

    Parameters
    ----------
    X : as for ``select``.
    indices : 0-based positions, names, or a ``Selection``. A selection brings its axis, and its
        ``center``, ``standardize``, ``ignore`` and ``missing`` unless you give them.
    axis : "columns" (the default) or "rows".
    p : the entrywise norm, from 1 to 2. Below 2 each candidate takes an iterative regression.
    rank : measure the best approximation of this rank inside the picks' span.
    baselines : also measure uniform sampling and the SVD.
    coefficients : also return the right factor.
    """
    if not (isinstance(p, Real) and 1 <= float(p) <= 2):
        raise InputError(f"--p must be from 1 to 2, not {p!r}.")
    if p != 2 and (rank is not None or baselines):
        raise InputError("--rank and --baselines rest on the SVD, so they are for p = 2. Leave --p out.")
    if coefficients and (rank is not None or baselines):
        raise InputError("--coefficients cannot be combined with --rank or --baselines. Run them apart.")
    rank = None if rank is None else whole_number("rank", rank)
    selection = indices if isinstance(indices, Selection) else None
    if selection is not None:
        if axis not in (None, selection.axis):
            raise InputError(f"the selection is of {selection.axis}, not {axis}. Leave --axis out.")
        axis, common = selection.axis, inherited(selection, common, X)
    axis = axis or "columns"
    one_of("axis", axis, options.AXES)
    if not len(wanted := as_list(indices if selection is None else selection.indices)):
        raise InputError("no indices were given. Name at least one column or row.")
    settings = Common.checked(common)
    with settings.opened(X, may_lack=selection.options.get("ignore", ()) if selection else ()) as data:
        positions = (
            positions_of(wanted, data, axis, "index") if selection is None else _places(selection, data)
        )
        bounds = measure_baselines(data, axis, positions, settings.seed) if baselines else None
        if p == 2 and not coefficients:
            fit = bounds.picks if bounds else fit_spans(data, axis, [positions])[0]
            loss = fit.squared_error(rank)
            found = Regressed(loss, loss, fit.energy, [])
        else:
            found = regress(data, axis, positions, float(p), coefficients)
        share = min(found.loss / require_energy(found.whole), 1.0)
        return Evaluation(
            p=p,
            error=found.loss ** (1 / p),
            relative_error=share ** (1 / p),
            explained=1 - share if p == 2 else None,
            gap=None if p == 2 else 1 - (found.bound / found.loss) ** (1 / p) if found.loss else 0.0,
            axis=axis,
            indices=positions,
            passes=data.passes,
            rank=rank,
            coefficients=np.concatenate(found.coefficients).T if coefficients else None,
            **(bounds.compared(rank) if bounds else {}),
        )


def _places(selection: Selection, data: Dataset) -> list[int]:
    """Picks with names are found by name, so that another table can have them in another order."""
    axis, names = selection.axis, data.table.column_names
    count, before = data.size(axis), selection.shape[axis == "columns"]
    if axis == "columns" and selection.names and names:
        if [names[index] for index in selection.indices if index < count] == selection.names:
            return selection.indices
        return positions_of(selection.names, data, axis, "the selection's")
    if axis == "rows" and selection.names and data.table.has_row_names:
        if count == before and names_of(selection.indices, None, data, axis) == selection.names:
            return selection.indices
        return positions_of(selection.names, data, axis, "the selection's")
    if count != before:
        raise InputError(
            f"{data.table.label}: has {count:,} {axis}, but the selection was made among {before:,}. "
            "Use the same input, or give --indices."
        )
    return selection.indices
