"""``colsel.evaluate``."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Unpack

import numpy as np

from colsel import options
from colsel.api.checks import as_list, one_of
from colsel.api.naming import positions_of
from colsel.api.opening import Common, CommonOptions
from colsel.blocks.dataset import Dataset
from colsel.errors import InputError
from colsel.kernels.matrix import Array
from colsel.methods.frobenius import squared_error
from colsel.methods.regression import Regressed, regress
from colsel.methods.request import require_energy
from colsel.selection import Selection


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """How well some columns or rows rebuild a matrix.

    Attributes
    ----------
    error : the entrywise p-norm of the best residual.
    relative_error : ``error`` over the same norm of the matrix.
    explained : for p = 2, 1 - relative_error ** 2.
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
    gap: float | None = None
    coefficients: Array | None = field(default=None, repr=False, compare=False)


def evaluate(
    X: Any,
    indices: Any,
    *,
    axis: str | None = None,
    p: float = 2,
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
    coefficients : also return the right factor.
    """
    if not (isinstance(p, Real) and 1 <= float(p) <= 2):
        raise InputError(f"--p must be from 1 to 2, not {p!r}.")
    selection = indices if isinstance(indices, Selection) else None
    if selection is not None:
        if axis not in (None, selection.axis):
            raise InputError(f"the selection is of {selection.axis}, not {axis}. Leave --axis out.")
        axis, common = selection.axis, inherited(selection, common)
    axis = axis or "columns"
    one_of("axis", axis, options.AXES)
    if not len(wanted := as_list(indices if selection is None else selection.indices)):
        raise InputError("no indices were given. Name at least one column or row.")
    with Common.checked(common).opened(X) as data:
        positions = (
            positions_of(wanted, data, axis, "index") if selection is None else _places(selection, data)
        )
        if p == 2 and not coefficients:
            left, energy = squared_error(data, axis, positions)
            found = Regressed(left, left, energy, [])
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
            coefficients=np.concatenate(found.coefficients).T if coefficients else None,
        )


def inherited(selection: Selection, given: CommonOptions) -> CommonOptions:
    """The options that shaped the selection's matrix, under those given now."""
    names = ["ignore", "missing", "variable", "index_base"]
    if "center" not in given and "standardize" not in given:
        names += ["center", "standardize"]
    stored: Any = {name: selection.options[name] for name in names if name in selection.options}
    return stored | given


def _places(selection: Selection, data: Dataset) -> list[int]:
    """Columns with names are found by name, so that another table can have them in another order."""
    axis, names = selection.axis, data.table.column_names
    count, before = data.size(axis), selection.shape[axis == "columns"]
    if axis == "columns" and selection.names and names:
        if [names[index] for index in selection.indices if index < count] == selection.names:
            return selection.indices
        return positions_of(selection.names, data, axis, "the selection's")
    if count != before:
        raise InputError(
            f"{data.table.label}: has {count:,} {axis}, but the selection was made among {before:,}. "
            "Use the same input, or give --indices."
        )
    return selection.indices
