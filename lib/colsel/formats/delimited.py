"""Delimited tables. Arrow parses what is tidy; the rest goes the careful way, which also finds the faults."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from colsel.blocks.block import Block
from colsel.blocks.table import Split, Table
from colsel.errors import InputError, counted
from colsel.formats.columnar import stack_columns
from colsel.formats.reading import Reading
from colsel.formats.streams import stream_table
from colsel.formats.text.dialect import Dialect, sniff
from colsel.formats.text.lines import LONGEST_LINE, Lines, TextFile, cut_into_ranges, decoded
from colsel.formats.text.quoting import unguarded
from colsel.formats.text.records import BadQuotes, Record, ends_inside_quotes, records
from colsel.formats.text.words import NotANumber, is_number
from colsel.schema import Schema
from colsel.storage.files import File

# Rows held as Python objects at once: more cost memory, fewer cost calls to Arrow.
_CAREFUL_ROWS = 20_000


class _CutInsideQuotes(InputError):
    """A byte range ended inside a quoted field, so the file has to be read from its start."""


class _Parsed(NamedTuple):
    numbers: list[pa.ChunkedArray]
    names: pa.Array | None
    cells: list[pa.ChunkedArray] | None
    """The numbers as written, unless Arrow converted them as it read."""


@dataclass(frozen=True)
class DelimitedSplit(Split):
    label: str
    lines: Lines
    dialect: Dialect
    original_types: Sequence[pa.DataType] | None = None
    """One for each numeric column, if blocks are to hold their ``originals``."""
    numeric_in_file: Sequence[int] = ()
    """All the numeric columns, where only some are read. They still tell a row from a comment."""

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        position = 0
        for parsed in self._parsed(with_cells=self.original_types is not None):
            values = stack_columns(parsed.numbers, len(parsed.numbers[0]))
            names = unguarded(parsed.names) if parsed.names and self.dialect.verbatim else parsed.names
            yield Block(np.arange(position, position + len(values)), values, names, self._originals(parsed))
            position += len(values)

    def whole_columns(self) -> list[bool]:
        """Which of the numeric columns are written as whole numbers throughout."""
        whole = [True] * len(self.dialect.numeric)
        for parsed in self._parsed(with_cells=True):
            for index, cells in enumerate(parsed.cells or []):
                whole[index] = whole[index] and self._integers(cells) is not None
        return whole

    def _integers(self, cells: pa.ChunkedArray) -> pa.ChunkedArray | None:
        with suppress(pa.ArrowInvalid):
            return self.dialect.spelling.present(cells).cast(pa.int64())
        return None

    def _originals(self, parsed: _Parsed) -> pa.Table | None:
        if self.original_types is None or parsed.cells is None:
            return None
        columns = [
            self._integers(cells) if kind == pa.int64() else numbers.cast(kind)
            for numbers, cells, kind in zip(parsed.numbers, parsed.cells, self.original_types, strict=True)
        ]
        return pa.table(columns, [str(index) for index in range(len(columns))])

    def _parsed(self, with_cells: bool) -> Iterator[_Parsed]:
        for line, chunk in self._chunks():
            tidy = self._parse_tidy(chunk, with_cells)
            yield from [tidy] if tidy else self._parse_carefully(chunk, line)

    def line_of(self, row: int) -> int:
        lines = (
            first + record.line for first, chunk in self._chunks() for record in self._rows(chunk, first)
        )
        return self.lines.lines_before() + next(islice(lines, row, None)) + 1

    def _chunks(self) -> Iterator[tuple[int, bytes]]:
        """Whole records, each chunk with the number of lines before it."""
        line, held, previous = 0, b"", b""
        for chunk in self.lines.chunks():
            held += chunk
            if not ends_inside_quotes(held, self.dialect.delimiter) or len(held) > LONGEST_LINE:
                line += previous.count(b"\n")
                yield line, held
                held, previous = b"", held
        if held and self.lines.stop is not None:
            raise _CutInsideQuotes
        if held:
            yield line + previous.count(b"\n"), held

    def _parse_tidy(self, chunk: bytes, with_cells: bool) -> _Parsed | None:
        dialect, has_quotes = self.dialect, b'"' in chunk
        if (
            dialect.delimiter == " "
            and not has_quotes
            and (b"  " in chunk or b"\t" in chunk or chunk[:1] == b" ")
        ):
            chunk = b"\n".join([b" ".join(line.split()) for line in chunk.splitlines()])
        for number_type in (pa.float64(), pa.string())[with_cells:]:
            types = dict.fromkeys(dialect.numeric, number_type) | dict.fromkeys(dialect.blank, pa.string())
            types |= {} if dialect.naming is None else {dialect.naming: pa.string()}
            try:
                table = self._read_with_arrow(chunk, types, has_quotes)
                columns = table.columns[: len(dialect.numeric)]
                cells = columns if number_type == pa.string() else None
                columns = columns if cells is None else self._numbers(cells)
                break
            except (pa.ArrowInvalid, NotANumber):
                continue
        else:
            return None
        blanks = table.columns[len(dialect.numeric) :][: len(dialect.blank)]
        may_have_blank_rows = all(column.null_count for column in columns)
        spans_lines = has_quotes and table.num_rows != chunk.count(b"\n") + (not chunk.endswith(b"\n"))
        if may_have_blank_rows or spans_lines or any(pc.max(pc.binary_length(c)).as_py() for c in blanks):
            return None
        names = None if dialect.naming is None else table.columns[-1].combine_chunks()
        if names is None or dialect.verbatim:
            return _Parsed(columns, names, cells)
        if has_quotes and pc.any(pc.starts_with(names, " ")).as_py():
            return None
        return _Parsed(columns, pc.utf8_trim_whitespace(names), cells)

    def _read_with_arrow(self, chunk: bytes, types: dict[int, pa.DataType], has_quotes: bool) -> pa.Table:
        dialect, named = self.dialect, {str(place): kind for place, kind in types.items()}
        return arrow_csv.read_csv(
            pa.BufferReader(chunk),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(len(dialect.names)))),
                block_size=max(2**21, 400 * len(dialect.names)),
            ),
            arrow_csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values=has_quotes),
            arrow_csv.ConvertOptions(
                column_types=named,
                include_columns=list(named),
                null_values=dialect.spelling.missing,
                decimal_point=dialect.spelling.decimal,
            ),
        )

    def _numbers(self, columns: Sequence[pa.ChunkedArray]) -> list[pa.ChunkedArray]:
        """Raises ``NotANumber`` for the first row that has one, with the column's place as its ``column``."""
        converted, faults = [], []
        for place, cells in zip(self.dialect.numeric, columns, strict=True):
            try:
                converted.append(self.dialect.spelling.numbers(cells, place in self.dialect.truths))
            except NotANumber as fault:
                faults.append(NotANumber(fault.row, fault.text, place))
        if faults:
            raise min(faults, key=lambda fault: fault.row)
        return converted

    def _parse_carefully(self, chunk: bytes, line: int) -> Iterator[_Parsed]:
        dialect, rows = self.dialect, self._rows(chunk, line)
        while batch := list(islice(rows, _CAREFUL_ROWS)):
            fields = list(zip(*(record.cells for record in batch), strict=True))
            cells = [pa.chunked_array([fields[place]], pa.string()) for place in dialect.numeric]
            try:
                numbers = self._numbers(cells)
            except NotANumber as fault:
                raise self._not_a_number(fault, line + batch[fault.row].line) from None
            names = None if dialect.naming is None else pa.array(fields[dialect.naming], pa.string())
            yield _Parsed(numbers, names, cells)

    def _rows(self, chunk: bytes, line: int) -> Iterator[Record]:
        """The records that are data, all of the table's width."""
        dialect, width = self.dialect, len(self.dialect.names)
        least = max(set(range(width)) - set(dialect.blank)) + 1
        try:
            for record in records(decoded(chunk), dialect.delimiter, trim=not dialect.verbatim):
                cells = record.cells
                fits = least <= len(cells) and not any(cells[width:])
                if record.is_comment and not (fits and self._holds_values(cells)):
                    continue
                if dialect.verbatim and not any(map(str.strip, cells)):
                    continue
                cells = cells[:width] + [""] * (width - len(cells))
                if not fits or any(cells[place] for place in dialect.blank):
                    raise InputError(
                        f"{self._place(line + record.line)}: has {counted(len(record.cells), 'field')}"
                        + (
                            ", with a value in a column that was empty until then"
                            if fits
                            else f", not {width}"
                        )
                        + ". Correct or remove the line; a field that holds the delimiter needs quotes."
                    )
                yield record._replace(cells=cells)
        except BadQuotes as bad:
            raise InputError(
                f"{self._place(line + bad.line)}: a quote is opened and not closed. Correct the line."
            ) from None

    def _holds_values(self, cells: list[str]) -> bool:
        values = [cells[place] for place in self.numeric_in_file or self.dialect.numeric]
        are_gaps = all(value and value in self.dialect.spelling.missing for value in values)
        return are_gaps or any(is_number(value, ".,") for value in values)

    def _place(self, line: int) -> str:
        return f"{self.label}, line {self.lines.lines_before() + line + 1}"

    def _not_a_number(self, fault: NotANumber, line: int) -> InputError:
        name, text = self.dialect.names[fault.column], fault.text[:60]
        if is_number(text, ".,"):
            mark = self.dialect.spelling.decimal
            remedy = f"The decimal mark was taken to be {mark!r}: correct it, or give --decimal."
        else:
            remedy = (
                f"Correct it; or give --missing-marker {shlex.quote(text)}, or --ignore {shlex.quote(name)}."
            )
            remedy += " If this line is a header, give --header." if self.dialect.header is None else ""
        return InputError(f"{self._place(line)}, column {name!r}: {text!r} is not a number. {remedy}")


