"""``colsel.evaluate``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Unpack

import numpy as np

from colsel.blocks.dataset import Dataset
from colsel.errors import InputError, listed, warn
from colsel.inputs.arguments import Arguments
from colsel.inputs.matching import match
from colsel.inputs.naming import positions_of
from colsel.inputs.opening import opened
from colsel.inputs.picked_rows import picked_rows
from colsel.lookup import loosely
from colsel.measures.baselines import measure_baselines
from colsel.measures.frobenius import fit_spans
from colsel.measures.regression import Regressed, regress
from colsel.options.common import CommonOptions
from colsel.options.option import as_list
from colsel.results.evaluation import Evaluation as Evaluation  # pickles made by bd4c870 look for it here
from colsel.results.selection import Selection, stored
from colsel.schema import Schema
from colsel.steps.energy import require_energy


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
    given = Arguments("evaluate", locals(), common)
    if p != 2 and (rank is not None or baselines):
        raise InputError("--rank and --baselines rest on the SVD, so they are for p = 2. Leave --p out.")
    if coefficients and (rank is not None or baselines):
        raise InputError("--coefficients cannot be combined with --rank or --baselines. Run them apart.")
    rank = given["rank"]
    if isinstance(indices, Selection):
        if axis not in (None, indices.axis):
            raise InputError(f"the selection is of {indices.axis}, not {axis}. Leave --axis out.")
        axis, opening = indices.axis, _meeting(indices, given)
    else:
        axis = axis or "columns"
        opening = _looking_up(as_list(indices), axis, given)
    with opening as (data, positions):
        bounds = measure_baselines(data, axis, positions, given["seed"], rank) if baselines else None
        if p == 2 and not coefficients:
            fit = bounds.picks if bounds else fit_spans(data, axis, [positions], rank is not None)[0]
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
            **(bounds.compared() if bounds else {}),
        )


@contextmanager
def _looking_up(items: list[Any], axis: str, given: Arguments) -> Iterator[tuple[Dataset, list[int]]]:
    if not items:
        raise InputError("no indices were given. Name at least one column or row.")
    with opened(given["X"], given.settings) as data:
        yield data, positions_of(items, data, axis, "--indices")


@contextmanager
def _meeting(selection: Selection, given: Arguments) -> Iterator[tuple[Dataset, list[int]]]:
    """The data keeps its own order, which the positions and coefficients then refer to."""
    with stored(selection).opened(given["X"], given.common) as meeting:
        data, known = meeting.narrowed(), meeting.stored
        if selection.axis == "rows":
            positions = picked_rows(known, data, "Use the same input, or give --indices.")
        else:
            positions = list(
                match(data.table.schema, known.schema, data.table.label, known.picks, alone=False)
            )
        _warn_of_other_columns(data, known.schema, given["ignore"])
        yield data, positions


def _warn_of_other_columns(data: Dataset, known: Schema, ignored: list[str]) -> None:
    found = data.table.schema
    if found.is_named and known.is_named and found.names != known.names:
        theirs, ours = ({loosely(name): name for name in schema.names or []} for schema in (known, found))
        differing = [(theirs | ours)[key] for key in sorted(theirs.keys() ^ ours.keys())]
        if differing := [name for name in differing if name not in ignored]:
            warn(
                f"{data.table.label}: differs from the selection's data in {listed(differing)}, so its "
                "figures cannot be set beside the selection's. Give it the same columns for that."
            )
