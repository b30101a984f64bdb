"""Comma- and tab-separated tables, parsed by Arrow."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from colsel.blocks.block import Block
from colsel.blocks.table import Split, Table
from colsel.errors import InputError
from colsel.formats.columnar import stack_columns
from colsel.formats.lines import Lines, TextFile, cut_into_ranges
from colsel.formats.reading import Reading, listed, log
from colsel.formats.streams import stream_table
from colsel.formats.words import MISSING, TRUTH, is_number, meant_as_numbers
from colsel.storage.files import File

_SAMPLE_BYTES = 2**20


def _records(chunk: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(chunk.decode(errors="replace"), newline=""), delimiter=delimiter)
    return ((reader.line_num, record) for record in reader if record)


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    has_header: bool
    names: list[str]
    numeric: list[int]
    naming: int | None


@dataclass(frozen=True)
class DelimitedSplit(Split):
    label: str
    lines: Lines
    dialect: _Dialect

    def _chunks(self) -> Iterator[tuple[int, bytes]]:
        line = 0
        for chunk in self.lines.chunks():
            if self.dialect.has_header and self.lines.start == line == 0:
                line, chunk = 1, chunk.partition(b"\n")[2]
            yield line, chunk
            line += chunk.count(b"\n")

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        position = 0
        for line, chunk in self._chunks():
            try:
                values, names = self._parse(chunk)
            except pa.ArrowInvalid:
                values, names = self._parse_slowly(chunk, line)
            yield Block.starting_at(position, values, names)
            position += len(values)

    def _parse(self, chunk: bytes) -> tuple[np.ndarray, pa.Array | None]:
        dialect = self.dialect
        types = {str(place): pa.float64() for place in dialect.numeric}
        if dialect.naming is not None:
            types[str(dialect.naming)] = pa.string()
        table = arrow_csv.read_csv(
            pa.BufferReader(chunk),
            arrow_csv.ReadOptions(column_names=[str(place) for place in range(len(dialect.names))]),
            arrow_csv.ParseOptions(delimiter=dialect.delimiter),
            arrow_csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=MISSING),
        )
        columns = table.columns
        names = None if dialect.naming is None else columns.pop().combine_chunks()
        return stack_columns(columns, table.num_rows), names

    def _parse_slowly(self, chunk: bytes, first_line: int) -> tuple[np.ndarray, pa.Array | None]:
        dialect, rows, names = self.dialect, [], []
        for line, record in _records(chunk, dialect.delimiter):
            if len(record) != len(dialect.names):
                raise InputError(
                    f"{self.label}, line {self.lines.lines_before() + first_line + line}: "
                    f"has {len(record)} fields, "
                    f"not {len(dialect.names)}. Correct the line."
                )
            row = []
            for place in dialect.numeric:
                cell = record[place].strip()
                if cell not in MISSING and not is_number(cell):
                    raise InputError(
                        f"{self.label}, line {self.lines.lines_before() + first_line + line}, column "
                        f"{dialect.names[place]!r}: {cell!r} is not a number. Correct it, or use --ignore."
                    )
                row.append(np.nan if cell in MISSING else float(TRUTH.get(cell.lower(), cell)))
            rows.append(row)
            names.append(record[dialect.naming or 0])
        values = np.array(rows).reshape(len(rows), len(dialect.numeric))
        return values, None if dialect.naming is None else pa.array(names, pa.string())

    def line_of(self, row: int) -> int:
        lines = (
            first + line
            for first, chunk in self._chunks()
            for line, _ in _records(chunk, self.dialect.delimiter)
        )
        return self.lines.lines_before() + next(islice(lines, row, None))


def _sniff(text: TextFile, reading: Reading) -> _Dialect:
    sample = text.sample(_SAMPLE_BYTES)
    delimiter = max(",\t", key=lambda mark: sample.partition(b"\n")[0].count(mark.encode()))
    first, *others = [record for _, record in _records(sample, delimiter)] or [[]]
    columns = [[row[place] for row in others if len(row) == len(first)] for place in range(len(first))]
    is_numeric = [meant_as_numbers(column) for column in columns]
    has_header = any(
        numeric and cell not in MISSING and not is_number(cell.strip())
        for numeric, cell in zip(is_numeric, first, strict=True)
    )
    names = first if has_header else [str(place) for place in range(len(first))]
    places = reading.without_ignored(names)
    texts = [place for place in places if not is_numeric[place]]
    naming, left_out = next(iter(texts), None), texts[1:]
    if left_out:
        log.info("Left out, as not numeric: %s.", listed([names[place] for place in left_out]))
    return _Dialect(delimiter, has_header, names, [place for place in places if is_numeric[place]], naming)


def _count_rows(split: Split) -> int:
    return sum(len(block) for block in split.read())


def open_delimited(files: Sequence[File], reading: Reading) -> Table:
    texts = [TextFile.of(file) for file in files]
    dialect = _sniff(texts[0], reading)
    ranges = cut_into_ranges(texts, reading.wanted_splits)
    splits: list[Split] = [DelimitedSplit(lines.text.file.label, lines, dialect) for lines in ranges]
    names = [dialect.names[place] for place in dialect.numeric] if dialect.has_header else None
    width = len(dialect.numeric)
    table = Table(
        reading.label, [], [1], width, width, column_names=names, has_row_names=dialect.naming is not None
    )
    if files[0].is_pipe:
        return stream_table(table, splits[0].read(), reading)
    splits = [reading.engine.keep(split) for split in splits]
    rows = reading.engine.gather("Counting records", _count_rows, splits)
    return replace(table, splits=splits, split_rows=rows, entries=sum(rows) * width)