def _count_rows(split: Split) -> int:
    return sum(len(block) for block in split.read())


def open_delimited(files: Sequence[File], reading: Reading) -> Table:
    texts = [TextFile.of(file, reading.options["encoding"]) for file in files]
    # A part may hold little more than its header, which says nothing of the columns.
    largest = max(file.size for file in files)
    model = next(text for text in texts if 2 * text.file.size >= min(largest, 2**12))
    dialect, schema, body = sniff(model, reading)
    parts = [(dialect, body) if text is model else dialect.of_part(text, reading) for text in texts]
    if files[0].is_pipe:
        start = Table(reading.label, [], [1], schema, schema.width)
        return stream_table(start, DelimitedSplit(reading.label, body, dialect).read(), reading)
    bodies = [body for _, body in parts]
    try:
        splits = _splits([d for d, _ in parts], cut_into_ranges(bodies, reading.wanted_splits))
        table = _counted(splits, schema, reading)
    except _CutInsideQuotes:
        splits = _splits([d for d, _ in parts], [[body] for body in bodies])
        table = _counted(splits, schema, reading)
    return replace(table, with_originals=partial(_with_originals, table, splits, reading))


def _splits(dialects: list[Dialect], ranges: list[list[Lines]]) -> list[DelimitedSplit]:
    return [
        DelimitedSplit(lines.text.file.label, lines, dialect)
        for dialect, of_file in zip(dialects, ranges, strict=True)
        for lines in of_file
    ]


