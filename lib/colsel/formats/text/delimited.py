"""Delimited tables. Arrow parses what is tidy; the rest goes the careful way, which also finds the faults."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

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
from colsel.formats.text.records import BadQuotes, Record, ends_inside_quotes, records
from colsel.formats.text.words import NotANumber, is_number
from colsel.storage.files import File

_CAREFUL_ROWS = 20_000


class _CutInsideQuotes(InputError):
    """A byte range ended inside a quoted field, so the file has to be read from its start."""


@dataclass(frozen=True)
class DelimitedSplit(Split):
    label: str
    lines: Lines
    dialect: Dialect

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        position = 0
        for line, chunk in self._chunks():
            tidy = self._parse_tidy(chunk)
            for columns, names in [tidy] if tidy else self._parse_carefully(chunk, line):
                values = stack_columns(columns, len(columns[0]))
                yield Block.starting_at(position, values, names)
                position += len(values)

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

    def _parse_tidy(self, chunk: bytes) -> tuple[list[pa.ChunkedArray], pa.Array | None] | None:
        dialect, has_quotes = self.dialect, b'"' in chunk
        if (
            dialect.delimiter == " "
            and not has_quotes
            and (b"  " in chunk or b"\t" in chunk or chunk[:1] == b" ")
        ):
            chunk = b"\n".join([b" ".join(line.split()) for line in chunk.splitlines()])
        for number_type in (pa.float64(), pa.string()):
            types = dict.fromkeys(dialect.numeric, number_type) | dict.fromkeys(dialect.blank, pa.string())
            types |= {} if dialect.naming is None else {dialect.naming: pa.string()}
            try:
                table = self._read_with_arrow(chunk, types, has_quotes)
                columns = table.columns[: len(dialect.numeric)]
                if number_type == pa.string():
                    columns = self._numbers(columns)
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
        if dialect.naming is None:
            return columns, None
        names = table.columns[-1].combine_chunks()
        return (
            None
            if has_quotes and pc.any(pc.starts_with(names, " ")).as_py()
            else (columns, pc.utf8_trim_whitespace(names))
        )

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

    def _parse_carefully(
        self, chunk: bytes, line: int
    ) -> Iterator[tuple[list[pa.ChunkedArray], pa.Array | None]]:
        dialect, rows = self.dialect, self._rows(chunk, line)
        while batch := list(islice(rows, _CAREFUL_ROWS)):
            cells = list(zip(*(record.cells for record in batch), strict=True))
            try:
                columns = self._numbers(
                    [pa.chunked_array([cells[place]], pa.string()) for place in dialect.numeric]
                )
            except NotANumber as fault:
                raise self._not_a_number(fault, line + batch[fault.row].line) from None
            yield columns, None if dialect.naming is None else pa.array(cells[dialect.naming], pa.string())

    def _rows(self, chunk: bytes, line: int) -> Iterator[Record]:
        """The records that are data, all of the table's width."""
        dialect, width = self.dialect, len(self.dialect.names)
        least = max(set(range(width)) - set(dialect.blank)) + 1
        try:
            for record in records(decoded(chunk), dialect.delimiter):
                cells = record.cells
                fits = least <= len(cells) and not any(cells[width:])
                if record.is_comment and not (
                    fits and any(is_number(cells[p], ".,") for p in dialect.numeric)
                ):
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
    texts = [TextFile.of(file, reading.encoding) for file in files]
    # A part may hold little more than its header, which says nothing of the columns.
    largest = max(file.size for file in files)
    model = next(text for text in texts if 2 * text.file.size >= min(largest, 2**12))
    dialect, body = sniff(model, reading)
    parts = [(dialect, body) if text is model else dialect.of_part(text, reading) for text in texts]
    width, named = len(dialect.numeric), dialect.naming is not None
    table = Table(
        reading.label, [], [1], width, width, column_names=dialect.column_names, has_row_names=named
    )
    if dialect.header is not None and dialect.naming is not None:
        table = replace(table, row_heading=dialect.header[dialect.naming])
    if files[0].is_pipe:
        return stream_table(table, DelimitedSplit(reading.label, body, dialect).read(), reading)
    bodies = [body for _, body in parts]
    try:
        splits, rows = _counted(
            [d for d, _ in parts], cut_into_ranges(bodies, reading.wanted_splits), reading
        )
    except _CutInsideQuotes:
        splits, rows = _counted([d for d, _ in parts], [[body] for body in bodies], reading)
    return replace(table, splits=splits, split_rows=rows, entries=sum(rows) * width)


def _counted(
    dialects: list[Dialect], ranges: list[list[Lines]], reading: Reading
) -> tuple[list[Split], list[int]]:
    splits = [
        reading.engine.keep(DelimitedSplit(lines.text.file.label, lines, dialect))
        for dialect, of_file in zip(dialects, ranges, strict=True)
        for lines in of_file
    ]
    return splits, reading.engine.gather("Counting records", _count_rows, splits)
