"""Parquet files, one split a row group."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.parquet as pq

from colsel.blocks.block import Block
from colsel.blocks.table import Split, Table
from colsel.errors import InputError, listed
from colsel.formats.columnar import Layout
from colsel.formats.reading import Reading
from colsel.kernels.matrix import BLOCK_ENTRIES
from colsel.schema import Schema
from colsel.storage.files import File

# Row groups are read together up to about this many numbers, so that tiny ones do not each cost an open.
_SPLIT_ENTRIES = 4_000_000


@contextmanager
def _parquet_file(file: File) -> Iterator[pq.ParquetFile]:
    with file.open() as stream:
        try:
            # Buffered, or Arrow holds a whole row group, which can be the whole file.
            yield pq.ParquetFile(stream, buffer_size=2**16, pre_buffer=False)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            if isinstance(error, ConnectionError | TimeoutError):
                raise
            raise InputError(
                f"{file.label}: is not a whole Parquet file ({str(error).strip().splitlines()[0]}). "
                "Copy or write it again."
            ) from None


@dataclass(frozen=True)
class ParquetSplit(Split):
    label: str
    file: File
    row_groups: list[int]
    first_row: int
    layout: Layout

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        layout, position = self.layout, 0
        batch_rows = max(1, int(BLOCK_ENTRIES / max(layout.width * layout.density, 1)))
        # Many plain columns cost a Python call each for every batch, so their batches are longer.
        batch_rows = batch_rows if layout.is_vector else max(batch_rows, min(4096, 8 * batch_rows))
        with _parquet_file(self.file) as parquet:
            for batch in parquet.iter_batches(batch_rows, self.row_groups, layout.fields):
                if position + len(batch) > start:
                    ordered = pa.Table.from_batches([batch]).select(layout.fields)
                    block = layout.decode(ordered, self.label, self.first_row + position)
                    yield replace(block, positions=block.positions + position)
                position += len(batch)


def open_parquet(files: Sequence[File], reading: Reading) -> Table:
    footers = []
    for file in files:
        with _parquet_file(file) as parquet:
            groups = [parquet.metadata.row_group(i).num_rows for i in range(parquet.num_row_groups)]
            if sum(groups):
                footers.append((file, groups, parquet.schema_arrow))
    if not footers:
        return Table(reading.label, [], [], Schema(0), 0)
    first, _, first_schema = footers[0]
    if len(set(first_schema.names)) < len(first_schema):
        raise InputError(f"{first.label}: repeats a column name. Rename the columns and write it again.")
    with _parquet_file(first) as parquet:
        sample = pa.Table.from_batches([next(parquet.iter_batches(256))])
    layout = Layout.of(sample.replace_schema_metadata(first_schema.metadata), reading, first.label)

    splits, split_rows = [], []
    for file, groups, schema in footers:
        _require_same_columns(file, schema, first, first_schema, layout, reading)
        for members in _grouped(groups, _SPLIT_ENTRIES / max(layout.width * layout.density, 1)):
            splits.append(ParquetSplit(file.label, file, members, sum(groups[: members[0]]), layout))
            split_rows.append(sum(groups[member] for member in members))

    def with_originals(positions: Sequence[int]) -> Table:
        typed = layout.with_originals(positions, [schema for _, _, schema in footers])
        return typed.table(reading.label, [replace(split, layout=typed) for split in splits], split_rows)

    table = layout.table(reading.label, splits, split_rows)
    return layout.finish(
        table if layout.is_vector else replace(table, with_originals=with_originals), reading
    )


def _grouped(group_rows: list[int], most_rows: float) -> Iterator[list[int]]:
    members: list[int] = []
    rows = 0
    for index, more in enumerate(group_rows):
        if members and rows + more > most_rows:
            yield members
            members, rows = [], 0
        members.append(index)
        rows += more
    yield members


def _require_same_columns(
    file: File, schema: pa.Schema, first: File, first_schema: pa.Schema, layout: Layout, reading: Reading
) -> None:
    """Columns are matched by name, so their order may differ."""
    if schema.equals(first_schema):
        return
    ignored = {*reading.options["ignore"], *reading.hints["ignore"]}
    differing = sorted((set(schema.names) ^ set(first_schema.names)) - ignored)
    differing += [
        name
        for name in layout.fields[: len(layout.fields) - layout.schema.has_row_names]
        if name not in differing and not layout.accepts(schema.field(name).type)
    ]
    if differing:
        raise InputError(
            f"{file.label}: differs from {first.label} in {listed(differing)}. "
            "All parts must have the same columns and types; --ignore leaves a column out."
        )