def _counted(splits: list[DelimitedSplit], schema: Schema, reading: Reading) -> Table:
    kept = [reading.engine.keep(split) for split in splits]
    rows = reading.engine.gather("Counting records", _count_rows, kept)
    return Table(reading.label, kept, rows, schema, sum(rows) * schema.width)


def _with_originals(
    table: Table, splits: list[DelimitedSplit], reading: Reading, positions: Sequence[int]
) -> Table:
    """Text declares no types, so one more look at these columns finds those that hold whole numbers."""
    narrowed = [
        replace(
            split,
            dialect=replace(split.dialect, numeric=[split.dialect.numeric[p] for p in positions]),
            numeric_in_file=split.dialect.numeric,
        )
        for split in splits
    ]
    whole = np.all(
        reading.engine.gather("Finding the columns' types", DelimitedSplit.whole_columns, narrowed), axis=0
    )
    dialect = narrowed[0].dialect
    types = [
        pa.int64() if is_whole else pa.bool_() if place in dialect.truths else pa.float64()
        for place, is_whole in zip(dialect.numeric, whole, strict=True)
    ]
    typed = [replace(split, original_types=types) for split in narrowed]
    entries = table.shape[0] * len(positions)
    return replace(table, splits=typed, schema=table.schema.narrowed(positions), entries=entries)
