"""Which of the rows above a table's numbers are its header. What is above those is a title."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from colsel.errors import InputError, counted
from colsel.formats.text.header_names import are_units, is_unit_list, names_in, reads_as_title
from colsel.formats.text.lower_headers import end_of_header
from colsel.formats.text.numbered_headers import is_corner
from colsel.formats.text.records import Record
from colsel.formats.text.top import Top
from colsel.formats.text.vocabulary import is_rule, label_kind
from colsel.formats.text.words import is_value


@dataclass(frozen=True)
class Header:
    start: int
    """The line at which the data starts."""
    rows: Sequence[Record] = ()
    """As written."""
    names: list[str] | None = None


def find_header(
    top: Top, has_header: bool | None, count: int | None = None, naming_rows: Sequence[int] = ()
) -> Header:
    """``count`` is the number of header rows, if the user gave it."""
    rows, has_header = top.rows, has_header if count is None else count > 0
    worded = _rows_of_words(top, count if count and naming_rows else 1)
    if has_header is False:
        is_data = worded and not rows[worded.start].is_comment and top.shape.fits(rows[worded.start])
        return Header(rows[worded.start if is_data else top.start].line)
    if not worded or _is_title_over_numbers(top, worded[-1]):
        if (numbered := _numbered_header(top, bool(has_header))) is None:
            return Header(rows[top.start].line)
        worded = range(numbered, numbered + 1)
    first, end = worded.start, end_of_header(top, worded) if count is None else worded.start + count
    if end > len(rows):
        raise InputError(f"{top.label}: has nothing after --header-rows {count}. Lower that.")
    # Under names that are not commented, a comment is an aside.
    asides = {row.line for row in rows[first:end] if row.is_comment and not rows[first].is_comment}
    naming = [row for row in top.aligned_between(first, end) if row.line not in asides]
    if not naming:
        raise _misfit(top, rows[first])
    _refuse_split_decimals(top, rows[first])
    return Header(rows[end - 1].end, rows[first:end], names_in(naming, top.shape, naming_rows))


def _rows_of_words(top: Top, least: int) -> range:
    """The header's rows down to the last that is mostly words. The ``least`` lowest are no title."""
    lowest = _lowest_heading(top)
    if lowest is None:
        return range(0)
    first = lowest
    while first and (above := _header_row_above(top, first, lowest)) is not None:
        first = above
    while first + least <= lowest and _is_title(top, first, lowest):
        first += 1
    return range(first, lowest + 1)


def _lowest_heading(top: Top) -> int | None:
    """Commented names count only right above the data, and where there are no others."""
    rows, notes = top.rows, 0
    for index in reversed(range(top.first)):
        row = rows[index]
        if top.is_heading(index):
            if notes and reads_as_title(row, top.delimiter):
                break
            return index
        is_note = not (row.is_comment or is_rule(row.text) or top.shape.fits(row) or is_unit_list(row.filled))
        notes += is_note and 2 * sum(map(is_value, row.filled)) < len(row.filled)
        if notes > 1 or (notes and _is_meant_as_header(top, row) and not top.is_heading(max(index - 1, 0))):
            break
    index = top.start - 1
    while index > 0 and (is_rule(rows[index].text) or not rows[index].text.strip("#%/ \t")):
        index -= 1
    is_commented = top.touches_next(index) and top.shape.width > 1 and top.is_heading(index, commented=True)
    return index if is_commented else None


def _header_row_above(top: Top, first: int, lowest: int) -> int | None:
    rows, shape, index = top.rows, top.shape, first - 1
    # A row of units that starts with % passes for a comment.
    if index and (
        is_rule(rows[index].text) or (rows[index].cells[0] == "%" and is_unit_list(rows[index].filled))
    ):
        index -= 1
    written, row = rows[index], top.aligned(index)
    below = [other for other in top.aligned_between(first, lowest + 1) if not is_rule(other.text)]
    if all(are_units(other, shape) for other in below):
        is_near = len(below) == 1 or top.touches_next(index)
        is_as_wide = len(written.cells) >= len(rows[first].cells)
        return index if is_near and is_as_wide and top.is_heading(index, rows[first].is_comment) else None
    is_marked = written.is_comment or rows[first].is_comment or label_kind(written.cells[0]) == "marked"
    if row is None or is_marked or not top.touches_next(index):
        return None
    if any(row.cells[place] and not below[0].cells[place] for place in shape.blank):
        return None
    cells, names = shape.cells(row), shape.cells(below[0])
    if top.is_heading(index) and (all(cells[1:]) or len(row.filled) > 2 or not shape.corner(row)):
        return index
    # Labels of groups, each in the first of its columns; or numbers, which say which names go together.
    is_grouping = sum(map(bool, cells)) > 1 and (len(set(names)) < len(names) or not shape.corner(row))
    return index if is_grouping else None


