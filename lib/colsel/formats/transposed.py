"""``--transpose``: the file's rows become the columns, before anything else is done with them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from colsel.blocks.regroup import even_bounds
from colsel.blocks.table import RowRun, Table
from colsel.errors import InputError, log
from colsel.formats.ranges import RangeSplit, row_ranges
from colsel.formats.reading import Reading, distinct_names
from colsel.formats.write.as_array import shared_type
from colsel.kernels.matrix import Matrix, is_dense, row_slices, stack, take_columns, transpose
from colsel.lookup import Carried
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


def read_oriented(
    read: Callable[[Reading], Table], reading: Reading, turns: Callable[[Table], bool]
) -> Table:
    """For a table that may be transposed. ``turns`` says, of the table as it is stored, whether it is."""
    ignore = reading.options.ignore
    # --ignore can name a variable, or a column of the file such as a gene's length.
    in_file = [name if re.fullmatch(r"field \d+", name) else Carried(name) for name in ignore]
    # Its columns of text describe the variables, so they are no categories.
    stored = read(replace(reading.with_options(ignore=in_file), text=False, beside=(), all_places=False))
    if not all(stored.shape):
        return stored
    taken = {other.name for other in stored.schema.others}
    table = transposed(stored, reading) if turns(stored) else stored
    names = table.schema.names or []
    variables = [name for name in ignore if name not in taken or name in names]
    return reading.with_options(ignore=variables).drop_ignored(table)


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
