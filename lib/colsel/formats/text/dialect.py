"""Everything about a delimited table that is decided once, from a sample, for all of its parts."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from colsel.errors import ColselWarning, InputError, counted, suggest
from colsel.formats.reading import Reading, distinct_names, listed, log
from colsel.formats.text.headers import Top
from colsel.formats.text.lines import FALLBACK_ENCODING, Lines, TextFile, decoded
from colsel.formats.text.records import BadQuotes, Record, records
from colsel.formats.text.separators import (
    DELIMITER_NAMES,
    guess_delimiter,
    guess_spelling,
    sampled_records,
    usual_width,
)
from colsel.formats.text.words import DATE, MISSING, TRUTH, Spelling, meant_as_numbers

_SAMPLE_BYTES = 2**18
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+ ?[^\d\s]{1,8}")
_INDEX_HEADINGS = ("", "Unnamed: 0")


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

    @property
    def column_names(self) -> list[str] | None:
        return None if self.header is None else [self.names[place] for place in self.numeric]

    def of_part(self, text: TextFile, reading: Reading) -> tuple[Dialect, Lines]:
        """Another part has the same header, perhaps in another order, or else none."""
        sample = _sample(text, reading, 2**12, (reading.skip_lines or 0) + 30)
        rows = list(islice(sampled_records(sample, self.delimiter), 30))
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
        return self, text.after(max(start, reading.skip_lines or 0))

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
    *skipped, rest = decoded(text.sample(size, lines)).split("\n", reading.skip_lines or 0)
    return "\n" * len(skipped) + re.sub(r'\A"?sep=."?[^\S\n]*', "", rest)


def sniff(text: TextFile, reading: Reading) -> tuple[Dialect, Lines]:
    """The dialect, and the file's lines of data."""
    label, missing = text.file.label, (*MISSING, *(reading.missing_marker or ()))
    sample = _sample(text, reading, _SAMPLE_BYTES, (reading.skip_lines or 0) + 14)
    if reading.skip_lines and not sample.strip():
        raise InputError(f"{label}: has nothing after --skip-lines {reading.skip_lines}. Lower that.")
    # A comment's quotes need not pair up.
    sample = re.sub(
        r"(?m)\A(?:#.*\n|\s*\n)+", lambda top: re.sub(r'(?m)^[^"\n]*"[^"\n]*$', "#", top[0]), sample
    )
    delimiter = reading.delimiter or guess_delimiter(sample)
    rows = list(sampled_records(sample, delimiter))
    width = usual_width(rows)
    body = [row for row in rows if len(row.cells) == width]
    numeric = [
        place
        for place, cells in enumerate(_columns(body[1:] or body, width))
        if _is_numeric(cells, missing) and any(cells)
    ]
    if not numeric:
        raise _no_numbers(sample, delimiter, label)
    header, start = Top(rows, width, numeric, missing, label).find(reading.header)

    body = [row for row in body if row.line >= start]
    columns = _columns(body, width)
    headings = _headings(header, columns, label)
    names = distinct_names(
        [heading or (f"column {place}" if header else str(place)) for place, heading in enumerate(headings)],
        label,
    )
    columns += [[] for _ in range(len(names) - width)]
    blank = [place for place, cells in enumerate(columns) if not headings[place] and not any(cells)]
    if header is None:  # nothing says that a gap between numbers is not a column of missing values
        blank = [place for place in blank if not numeric[0] < place < numeric[-1]]
    places = sorted(set(reading.without_ignored(names)) - set(blank))
    numbers = {place for place in places if _is_numeric(columns[place], missing)}
    naming = _naming_column(places, numbers, headings if header else None, names, columns, reading)
    numeric = [place for place in places if place in numbers and place != naming]
    if not numeric:
        raise _no_numbers(sample, delimiter, label)

    cells = ((row.line, row.cells[place]) for row in body for place in numeric if place < width)
    spelling = Spelling(reading.decimal, True) if reading.decimal else guess_spelling(cells, delimiter, label)
    truths = frozenset(place for place in numeric if _are_truths(columns[place], missing))
    watched_blanks = [place for place in blank if names[place] not in reading.ignore]
    dialect = Dialect(
        delimiter,
        replace(spelling, missing=missing),
        names,
        headings if header else None,
        numeric,
        truths,
        naming,
        watched_blanks,
    )
    title_lines = sum(row.line < (header.line if header else start) for row in rows)
    left_out = [place for place in places if place not in numbers and place != naming]
    _warn_of_guesses(text, reading, {names[place]: columns[place] for place in left_out})
    _describe(dialect, text, reading, title_lines, [names[place] for place in left_out])
    return dialect, text.after(start)


def _columns(rows: Sequence[Record], width: int) -> list[list[str]]:
    return [list(cells) for cells in zip(*(row.cells for row in rows), strict=True)] or [
        [] for _ in range(width)
    ]


def _are_truths(cells: list[str], missing: Sequence[str]) -> bool:
    present = [cell.lower() in TRUTH for cell in cells if cell not in missing]
    return 2 * sum(present) > len(present)


def _is_numeric(cells: list[str], missing: Sequence[str]) -> bool:
    return meant_as_numbers(cells, ".,", missing) or _are_truths(cells, missing)


def _headings(header: Record | None, columns: list[list[str]], label: str) -> list[str]:
    width = len(columns)
    if header is None:
        return [""] * width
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


def _naming_column(
    places: list[int],
    numbers: set[int],
    headings: list[str] | None,
    names: list[str],
    columns: list[list[str]],
    reading: Reading,
) -> int | None:
    """The one asked for; R's or pandas' row names; the first of words; or the first of dates."""
    if reading.row_names is not None:
        if reading.row_names not in names:
            raise InputError(
                f"{reading.label}: --row-names {reading.row_names!r}: "
                f"there is no such column.{suggest(reading.row_names, names)}"
            )
        return names.index(reading.row_names)
    texts = sorted(
        (place for place in places if place not in numbers),
        key=lambda place: bool(DATE.fullmatch(next(filter(None, columns[place]), ""))),
    )
    index = [place for place in places[:1] if headings and headings[place] in _INDEX_HEADINGS]
    # A name says more than the number that pandas gave the row; that column is then left out.
    if index and index[0] in numbers and texts:
        numbers.discard(index[0])
        return texts[0]
    return next(iter(index + texts), None)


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


def _warn_of_guesses(text: TextFile, reading: Reading, left_out: dict[str, list[str]]) -> None:
    messages = [
        f"column {name!r} holds values such as {cells[0]!r}, and is left out as text. "
        "Remove the units to use it."
        for name, cells in left_out.items()
        if cells and all(map(_WITH_UNIT.fullmatch, filter(None, cells))) and cells[0]
    ]
    if text.encoding == FALLBACK_ENCODING and reading.encoding is None:
        messages.append(
            f"is not UTF-8, and was read as {FALLBACK_ENCODING}. If names look wrong, give --encoding."
        )
    for message in messages:
        warnings.warn(f"{text.file.label}: {message}", ColselWarning, stacklevel=2)


def _describe(
    dialect: Dialect, text: TextFile, reading: Reading, title_lines: int, left_out: list[str]
) -> None:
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
    if left_out:
        log.info("Left out, as not numeric or a row index: %s.", listed(left_out))
