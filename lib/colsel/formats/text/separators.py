"""Guessing a table's delimiter and decimal mark from a sample."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from colsel.errors import InputError
from colsel.formats.text.records import BadQuotes, Record, records
from colsel.formats.text.shape import longest_run
from colsel.formats.text.words import Spelling, is_number
from colsel.lookup import firm

DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
# More cells make the guesses surer, at some Python for each.
MOST_CELLS = 30_000


def sampled_records(
    text: str, delimiter: str, most_cells: int = MOST_CELLS, trim: bool = True, least_rows: int = 12
) -> Iterator[Record]:
    """The sample may end inside a quoted field; reading the whole file reports a real fault."""
    cells = 0
    with suppress(BadQuotes):
        for number, record in enumerate(records(text, delimiter, trim)):
            yield record
            cells += len(record.cells)
            if (
                cells > most_cells
                and number >= least_rows
                and any(is_number(cell, ".,") for cell in record.cells[:20])
            ):
                return


def guess_delimiter(text: str, reach: int = 1) -> str:
    """The one that leaves the most digits in numbers, in rows of one width. ``reach`` widens the look."""

    def split(delimiter: str) -> tuple[list[list[str]], int]:
        sampled = sampled_records(text, delimiter, 4000 * reach, least_rows=12 * reach)
        rows = list(islice(sampled, 200 * reach)) if delimiter in text else []
        run = longest_run(rows)
        width = run.width if run else len(rows[0].cells) if rows else 0
        rows = rows[max(rows.index(run.rows[0]) - 1, 0) :] if run else rows
        cells = [row.cells[:2000] for row in rows if len(row.cells) == width > 1]
        return cells, sum(
            sum(map(str.isdigit, cell)) for row in cells for cell in row if is_number(cell, ".,")
        )

    splits = {delimiter: split(delimiter) for delimiter in DELIMITER_NAMES}
    spaced, spaced_digits = splits.pop(" ")
    best = max(splits, key=lambda delimiter: splits[delimiter][1])
    # Names hold spaces, so those are the last resort, unless every comma turns out to be inside a number.
    commas = [is_number(cell, ".,") for row in spaced for cell in row if "," in cell and " " not in cell]
    first_row = [cell[:1].isdigit() for cell in next(iter(splits[best][0]), [])[1:]]
    commas_in_numbers = (
        best == "," and sum(commas) >= 0.7 * len(commas) and 2 * sum(first_row) > len(first_row)
    )
    is_only_in_notes = 2 * len(splits[best][0]) <= len(spaced) and spaced_digits > 2 * splits[best][1]
    if spaced_digits > splits[best][1] and (not splits[best][1] or commas_in_numbers or is_only_in_notes):
        return " "
    return (
        best
        if splits[best][1]
        else max(splits, key=lambda delimiter: (len(splits[delimiter][0]), delimiter == ","))
    )


def spelling_of(
    cells: Iterable[tuple[int, str]], delimiter: str, label: str, decimal: str | None
) -> Spelling:
    """From the numeric columns' cells, each with its line. A carried mark settles only what they do not."""
    if decimal and firm(decimal):
        return Spelling(decimal, thousands=True)
    only: dict[str, list[tuple[int, str]]] = {".": [], ",": []}
    either: list[tuple[int, str]] = []
    for line, cell in cells:
        if re.search("[.,]", cell):
            marks = [mark for mark in ".," if is_number(cell, mark)]
            # In a comma-separated file, points alone (an IP address, say) do not show a decimal comma.
            marks = [] if marks == [","] and delimiter == "," and "," not in cell else marks
            (either if len(marks) == 2 else only[marks[0]] if marks else []).append((line, cell))
    if only["."] or only[","]:
        return Spelling(max(only, key=lambda mark: len(only[mark])), thousands=True)
    # What is left looks like 1.234 or 1,234. The delimiter's own custom settles some of that.
    marks_seen = {mark for _, cell in either for mark in ".," if mark in cell}
    usual = "," if delimiter == ";" else "."
    if decimal and either and delimiter != ",":
        return Spelling(decimal, thousands=True)
    if marks_seen <= {usual} or (delimiter == "," and marks_seen == {","}):
        return Spelling(usual, thousands=marks_seen == {","} and delimiter == ",")
    line, cell = next(found for found in either if usual not in found[1])
    raise InputError(
        f"{label}, line {line + 1}: {cell!r} could be a fraction or over a thousand, and no other number "
        "settles it. Give --decimal . or --decimal ,"
    )
