"""``--transpose``: the file's rows become the columns, before anything else is done with them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from colsel.blocks.regroup import even_bounds
from colsel.blocks.table import RowRun, Table
from colsel.errors import InputError, log, warn
from colsel.formats.ranges import RangeSplit, row_ranges
from colsel.formats.reading import Reading, distinct_names
from colsel.formats.write.as_array import shared_type
from colsel.kernels.matrix import Matrix, is_dense, row_slices, stack, take_columns, transpose
from colsel.lookup import Lookup
from colsel.schema import IGNORED, Schema


@dataclass(frozen=True)
class _TransposedSplit(RangeSplit):
    stored: RowRun

    def values(self, rows: range) -> Iterator[Matrix]:
        wanted = np.arange(rows.start, rows.stop)
        values = transpose(stack([take_columns(block.values, wanted) for block in self.stored]))
        if not is_dense(values):
            yield values
            return
        yield from (np.ascontiguousarray(values[run]) for run in row_slices(*values.shape))


def read_oriented(read: Callable[[Reading], Table], reading: Reading, is_stream: bool) -> Table:
    """Transposed if that is asked for; or if the result that it is to meet was, and only so does it fit."""
    asked, ignore = reading.options["transpose"], reading.options["ignore"]
    if asked and is_stream:
        raise InputError(f"{reading.label}: is a stream, which cannot be transposed. Save it to a file.")
    if not (reading.hints["transpose"] and not is_stream if asked is None else asked):
        return read(reading)
    # --ignore can name a variable, or a column of the file such as a gene's length.
    fields = [name for name in ignore if re.fullmatch(r"field \d+", name)]
    hints = reading.hints | {"ignore": [*reading.hints["ignore"], *ignore]}
    # Its columns of text describe the variables, so they are no categories.
    stored = read(
        replace(reading.with_options(ignore=fields), hints=hints, expected=None, needed=(), text=False)
    )
    if not all(stored.shape):
        return stored
    taken = {other.name for other in stored.schema.others}
    table = transposed(stored, reading) if asked or _lies_transposed(stored, reading) else stored
    names = table.schema.names or []
    variables = [name for name in ignore if name not in taken or name in names]
    return reading.with_options(ignore=variables).drop_ignored(table)


def _lies_transposed(table: Table, reading: Reading) -> bool:
    """What ``apply`` writes is not, so data can meet a selection either way."""
    expected, schema, (rows, columns) = reading.expected, table.schema, table.shape
    assert expected is not None
    if expected.is_named and (schema.is_named or schema.has_row_names):
        lookup = Lookup.by_name(table.label, schema.names or [])
        return schema.has_row_names and not all(map(lookup.named, reading.needed or expected.names or []))
    ignored = sum(other.role == IGNORED and other.place is not None for other in expected.others)
    widths = (expected.width, expected.width + ignored)
    if rows in widths and columns in widths:
        warn(
            f"{table.label}: is taken as transposed, like the selection's data, but it fits either way. "
            "Give --transpose or --no-transpose."
        )
    elif rows in widths and columns == reading.picks:
        raise InputError(
            f"{table.label}: could be the picked columns, or data that is transposed like the selection's. "
            "Give --no-transpose for the first, or --transpose."
        )
    return rows in widths


def transposed(table: Table, reading: Reading) -> Table:
    if table.distributed is not None:
        raise InputError(f"{reading.label}: is held by Spark, and cannot be transposed. Save it as Parquet.")
    (rows, columns), schema = table.shape, table.schema
    names = None
    if schema.has_row_names:
        runs = table.runs(even_bounds(rows, reading.wanted_splits))
        found = reading.engine.gather("Reading the variables' names", _row_names, runs)
        names = distinct_names([name for some in found for name in some], table.label)
    [stored] = table.runs([0, rows])
    ranges = row_ranges(columns, table.entries, schema.names if schema.is_named else None)
    splits = [
        reading.engine.keep(_TransposedSplit(f"{table.label}, transposed", *each, stored)) for each in ranges
    ]
    turned = Schema(
        rows,
        names,
        types=(shared_type(schema).name,),
        others=tuple(
            other._replace(place=None) for other in schema.others if other.role == IGNORED and schema.is_named
        ),
        row_heading="name" if schema.is_named else None,
    )
    log.info("%s is transposed: its %s rows are the variables.", table.label, f"{rows:,}")
    split_rows = [len(run) for run, _ in ranges]
    return Table(table.label, splits, split_rows, turned, table.entries, table.sparse, table.single_precision)


def _row_names(run: RowRun) -> list[str]:
    return [name for block in run if block.names is not None for name in block.names.to_pylist()]
