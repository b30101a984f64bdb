"""``colsel.apply``."""

import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np

from colsel import options
from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.errors import InputError
from colsel.formats.detect import is_path
from colsel.formats.writers import check_ending, write_matrix, write_svd
from colsel.inputs.arguments import one_of
from colsel.inputs.matching import opened_like
from colsel.inputs.opening import CommonOptions
from colsel.kernels.matrix import Array, stack, to_dense
from colsel.measures import factors
from colsel.measures.factors import Result, Svd
from colsel.measures.regression import Regression
from colsel.results.selection import Selection
from colsel.storage.output import check_destination


def apply(
    X: Any,
    selection: Selection | str | os.PathLike[str],
    *,
    as_: str = "subset",
    fit_on: Any = None,
    output: str | os.PathLike[str] | None = None,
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
        from there, and X then needs only those columns. For picked rows, the rows come from there.
    output : write the result to this file, block by block, and return its shape.
    """
    one_of("as", as_, options.RESULTS)
    selection = selection if isinstance(selection, Selection) else Selection.load(selection)
    if common.get("center") or common.get("standardize"):
        raise InputError(
            "apply uses the selection's own centring and scaling. Leave --center and --standardize out."
        )
    if getattr(common.get("engine"), "name", common.get("engine")) == "hadoop":
        raise InputError("apply does not run on hadoop. Use --engine local or spark.")
    if fit_on is not None and as_ not in (
        ("reconstruction",) if selection.axis == "columns" else options.RESULTS[1:]
    ):
        raise InputError(f"--fit-on has no part in --as {as_} for picked {selection.axis}. Leave it out.")
    if output is not None:
        output = os.fspath(output)
        check_ending(output, [".npz"]) if as_ == "svd" else check_ending(output)
        check_destination(output, [os.fspath(source) for source in (X, fit_on) if is_path(source)])
    if as_ == "subset":
        common = {"missing": "zero"} | common
    with ExitStack() as open_files:
        result = (_of_columns if selection.axis == "columns" else _of_rows)(
            X, selection, as_, fit_on, common, open_files
        )
        return _in_memory(result) if output is None else _written(result, output)


def _in_memory(result: Result | Svd) -> Any:
    if isinstance(result, Svd):
        return _in_memory(result.left), result.values, result.right
    return stack([block.values for block in result.blocks])


def _written(result: Result | Svd, path: str) -> tuple[int, int]:
    if isinstance(result, Svd):
        write_svd(path, result.left.blocks, result.left.shape, result.values, result.right)
        return result.left.shape
    write_matrix(path, result.blocks, result.shape, result.column_names, result.row_heading)
    return result.shape


def _of_columns(
    X: Any, selection: Selection, as_: str, fit_on: Any, common: Any, open_files: ExitStack
) -> Result | Svd:
    import pyarrow as pa

    picks, p = selection.indices, selection.options.get("p", 2)
    weights = None
    if fit_on is not None:
        with opened_like(fit_on, selection, common) as fitted:
            weights, whole_scaling = factors.column_coefficients(fitted, picks, p), fitted.scaling
    only = picks if as_ == "subset" or fit_on is not None else None
    data = open_files.enter_context(opened_like(X, selection, common, only))
    names, width = data.table.column_names, selection.shape[1]
    if as_ == "subset":
        rows = data.unscaled_rows(data.fixed_partitions).collect()
        return Result(rows, data.table.shape, names, data.table.row_heading)
    if weights is not None:
        rebuilt = factors.row_by_row(data, partial(factors.along, weights.T), selection.column_names, width)
        undo = whole_scaling.undo if whole_scaling else np.asarray
        return replace(rebuilt, blocks=(block.with_values(undo(block.values)) for block in rebuilt.blocks))
    if as_ == "svd":
        return factors.column_svd(data, picks)
    if as_ == "embedding":
        embedding = factors.column_embedding(data, picks)[0]
        return Result([Block.starting_at(0, embedding)], embedding.shape, names, "")
    weights = factors.column_coefficients(data, picks, p)
    if as_ == "coefficients":
        return Result(
            [Block.starting_at(0, weights, selection.names and pa.array(selection.names))],
            weights.shape,
            names,
            "pick",
        )
    return factors.row_by_row(
        data, partial(factors.combined, np.array(picks), weights), names, width, unscale=True
    )


def _of_rows(
    X: Any, selection: Selection, as_: str, fit_on: Any, common: Any, open_files: ExitStack
) -> Result | Svd:
    picks: Array | None = None
    if fit_on is not None:
        with opened_like(fit_on, selection, common) as fitted:
            picks = _scaled(_picked_rows(fitted, selection), fitted)
    data = open_files.enter_context(opened_like(X, selection, common))
    names, width = data.table.column_names, data.table.columns
    if as_ == "subset":
        return Result([_picked_rows(data, selection)], (len(selection), width), names, data.table.row_heading)
    if picks is None:
        picks = (
            _scaled(_picked_rows(data, selection), data)
            if selection.vectors is None
            else to_dense(selection.vectors)
        )
    regression = Regression.on(picks, selection.options.get("p", 2))
    if as_ == "svd":
        return factors.row_svd(data, regression.basis)
    if as_ == "embedding":
        count = len(regression.basis)
        return factors.row_by_row(
            data,
            partial(factors.along, regression.basis),
            names and [f"q{n + 1}" for n in range(count)],
            count,
        )
    if as_ == "coefficients":
        return factors.row_by_row(
            data, partial(factors.row_coefficients, regression), selection.names, len(picks)
        )
    return factors.row_by_row(
        data, partial(factors.rebuilt_rows, regression, picks), names, width, unscale=True
    )


def _scaled(block: Block, data: Dataset) -> Array:
    return to_dense(block.values if data.scaling is None else data.scaling.apply(block.values))


def _picked_rows(data: Dataset, selection: Selection) -> Block:
    remedy = "Picked rows belong to their own data: name that with --fit-on."
    if data.size("rows") != selection.shape[0]:
        raise InputError(
            f"{data.table.label}: has {data.size('rows'):,} rows, not the selection's "
            f"{selection.shape[0]:,}. {remedy}"
        )
    rows = data.unscaled_rows().fetch(selection.indices)
    if selection.names and rows.names is not None and rows.names.to_pylist() != selection.names:
        raise InputError(f"{data.table.label}: has other rows at the selection's positions. {remedy}")
    return rows
