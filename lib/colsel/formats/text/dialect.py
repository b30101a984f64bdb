"""Everything about a delimited table that is decided once, from a sample, for all of its parts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import pyarrow as pa

from colsel.blocks.local import LocalEngine
from colsel.errors import InputError, counted, listed, log, warn
from colsel.formats.reading import Reading
from colsel.formats.text.columns import ColumnSample, are_truths, is_numeric
from colsel.formats.text.headers import Top
from colsel.formats.text.lines import FALLBACK_ENCODING, Lines, TextFile, decoded
from colsel.formats.text.quoting import Quoting, unguarded
from colsel.formats.text.records import BadQuotes, Record, records
from colsel.formats.text.separators import (
    DELIMITER_NAMES,
    guess_delimiter,
    guess_spelling,
    sampled_records,
    usual_width,
)
from colsel.formats.text.words import MISSING, Spelling
from colsel.schema import Schema

# A larger sample sees more of the rare cells that settle a guess, and takes longer.
_SAMPLE_BYTES = 2**18


@dataclass(frozen=True)
class Dialect:
    """Columns are given by their places in a record."""

    delimiter: str
    spelling: Spelling
    names: list[str]
    header: list[str] | None
    """As written."""
    numeric: list[int]
    truths: frozenset[int]
    """The numeric columns that hold true and false."""
    naming: int | None
    blank: list[int]
    """Columns without a name or a value. A value that turns up in one is an error."""
    verbatim: bool = False
    """Whether names are quoted, and so are taken as they stand, less the apostrophe that guards a formula."""

    def of_part(self, text: TextFile, reading: Reading) -> tuple[Dialect, Lines]:
        """Another part has the same header, perhaps in another order, or else none."""
        sample = _sample(text, reading, 2**12, (reading.options["skip_lines"] or 0) + 30)
        rows = list(islice(sampled_records(sample, self.delimiter, trim=not self.verbatim), 30))
        rows = [row._replace(cells=_unguarded(row.cells)) for row in rows] if self.verbatim else rows
        wanted = sorted(filter(None, self.header or []))
        for row in rows if self.header else []:
            cells = [
                row.cells[0].lstrip("#%/ ") if row.cells[0] not in wanted else row.cells[0],
                *row.cells[1:],
            ]
            if sorted(filter(None, cells)) == wanted:
                return self._reordered(cells, text), text.after(row.end)
        top = Top(rows, len(self.names), self.numeric, self.spelling.missing, text.file.label)
        found, start = top.find(False if self.header is None else None) if rows else (None, 0)
        if found is not None:
            differing = sorted(set(found.cells) ^ set(wanted)) or found.cells
            raise InputError(
                f"{text.file.label}, line {found.line + 1}: its header differs from the other parts' in "
                f"{listed(differing)}. All parts must have the same columns."
            )
        return self, text.after(max(start, reading.options["skip_lines"] or 0))

    def _reordered(self, header: list[str], text: TextFile) -> Dialect:
        assert self.header is not None
        if list(filter(None, header)) == list(filter(None, self.header)):
            return self
        if len(header) != len(self.names) or len(set(header)) < len(header):
            raise InputError(
                f"{text.file.label}: its columns are in another order, and cannot be told apart by name. "
                "Reorder them."
            )
        places = {name: place for place, name in enumerate(header)}
        moved = [places[name] for name in self.header]
        return replace(
            self,
            names=[self.names[self.header.index(name)] for name in header],
            numeric=[moved[place] for place in self.numeric],
            truths=frozenset(moved[place] for place in self.truths),
            naming=None if self.naming is None else moved[self.naming],
            blank=[moved[place] for place in self.blank],
        )


def _sample(text: TextFile, reading: Reading, size: int, lines: int) -> str:
    """With the lines to skip, and Excel's "sep=" line, made blank, so that the others keep their numbers."""
    *skipped, rest = decoded(text.sample(size, lines)).split("\n", reading.options["skip_lines"] or 0)
    return "\n" * len(skipped) + re.sub(r'\A"?sep=."?[^\S\n]*', "", rest)


def sniff(text: TextFile, reading: Reading) -> tuple[Dialect, Schema, Lines]:
    """The dialect, the schema, and the file's lines of data."""
    label, options = text.file.label, reading.options
    sample = _sample_without_open_quotes(text, reading)
    quoting = Quoting.of(sample) if options["header"] is not False and options["decimal"] != "," else None
    quoting = quoting if quoting and options["delimiter"] in (None, quoting.delimiter) else None
    delimiter = options["delimiter"] or (quoting.delimiter if quoting else guess_delimiter(sample))
    rows = list(sampled_records(sample, delimiter, trim=quoting is None))
    missing = (*MISSING, *reading.missing_markers)
    if quoting and quoting.has_header:
        width, start = len(rows[0].cells), rows[0].end
        header: Record | None = rows[0]
    else:
        width = usual_width(rows)
        top = _header_and_start(rows, width, missing, quoting is not None, reading, label)
        if top is None:
            raise _no_numbers(sample, delimiter, label)
        header, start = top
    body = [row for row in rows if len(row.cells) == width and row.line >= start]
    cells = _columns(body, width)
    headings = None
    if header is not None:
        headings = (
            _unguarded(header.cells) if quoting and quoting.has_header else _headings(header, cells, label)
        )
    sampled = ColumnSample(label, headings, cells, missing, bool(quoting and quoting.names_rows))
    columns = sampled.sorted_out(reading)
    if not columns.numeric:
        raise _no_numbers(sample, delimiter, label)

    numbers = ((row.line, row.cells[place]) for row in body for place in columns.numeric)
    spelling = (
        Spelling(options["decimal"], True)
        if options["decimal"]
        else guess_spelling(numbers, delimiter, label, reading.hints["decimal"])
    )
    dialect = Dialect(
        delimiter,
        replace(spelling, missing=missing),
        columns.names,
        sampled.headings,
        columns.numeric,
        frozenset(place for place in columns.numeric if are_truths(cells[place], missing)),
        columns.naming,
        columns.blank,
        verbatim=quoting is not None,
    )
    _describe(dialect, text, reading, sum(row.line < (header.line if header else start) for row in rows))
    return dialect, columns.schema, text.after(start)