def _is_title(top: Top, first: int, lowest: int) -> bool:
    """Whether a line has the table's width only by chance, and a row below it names the columns."""
    row, shape, below = top.aligned(first), top.shape, top.aligned_between(first + 1, lowest + 1)
    if row is None or len(top.rows[first].cells) < min(len(top.rows[lowest].cells), shape.width):
        return True
    is_rival = len(set(shape.cells(row))) == len(shape.cells(row)) and bool(shape.corner(row))
    for place, other in enumerate(below):
        named = len(set(shape.words(other))) + shape.has_empty_corner(other)
        if named < len(shape.cells(other)) or are_units(other, shape) or is_rule(other.text):
            continue
        has_units = any(are_units(lower, shape) for lower in below[place + 1 :])
        has_corner = bool(shape.labels) and is_corner(shape.corner(other)) > is_corner(shape.corner(row))
        if reads_as_title(row, top.delimiter) > reads_as_title(other, top.delimiter):
            return True
        if is_rival and (has_corner or (len(shape.numeric) < 3 and (has_units or not shape.labels))):
            return True
    return False


def _is_title_over_numbers(top: Top, index: int) -> bool:
    """Whether the true header is the row of years or ids under these words."""
    row = top.rows[index]
    is_off = row.is_comment or not top.touches_next(index) or reads_as_title(row, top.delimiter)
    return index + 1 == top.start and is_off and bool(top.numbered(top.start).names_columns(False))


def _numbered_header(top: Top, is_told: bool) -> int | None:
    """The row that names the columns, where none is mostly words."""
    start, row = top.start, top.rows[top.start]
    if top.touches_next(start - 1):
        if (verdict := _are_names_above(top, start - 1)) is not False:
            if not (verdict or is_told):
                raise _doubt(top, start - 1)
            return start - 1
        if _is_meant_as_header(top, top.rows[start - 1]):
            raise _misfit(top, top.rows[start - 1])
    if is_told:
        return start
    verdict = top.numbered(start).names_columns(top.is_wary)
    if top.shape.words(row):
        verdict = False if top.is_flawed_data(start) else verdict or None
    if verdict is None:
        raise _doubt(top, start)
    return start if verdict else None


def _are_names_above(top: Top, index: int) -> bool | None:
    """For the line above the data, which is no row of the table. None if it could be either."""
    shape, written, row = top.shape, top.rows[index], top.aligned(index)
    if row is None or is_rule(row.text):
        return False
    cells, numbered = shape.cells(row), top.numbered(index)
    if not all(cells[1:]) or not any(cells):
        return len(shape.words(row)) > 1 and not written.is_comment
    if written.is_comment:
        are_numbers = len(set(cells)) == len(cells) > 2 and len(shape.words(row)) < 2
        return are_numbers and (not shape.has_fractions(row) or numbered.is_in_order)
    if not shape.lacks_corner(written) or shape.words(row):
        return False
    return True if numbered.is_in_order or (shape.labels and len(set(cells)) == len(cells)) else None


def _is_meant_as_header(top: Top, row: Record) -> bool:
    """Words, about one a column."""
    is_wordy = not row.is_comment and not any(map(is_value, row.cells)) and not is_rule(row.text)
    is_long = len(row.filled) > top.shape.width or (top.shape.lacks_corner(row) and len(row.filled) > 1)
    return is_wordy and is_long and not reads_as_title(row, top.delimiter)


def _doubt(top: Top, index: int) -> InputError:
    row = top.rows[index]
    return InputError(
        f"{top.label}, line {row.line + 1}: {row.excerpt} could be data or the columns' names. "
        "Give --header or --no-header."
    )


def _misfit(top: Top, header: Record) -> InputError:
    return InputError(
        f"{top.label}, line {header.line + 1}: the header has {counted(len(header.filled), 'name')}, but the "
        f"rows have {top.shape.width} fields. Give --skip-lines {header.end} to do without it, or correct it."
    )


def _refuse_split_decimals(top: Top, header: Record) -> None:
    rows = filter(top.shape.holds_numbers, top.rows[top.first :])
    is_one_over_two = top.shape.width == 2 and top.shape.lacks_corner(header) and top.delimiter == ","
    if is_one_over_two and all(cell.lstrip("-").isdecimal() for row in rows for cell in row.cells):
        raise InputError(
            f"{top.label}: has one name over two fields, which could be decimal commas or row names. "
            "For decimal commas give --delimiter ';'; if the first line is a title, give "
            f"--skip-lines {header.end}."
        )
