"""``colsel.apply``."""

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.rows import Rows
from colsel.blocks.spread import Spread
from colsel.errors import InputError
from colsel.formats.write.as_array import whole_array
from colsel.formats.write.as_arrow import frame_like, object_array
from colsel.formats.write.folders import part_ending, write_parts
from colsel.formats.write.writers import check_ending, write_matrix, write_svd
from colsel.inputs.arguments import Arguments, engine_name
from colsel.inputs.categories import encoded_positions, encoded_schema
from colsel.inputs.matching import could_be_the_picks
from colsel.inputs.meeting import Meeting
from colsel.inputs.order import is_in_picked_order
from colsel.inputs.picked_rows import picked_rows
from colsel.inputs.source import Source
from colsel.kernels.matrix import to_dense
from colsel.model import factors
from colsel.model.factors import Svd
from colsel.model.fit import Rebuilding
from colsel.model.regression import regression_on
from colsel.options.common import CommonOptions
from colsel.results.selection import Selection, fit_fields, rebuilding_in, selection_in, stored
from colsel.schema import Schema
from colsel.storage.folders import names_a_folder

_OWN_DATA = "Picked rows belong to their own data: name that with --fit-on."


def apply(
    X: Any,
    selection: Selection | str | os.PathLike[str],
    *,
    as_: str = "subset",
    fit_on: Any = None,
    output: str | os.PathLike[str] | None = None,
    as_frame: bool = False,
    **common: Unpack[CommonOptions],
) -> Any:
    """Use a selection on ``X``, the data that it was made from or new data with the same columns.

    Columns are matched by name, and are centred and scaled as they were when the selection was made.

    Parameters
    ----------
    as_ : what to compute. For X of m rows and n columns, and k picked columns or [k picked rows]:
        "subset", the picks with their original values: m x k [k x n];
        "embedding", every candidate in an orthonormal basis of the picks: k x n [m x k];
        "coefficients", every candidate in terms of the picks, in the selection's own norm: k x n [m x k];
        "reconstruction", X rebuilt from the picks, in its original units: m x n;
        "svd", ``(U, s, Vt)`` of the scaled X's projection onto the picks.
    fit_on : other data, usually the original. For picked columns, the reconstruction takes its coefficients
        from there, and X then needs only those columns; a selection that holds its coefficients needs no
        such data. A gap in a picked column is then rebuilt from the other picks, unless ``missing`` says
        otherwise. For picked rows, the rows come from there.
    output : write the result to this file, block by block, and return its shape. With a closing slash it
        is a folder, into which each task writes a part.
    as_frame : return a data frame: of X's own library and with X's index, or else of pandas. A Spark
        DataFrame always gives a Spark DataFrame.
    """
    given = Arguments("apply", locals(), common)
    selection, output = selection_in(given["selection"]), given["output"]
    _check(given, selection, as_frame)
    with ExitStack() as open_files:
        job = _Job(selection, given, open_files)
        result = job.of_columns() if selection.axis == "columns" else job.of_rows()
        if output is not None:
            return _written(result, output)
        whole = given["X"].as_spark_frame or whole_array
        if isinstance(result, Svd):
            return whole(result.left), result.values, result.right
        if as_frame and not given["X"].as_spark_frame:
            return frame_like(given["X"].given, result, job.row_positions, is_subset=as_ == "subset")
        return object_array(result) if result.schema.texts and whole is whole_array else whole(result)


def _check(given: Arguments, selection: Selection, as_frame: bool) -> None:
    as_, output = given["as_"], given["output"]
    if given["center"] or given["standardize"]:
        raise InputError(
            "apply uses the selection's own centring and scaling. Leave --center and --standardize out."
        )
    in_parts = output is not None and as_ != "svd" and names_a_folder(output)
    if engine_name(given.settings) == "hadoop" and not in_parts:
        raise InputError(
            "on hadoop, apply writes only a folder of parts, and no SVD. "
            "Give -o FOLDER/, or use --engine local or spark."
        )
    if given["fit_on"] is not None and (
        as_ != "reconstruction" if selection.axis == "columns" else as_ == "subset"
    ):
        raise InputError(f"--fit-on has no part in --as {as_} for picked {selection.axis}. Leave it out.")
    if as_frame and (output is not None or as_ == "svd"):
        raise InputError(f"as_frame cannot be used with {'output' if output else 'an SVD'}. Leave it out.")
    if in_parts:
        part_ending(output)
    elif output is not None:
        check_ending(output, [".npz"]) if as_ == "svd" else check_ending(output)


def _written(result: Rows | Svd, path: str) -> tuple[int, int]:
    if isinstance(result, Svd):
        write_svd(path, result.left, result.values, result.right)
        return result.left.shape
    (write_parts if names_a_folder(path) else write_matrix)(path, result)
    return result.shape