def starts_with_data(text: TextFile, delimiter: str) -> bool:
    """Whether this table without a header will be read as one."""
    reading = Reading(text.file.label, LocalEngine())
    sample = _sample_without_open_quotes(text, reading)
    rows, is_quoted = list(sampled_records(sample, delimiter)), Quoting.of(sample) is not None
    try:
        return _header_and_start(rows, usual_width(rows), MISSING, is_quoted, reading, "") == (None, 0)
    except InputError:
        return False


def _sample_without_open_quotes(text: TextFile, reading: Reading) -> str:
    """A comment's quotes need not pair up."""
    skipped = reading.options["skip_lines"]
    sample = _sample(text, reading, _SAMPLE_BYTES, (skipped or 0) + 14)
    if skipped and not sample.strip():
        raise InputError(f"{text.file.label}: has nothing after --skip-lines {skipped}. Lower that.")
    return re.sub(
        r"(?m)\A(?:#.*\n|\s*\n)+", lambda top: re.sub(r'(?m)^[^"\n]*"[^"\n]*$', "#", top[0]), sample
    )


def _header_and_start(
    rows: list[Record], width: int, missing: Sequence[str], names_rows: bool, reading: Reading, label: str
) -> tuple[Record | None, int] | None:
    """None if no column holds numbers."""
    body = [row for row in rows if len(row.cells) == width]
    numeric = [
        place
        for place, cells in enumerate(_columns(body[1:] or body, width))
        if is_numeric(cells, missing) and any(cells) and place >= names_rows
    ]
    if not numeric:
        return None
    known = reading.expected.names if reading.expected and reading.expected.is_named else None
    top = Top(rows, width, numeric, missing, label, known or (), reading.needed)
    return top.find(reading.options["header"])


def _unguarded(names: list[str]) -> list[str]:
    return unguarded(pa.array(names, pa.string())).to_pylist()


def _columns(rows: Sequence[Record], width: int) -> list[list[str]]:
    return [list(cells) for cells in zip(*(row.cells for row in rows), strict=True)] or [
        [] for _ in range(width)
    ]


def _headings(header: Record, columns: list[list[str]], label: str) -> list[str]:
    width = len(columns)
    cells = [" ".join(cell.split("\n")) for cell in header.cells]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 and any(columns[-1]):
        if width == 2 and all(cell.lstrip("-").isdecimal() for column in columns for cell in column):
            raise InputError(
                f"{label}: has one name over two fields, which could be decimal commas or row names. "
                "For decimal commas give --delimiter ';'; if the first line is a title, give --skip-lines 1."
            )
        return ["", *cells]  # R leaves the row names' heading out
    if any(map(any, columns[len(cells) :])) or len(cells) > width:
        raise InputError(
            f"{label}, line {header.line + 1}: "
            f"the header has {counted(len(cells), 'name')}, but the rows have "
            f"{width} fields. Correct it, or give --delimiter, --skip-lines or --no-header."
        )
    return cells + [""] * (width - len(cells))


def _no_numbers(sample: str, delimiter: str, label: str) -> InputError:
    try:
        first = next(iter(list(records(sample, delimiter))), None)
    except BadQuotes as bad:
        return InputError(
            f"{label}, line {bad.line + 1}: a quote is opened and not closed. Correct the line."
        )
    if first is None:
        return InputError(f"{label}: is empty. Check that it was written whole.")
    return InputError(
        f"{label}: found no column of numbers; it starts with "
        f"{listed([cell[:40] for cell in first.cells], 3)}. "
        "Check that it has data, or give --delimiter or --format."
    )


def _describe(dialect: Dialect, text: TextFile, reading: Reading, title_lines: int) -> None:
    if text.encoding == FALLBACK_ENCODING and reading.options["encoding"] is None:
        warn(
            f"{text.file.label}: is not UTF-8, and was read as {FALLBACK_ENCODING}. "
            "If names look wrong, give --encoding."
        )
    facts = [
        "a spreadsheet"
        if reading.is_sheet
        else f"{DELIMITER_NAMES.get(dialect.delimiter, repr(dialect.delimiter))}-separated",
        *(["decimal commas"] if dialect.spelling.decimal == "," else []),
        *([f"in {text.encoding}"] if text.encoding != "utf-8" else []),
        *([f"{counted(title_lines, 'line')} above the table passed over"] if title_lines else []),
        "no header" if dialect.header is None else "a header",
        *([] if dialect.naming is None else [f"rows named by column {dialect.names[dialect.naming]!r}"]),
    ]
    log.info("%s: %s.", text.file.label, ", ".join(facts))
