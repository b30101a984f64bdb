"""Warnings about columns that would spoil a selection, from a look at a few rows."""

import re
import shlex
from collections.abc import Iterable, Sequence

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.table import Table
from colsel.errors import warn
from colsel.kernels.matrix import Array, to_dense
from colsel.schema import Schema

# From each of four places. More rows make the advice surer, and delay the first pass.
_ROWS = 500
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)
_ID = re.compile(r"(.*[ _.-])?(id|index|idx|key|no|nr|row|rownum|number)|.*[a-z](?-i:ID|Id)|#", re.IGNORECASE)


def advise(data: Dataset) -> None:
    table = data.table
    if (
        table.sparse
        or table.is_stream
        or table.distributed
        or table.shape[0] < 10
        or not 2 < table.columns <= 20_000
    ):
        return
    # Several places where that is cheap, in case the rows are sorted.
    starts = range(0, table.shape[0], max(table.shape[0] // 4, _ROWS)) if table.random_access else [0]
    runs = (table.runs([start, min(start + _ROWS, table.shape[0])])[0] for start in starts)
    sample = to_dense(Block.join(block for run in runs for block in run).values)
    sample = np.where(np.abs(sample) < 1e100, sample, 0)
    schema = table.schema
    numbering = _numbering(sample[:_ROWS], np.flatnonzero((sample == np.round(sample)).all(axis=0)), schema)
    for column in numbering[:3] if 2 * len(numbering) < table.columns else []:
        warn(
            f"{schema.describe(column)} looks like a row number or an id. To leave it out: "
            f"--ignore {shlex.quote(schema.source_name(column))}"
        )
    if schema.has_row_names and table.random_access:
        [last] = table.runs([table.shape[0] - 1, table.shape[0]])[0]
        if last.names is not None and _TOTAL.fullmatch(name := last.names[0].as_py()):
            warn(f"the last row, {name!r}, looks like a total, which would outweigh the others. Remove it.")
    energies = np.square(sample - data.center * sample.mean(axis=0)).sum(axis=0)
    top = int(np.argmax(energies))
    if (
        not data.standardize
        and top not in numbering
        and energies[top] > max(0.5, 2.5 / table.columns) * energies.sum()
    ):
        warn(
            f"{schema.describe(top)} holds about {energies[top] / energies.sum():.0%} of the energy, so it "
            "decides the picks. If the columns' units differ, add --standardize."
        )


def row_numbers(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of these columns that look like row numbers or ids."""
    sample = to_dense(table.head(_ROWS).values) if columns else np.empty((0, 0))
    whole = (column for column in columns if np.array_equal(sample[:, column], np.round(sample[:, column])))
    return _numbering(sample, whole, table.schema)


def _numbering(sample: Array, columns: Iterable[int], schema: Schema) -> list[int]:
    return [int(c) for c in columns if _numbers_rows(sample[:, c], schema.source_name(c))]


def _numbers_rows(values: Array, name: str) -> bool:
    return bool(np.all(np.diff(values) == 1)) or (
        _ID.fullmatch(name) is not None and len(np.unique(values)) == len(values)
    )
