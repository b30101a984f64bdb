"""The matrix that ``target`` names, made ready to rebuild. It is held whole, in the driver."""

import os
from typing import Any

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset, other_axis
from colsel.blocks.local import LocalEngine
from colsel.blocks.scaling import Scaling
from colsel.blocks.table import Table
from colsel.errors import InputError
from colsel.formats.detect import is_path, open_table
from colsel.formats.reading import Reading, listed
from colsel.kernels.matrix import Matrix, as_float, squared_norms, take_columns, transpose
from colsel.steps.energy import LEAST_ENERGY


def load_target(source: Any, data: Dataset, axis: str, ignore: list[str]) -> Matrix:
    """The target's vectors, one a row, each as long as a candidate."""
    label = os.fspath(source) if is_path(source) else "the target"
    with LocalEngine() as engine:
        if axis == "columns":
            table = open_table(source, Reading(label, engine, vector_is_column=True))
        else:
            source = source[None] if isinstance(source, np.ndarray) and source.ndim == 1 else source
            table = open_table(source, Reading(label, engine, ignore, may_lack=ignore))
        shared = other_axis(axis)
        if table.shape[shared == "columns"] != data.size(shared):
            raise InputError(
                f"{label}: has {table.shape[shared == 'columns']:,} {shared}, but {data.table.label} has "
                f"{data.size(shared):,}. To be rebuilt from {axis}, a target needs the same {shared}."
            )
        if axis == "columns":
            if data.missing == "drop":
                raise InputError(
                    "--missing drop would drop different rows from the input and the target. "
                    "Use mean or zero."
                )
            _require_same_order(table, data.table)
            target = Dataset(
                table, engine, center=data.center, standardize=data.standardize, missing=data.missing
            )
            vectors = transpose(target.along("rows").whole().values)
        else:
            # Rows live in the input's columns, so they take the input's order and scaling.
            stored = Dataset(table, engine, missing=data.missing).unscaled_rows()
            vectors = stored.whole().values
            vectors = take_columns(vectors, _matching_order(table.column_names, data, label))
            vectors = _scaled(vectors, data.scaling)
    if squared_norms(vectors).sum() < LEAST_ENERGY:
        raise InputError(f"{label}: is all zero, or constant and centred, so there is nothing to rebuild.")
    return as_float(vectors)


def _require_same_order(target: Table, source: Table) -> None:
    """Rows are paired by position. Where both tables name them, the first names show a different order."""
    if target.has_row_names and source.has_row_names and source.distributed is None:
        heads = (
            Block.join(table.runs([0, min(table.shape[0], 1000)])[0]).names for table in (target, source)
        )
        theirs: list[str]
        ours: list[str]
        theirs, ours = ([] if names is None else names.to_pylist() for names in heads)
        if theirs != ours and set(theirs) & set(ours):
            row = next(row for row, pair in enumerate(zip(theirs, ours, strict=True)) if pair[0] != pair[1])
            raise InputError(
                f"{target.describe_row(row)}: is named {theirs[row]!r}, but that row of {source.label} is "
                f"{ours[row]!r}. Put the rows in the same order."
            )


def _scaled(vectors: Matrix, scaling: Scaling | None) -> Matrix:
    return vectors if scaling is None else scaling.apply(vectors)


def _matching_order(names: list[str] | None, data: Dataset, label: str) -> Any:
    wanted = data.table.column_names
    if names is None or wanted is None or names == wanted:
        return slice(None)
    if sorted(names) != sorted(wanted) or len(set(names)) < len(names):
        lacking = sorted(set(wanted) - set(names)) or wanted
        raise InputError(f"{label}: lacks the input's {listed(lacking)}. Give it the same columns.")
    places = {name: place for place, name in enumerate(names)}
    return np.array([places[name] for name in wanted])