class _Job:
    def __init__(self, selection: Selection, given: Arguments, open_files: ExitStack) -> None:
        self._selection, self._given, self._open_files = selection, given, open_files
        self._as, self._p = given["as_"], selection.options.get("p", 2)
        self.row_positions: slice | list[int] | None = slice(None)
        """Which of the input's rows the result has, if its rows are the input's."""

    def _meet(self, source: Source, keeps_gaps: bool = False) -> Meeting:
        common = self._given.common
        if keeps_gaps or self._as == "subset":
            common = common | {"missing": "zero"}
        weighted = self._selection.axis == "columns" and not (keeps_gaps or self._as == "subset")
        return self._open_files.enter_context(stored(self._selection).opened(source, common, weighted))

    def _to_fit(self, source: Source) -> Dataset:
        meeting = self._meet(source)
        meeting.warn_if_unweighted()
        return meeting.matched()

    def of_columns(self) -> Rows | Svd:
        known = stored(self._selection).schema
        picks = encoded_positions(known, self._selection.indices)
        if self._as == "subset":
            data = _in_own_types(self._meet(self._given["X"]).picked(self._selection.indices))
            return Rows(Spread.of(data), data.size("rows"), data.table.schema)
        carried = rebuilding_in(self._selection)
        if self._as == "reconstruction" and (carried or self._given["fit_on"]):
            return self._rebuilt_from_picks(carried)
        data = self._to_fit(self._given["X"])
        schema = Schema(data.table.columns, data.table.schema.names)
        if self._as == "svd":
            return factors.column_svd(data, picks)
        if self._as == "embedding":
            embedding, self.row_positions = factors.column_embedding(data, picks)[0], None
            return Rows([Block.starting_at(0, embedding)], len(embedding), schema)
        ridge = self._selection.ridge
        weights = (
            carried.coefficients if carried else factors.column_coefficients(data, picks, self._p, ridge)
        )
        if self._as == "coefficients":
            import pyarrow as pa

            names, self.row_positions = self._selection.names and encoded_schema(known).names_of(picks), None
            names = names or self._selection.names
            block = Block.starting_at(0, weights, names and pa.array(names))
            return Rows([block], len(weights), replace(schema, row_heading="pick" if names else None))
        rebuild = partial(factors.combined, np.array(picks), weights)
        return factors.row_by_row(data, rebuild, schema.names, schema.width, unscale=True)

    def _rebuilt_from_picks(self, carried: Rebuilding | None) -> Rows:
        selection, picks, fitted = self._selection, self._selection.indices, None
        missing = self._given.common.get("missing") or selection.options.get("missing", "error")
        known = stored(selection).schema
        rebuilding, names = carried, encoded_schema(known).names
        if rebuilding is None or self._given["fit_on"] is not None:
            fitted = self._to_fit(self._given["fit_on"])
            rebuilding = Rebuilding.fitted(fitted, encoded_positions(known, picks), self._p, selection.ridge)
            names = fitted.table.schema.names
        is_free = missing == "error" or (missing != "zero" and fitted is None)
        missing = None if is_free and not self._given.common.get("missing") else missing
        meeting, positions = self._meet(self._given["X"], keeps_gaps=missing != "error"), None
        if known.levels is None and could_be_the_picks(
            meeting.data.table.schema, meeting.stored.schema, picks
        ):
            usual = fit_fields(rebuilding, fitted.moments())["fit"] if fitted else selection.fit
            found = meeting.data.of(meeting.data.table, scaled=False)
            found.missing = "mean" if missing != "error" else missing
            assert usual is not None
            means, spreads = np.array(usual["means"]), np.array(usual["spreads"])
            if is_in_picked_order(found.moments(), means, spreads, picks, found.table.label):
                positions = range(len(picks))
        data, width = meeting.aligned(picks, positions), rebuilding.coefficients.shape[1]
        data.scaling = None
        return factors.row_by_row(data, partial(rebuilding.from_stored, missing), names, width)

    def of_rows(self) -> Rows | Svd:
        selection, fit_on = self._selection, self._given["fit_on"]
        meeting = self._meet(self._given["X"])
        home = meeting if fit_on is None else self._meet(fit_on)
        data = own = meeting.picked() if self._as == "subset" else meeting.matched()
        if fit_on is not None:
            own = home.matched()
            data.scaling = own.scaling
        if self._as != "subset" and fit_on is None and selection.vectors is not None:
            picks = to_dense(selection.vectors)
        else:
            remedy = _OWN_DATA if fit_on is None else "Give the data that they were picked from."
            positions = picked_rows(meeting.stored, home.picked(), remedy, may_move=fit_on is not None)
            if self._as == "subset":
                data, self.row_positions = _in_own_types(data), positions
                return Rows([data.unscaled_rows().fetch(positions)], len(positions), data.table.schema)
            picks = to_dense(own.along("rows").fetch(positions).values)
        ridge = selection.ridge * (self._as in ("coefficients", "reconstruction"))
        regression, names = regression_on(picks, own, "rows", self._p, ridge), data.table.schema.names
        if self._as == "svd":
            return factors.row_svd(data, regression.basis)
        if self._as == "embedding":
            count = len(regression.basis)
            names = names and [f"q{n + 1}" for n in range(count)]
            return factors.row_by_row(data, partial(factors.along, regression.basis), names, count)
        if self._as == "coefficients":
            return factors.row_by_row(
                data, partial(factors.row_coefficients, regression), selection.names, len(picks)
            )
        rebuild = partial(factors.rebuilt_rows, regression, picks)
        return factors.row_by_row(data, rebuild, names, data.table.columns, unscale=True)


def _in_own_types(data: Dataset) -> Dataset:
    table = data.table
    if table.with_originals is None:
        return data
    return data.of(replace(table.with_originals(range(table.columns)), schema=table.schema))
