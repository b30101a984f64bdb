"""Finding where a table starts, and which of the rows above its numbers are its header."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from colsel.errors import InputError, counted
from colsel.formats.text.header_names import (
    aligned,
    are_units,
    has_names,
    is_unit_list,
    names_in,
    reads_as_title,
)
from colsel.formats.text.numbered_headers import NumberedRow, is_corner
from colsel.formats.text.records import Record
from colsel.formats.text.shape import Shape
from colsel.formats.text.vocabulary import is_flagged, is_marker, is_rule, label_kind
from colsel.formats.text.words import is_value
from colsel.lookup import loosely


@dataclass(frozen=True)
class Header:
    start: int
    """The line at which the data starts."""
    rows: Sequence[Record] = ()
    """As written."""
    names: list[str] | None = None


@dataclass(frozen=True)
class Top:
    """A file's first records, beside the shape of its table. Rows go by their index among the records."""

    rows: Sequence[Record]
    shape: Shape
    inside: Record
    """Some row of the table, or of its header."""
    delimiter: str
    label: str
    known: Sequence[str] = ()
    """The columns' names in a stored result that this table is to meet."""
    needed: Sequence[str] = ()
    """Those of them that it must have."""
    meets_unnamed: bool = False
    hinted_rows: int | None = None
    """How many header rows like data had. It settles doubt."""
    _aligned_rows: dict[int, Record | None] = field(default_factory=dict)

    def find(self, has_header: bool | None, count: int | None = None) -> Header:
        """``count`` is the number of header rows, if the user gave it. What is above them is a title."""
        has_header = has_header if count is None else count > 0
        top, end = self._rows_of_words()
        if has_header is False:
            is_data = top < end and not self.rows[top].is_comment and self.shape.fits(self.rows[top])
            return Header(self.rows[top if is_data else self._start].line)
        if top == end or (self._is_apart(end) and self._numbered(end).names_columns(False)):
            if (numbered := self._numbered_header(bool(has_header))) is None:
                return Header(self.rows[self._start].line)
            top, end = numbered, numbered + 1
        end = self._end_of_header(top, end) if count is None else top + count
        if end > len(self.rows):
            raise InputError(f"{self.label}: has nothing after --header-rows {count}. Lower that.")
        rows = [
            row
            for index in range(top, end)
            if (row := self._aligned(index)) and not self._is_aside(index, top)
        ]
        if not rows:
            raise self._misfit(self.rows[top])
        self._refuse_split_decimals(self.rows[top])
        return Header(self.rows[end - 1].end, self.rows[top:end], names_in(rows, self.shape, self.needed))

    @cached_property
    def _first(self) -> int:
        """The first row of numbers. A fault in a table must not make a title of the rows above it."""
        shape, rows = self.shape, self.rows
        first = rows.index(self.inside)
        first = next((i for i in range(first, len(rows)) if shape.holds_numbers(rows[i])), first)
        first = next(
            (i + 1 for i in reversed(range(first, min(first + 3, len(rows)))) if self._is_setting(i)), first
        )
        headings: set[tuple[str, ...]] = set()
        for index in reversed(range(first)):
            row = rows[index]
            if self._is_setting(index):
                continue
            if self._is_heading(index):
                headings.add(tuple(row.cells))
            elif (
                not headings
                and row.end == rows[first].line
                and shape.holds_numbers(row)
                and not row.is_comment
            ):
                first = index
            elif shape.is_full_row(row) and self._belongs(index, headings):
                first, headings = index, set()
        return first

    def _is_setting(self, index: int) -> bool:
        """A line with numbers that is unlike the table's rows, and set off from them though they are not."""
        shape, row, below = self.shape, self.rows[index], self.rows[index + 1 : index + 3]
        if (
            len(below) < 2
            or not shape.holds_numbers(row)
            or (index and self._is_heading(index - 1) and row.line == self.rows[index - 1].end)
        ):
            return False
        is_set_off = row.end < below[0].line and below[0].end == below[1].line
        is_unlike = shape.overflows(row) or not (shape.has_like_label(row) and shape.is_full_row(row))
        if not (is_set_off and is_unlike and shape.corner(row)) or shape.first not in shape.labels:
            return False
        return not self._has_known_names(row) and not self._numbered(index).names_columns(False)

    def _belongs(self, index: int, headings_below: set[tuple[str, ...]]) -> bool:
        """Whether a row like the table's is one, though other lines stand between them."""
        shape, rows = self.shape, self.rows
        if headings_below and any(tuple(row.cells) in headings_below for row in rows[:index]):
            return shape.has_like_label(rows[index]) and (
                len(shape.numeric) > 1 or rows[index].end == rows[index + 1].line
            )
        if shape.overflows(rows[index]) or (len(shape.numeric) < 2 and not shape.has_like_label(rows[index])):
            return False
        if not headings_below:
            return True
        # A setting, one a line, is shaped like a row of a table with one column of numbers.
        is_broken_off = rows[index].end == rows[index + 1].line and len(headings_below) == 1
        return index > 0 and shape.is_full_row(rows[index - 1]) and (len(shape.numeric) > 1 or is_broken_off)

    @cached_property
    def _start(self) -> int:
        """If there is no header. Rows with gaps or markers can come before the first row of numbers."""
        start = self._first
        for index in reversed(range(start)):
            row = self.rows[index]
            if row.is_comment and not self._is_named_like_comment(row):
                continue
            has_values = self.shape.fits(row) and any(self.shape.cells(row))
            is_apart = (
                row.end < self.rows[start].line
                and self.rows[start].end == self.rows[min(start + 1, len(self.rows) - 1)].line
            )
            is_unlike = self.shape.overflows(row) or self.shape.has_strange_label(row)
            if has_values and self.shape.corner(row) and (is_unlike or (is_apart and self.shape.labels)):
                break
            if has_values and (not self.shape.words(row) or self._is_flawed_data(row) or self._is_mixed(row)):
                start = index
            elif has_values or not self.shape.fits(row):
                break
        return start

    def _is_named_like_comment(self, row: Record) -> bool:
        """A whole row whose name starts like one, such as "#2 pencil"."""
        cells = self.shape.cells(row)
        is_whole = self.shape.fits(row) and len(cells) > 1 and all(cells) and not self.shape.words(row)
        return is_whole and 0 not in self.shape.numeric

    def _is_mixed(self, row: Record) -> bool:
        return len(self.shape.numbers(row)) > len(self.shape.words(row))

    def _aligned(self, index: int) -> Record | None:
        if index not in self._aligned_rows:
            self._aligned_rows[index] = aligned(self.rows[index], self.shape, self.delimiter)
        return self._aligned_rows[index]

    def _is_heading(self, index: int, commented: bool = False) -> bool:
        """Words over at least half of the numbers."""
        written = self.rows[index]
        if written.is_comment != commented or is_rule(written.text) or not (row := self._aligned(index)):
            return False
        if self.shape.lacks_corner(written) and not (commented or self._could_be_from_r(written)):
            return False
        if any(is_value(row.cells[place]) for place in self.shape.blank) and not self.shape.numbers(row):
            return False
        words = self.shape.words(row)
        return bool(words) and self.shape.is_half(len(words)) and not self._is_flawed_data(written)

    def _could_be_from_r(self, row: Record) -> bool:
        """Names for all but the first column, which then names the rows. A title must not cost a column."""
        if row.text.startswith('"') or self._has_known_names(row):
            return True
        is_title = reads_as_title(row, self.delimiter) and (self.delimiter == " " or len(row.cells) == 1)
        return not is_title and (0 in self.shape.labels or self.shape.has_whole_first)

    @cached_property
    def _words_in_data(self) -> set[str]:
        rows = self.rows[self.rows.index(self.inside) + 1 :][:200]
        return {
            word
            for row in rows
            if self._is_mixed(row) and self.shape.fits(row)
            for word in self.shape.words(row)
        }

    def _is_flawed_data(self, row: Record) -> bool:
        """A row whose words stand for measurements. Reading it names the remedy."""
        shape, words = self.shape, self.shape.words(row)
        if not (words and shape.fits(row)) or shape.has_empty_corner(row) or shape.has_strange_label(row):
            return False
        has_flags = any(map(is_flagged, self._words_in_data))
        has_fractions = any(not cell.isdecimal() for cell in shape.numbers(row))
        return all(
            is_marker(word)
            or (is_flagged(word) and (has_flags or has_fractions))
            or (word in self._words_in_data and row.line >= self.inside.line - 3 and len(set(words)) == 1)
            for word in words
        )

    def _rows_of_words(self) -> tuple[int, int]:
        """The header's rows down to the last that is mostly words. An empty range if there is none."""
        lowest = self._lowest_heading()
        if lowest is None:
            return self._start, self._start
        top = lowest
        while top and (above := self._header_row_above(top, lowest)) is not None:
            top = above
        while top < lowest and self._is_title(top, lowest):
            top += 1
        return top, lowest + 1

    def _lowest_heading(self) -> int | None:
        """Commented names count only right above the data, and where there are no others."""
        notes = 0
        for index in reversed(range(self._first)):
            row = self.rows[index]
            if self._is_heading(index):
                if notes and reads_as_title(row, self.delimiter):
                    break
                return index
            is_note = not (
                row.is_comment or is_rule(row.text) or self.shape.fits(row) or is_unit_list(row.filled)
            )
            notes += is_note and 2 * sum(map(is_value, row.filled)) < len(row.filled)
            if notes > 1:
                break
        index = self._start - 1
        while index > 0 and (is_rule(self.rows[index].text) or not self.rows[index].text.strip("#%/ \t")):
            index -= 1
        is_near = index >= 0 and self.rows[index].end == self.rows[index + 1].line
        return index if is_near and self.shape.width > 1 and self._is_heading(index, commented=True) else None

    def _header_row_above(self, top: int, lowest: int) -> int | None:
        between = self.rows[top - 1]  # a row of units that starts with % passes for a comment
        index = (
            top
            - 1
            - (
                top > 1
                and (is_rule(between.text) or (between.cells[0] == "%" and is_unit_list(between.filled)))
            )
        )
        below = [row for i in range(top, lowest + 1) if (row := self._aligned(i)) and not is_rule(row.text)]
        if all(are_units(row, self.shape) for row in below):
            is_heading = self._is_heading(index, self.rows[index].is_comment)
            return (
                index
                if is_heading and not (len(below) > 1 and self.rows[index].end < self.rows[index + 1].line)
                else None
            )
        written, row = self.rows[index], self._aligned(index)
        if (
            row is None
            or written.end != self.rows[index + 1].line
            or written.is_comment
            or self.rows[top].is_comment
        ):
            return None
        if len(written.cells) < len(self.rows[top].cells) - 1 or label_kind(written.cells[0]) == "marked":
            return None
        if any(row.cells[place] and not below[0].cells[place] for place in self.shape.blank):
            return None
        cells, names = self.shape.cells(row), self.shape.cells(below[0])
        has_repeats = len(set(names)) < len(names)
        if self._is_heading(index) and (all(cells[1:]) or len(row.filled) > 2 or not self.shape.corner(row)):
            return index
        # Labels of groups, each in the first of its columns; or numbers, which say which names go together.
        is_grouping = sum(map(bool, cells)) > 1 and (has_repeats or not self.shape.corner(row))
        return index if is_grouping else None

    def _is_title(self, top: int, lowest: int) -> bool:
        """Whether a line has the table's width only by chance, and a row below it names the columns."""
        row, shape = self._aligned(top), self.shape
        below = [other for index in range(top + 1, lowest + 1) if (other := self._aligned(index))]
        if row is None or (self.needed and has_names(row.cells, self.needed)):
            return row is None
        is_short = len(self.rows[top].cells) < max(len(other.cells) for other in self.rows[top : lowest + 1])
        for place, other in enumerate(below):
            is_distinct = len(set(shape.words(other))) >= len(shape.cells(other)) - shape.has_empty_corner(
                other
            )
            if not is_distinct or are_units(other, shape) or is_rule(other.text):
                continue
            has_units = any(are_units(lower, shape) for lower in below[place + 1 :])
            has_corner = bool(shape.labels) and is_corner(shape.corner(other)) > is_corner(shape.corner(row))
            is_rival = len(set(shape.cells(row))) == len(shape.cells(row)) and bool(shape.corner(row))
            if is_short or reads_as_title(row, self.delimiter) > reads_as_title(other, self.delimiter):
                return True
            if is_rival and (has_corner or (len(shape.numeric) < 3 and (has_units or not shape.labels))):
                return True
        return False

    def _is_apart(self, index: int) -> bool:
        """Whether a blank line is above this first row of numbers."""
        return index == self._start and self.rows[index - 1].end < self.rows[index].line

    def _numbered(self, index: int) -> NumberedRow:
        written = self.rows[index]
        row = written if self.shape.fits(written) and 0 not in self.shape.numeric else self._aligned(index)
        below = (other for other in self.rows[index + 1 :][:200] if self.shape.holds_numbers(other))
        return NumberedRow(row or written, list(below), self.shape)

    def _has_known_names(self, row: Record) -> bool:
        if not (self.known and self.needed and has_names(row.cells, self.needed)):
            return False
        return self.shape.is_half(len(set(map(loosely, row.cells)) & set(map(loosely, self.known))))

    def _numbered_header(self, is_told: bool) -> int | None:
        """The row that names the columns, where none is mostly words."""
        shape, start = self.shape, self._start
        above = self.rows[start - 1] if start and self.rows[start - 1].end == self.rows[start].line else None
        if (
            above is not None
            and (names := self._aligned(start - 1))
            and (verdict := self._names_above(names)) != 0
        ):
            return start - 1 if verdict or is_told else self._doubt(start - 1)
        if above is not None and self._is_meant_as_header(above):
            raise self._misfit(above)
        row = self.rows[start]
        if is_told or self._has_known_names(row):
            return start
        verdict = self._numbered(start).names_columns(is_wary=not self.meets_unnamed)
        if shape.words(row):
            verdict = False if self._is_flawed_data(row) else verdict or None
        return start if verdict else None if verdict is False else self._doubt(start)

    def _names_above(self, row: Record) -> bool | None:
        """For a line that is no row of the table, but has a cell for each column."""
        shape, written = self.shape, self.rows[self._start - 1]
        cells = shape.cells(row)
        if self._has_known_names(row):
            return True
        if not all(cells[1:]) or not any(cells) or is_rule(row.text):
            return len(shape.words(row)) > 1 and not written.is_comment and not is_rule(row.text)
        numbered = self._numbered(self._start - 1)
        if written.is_comment:
            are_ids = all(cell.isdecimal() for cell in shape.numbers(row)) or numbered.is_in_order
            return len(cells) > 2 and len(set(cells)) == len(cells) and are_ids
        if not shape.lacks_corner(written) or shape.words(row):
            return False
        return True if numbered.is_in_order or shape.labels else None

    def _is_meant_as_header(self, row: Record) -> bool:
        """Words, about one a column, right above the data."""
        is_wordy = not row.is_comment and not any(map(is_value, row.cells)) and not is_rule(row.text)
        is_long = len(row.filled) > self.shape.width or (self.shape.lacks_corner(row) and len(row.filled) > 1)
        return is_wordy and is_long and not reads_as_title(row, self.delimiter)

    def _end_of_header(self, top: int, end: int) -> int:
        for index in range(top + 1, end):
            self._refuse_doubtful_words(top, index)
        names = [row for index in range(top, end) if (row := self._aligned(index))]
        while end < len(self.rows) - 1:
            verdict = self._continues_header(top, end, names)
            if verdict is None and self.hinted_rows is None:
                raise self._doubtful_row(top, end, f"; if it is data, --header-rows {end - top}")
            if not (end - top < (self.hinted_rows or 0) if verdict is None else verdict):
                break
            names += filter(None, [self._aligned(end)])
            end += 1
        return end

    def _is_aside(self, index: int, top: int) -> bool:
        """A comment under names that are none."""
        return self.rows[index].is_comment and not self.rows[top].is_comment

    def _continues_header(self, top: int, index: int, names: list[Record]) -> bool | None:
        shape, row = self.shape, self.rows[index]
        if is_rule(row.text) and (not shape.fits(row) or any(len(cell) > 2 for cell in row.cells)):
            return True
        if row.is_comment:
            return index < self._start
        if not shape.fits(row):
            return index < self._start and (is_unit_list(row.filled) or not any(map(is_value, row.cells)))
        words, numbers = shape.words(row), shape.numbers(row)
        is_unlabelled = shape.has_empty_corner(row) or shape.has_strange_label(row)
        if words == [shape.corner(row)] and not self._is_flawed_data(row) and shape.first in shape.numeric:
            if not numbers:
                return True
            return self._numbered(index).is_level_under(names[-1]) or (None if len(numbers) > 1 else False)
        if words:
            is_described = is_unit_list(words) or (is_unlabelled and not numbers)
            return is_described and not self._is_flawed_data(row) and set(numbers) <= {"1"}
        if not numbers:
            # pandas gives the index's name a row of its own, under a header of several levels.
            has_levels = sum(not are_units(other, shape) for other in names) > 1
            kinds = shape.labels.get(shape.first, frozenset())
            is_word = label_kind(shape.corner(row)) == "word" and len(row.filled) == 1
            return (len(names) > 1 and is_unlabelled) or (has_levels and is_word and bool(kinds))
        if are_units(names[-1], shape):
            return self._is_dated_otherwise(row)
        if self.needed and self._has_known_names(
            names[0]._replace(cells=names_in(names, shape, self.needed))
        ):
            return self._is_dated_otherwise(row) or self._numbered(index).is_level_under(names[-1]) is True
        if self.needed and has_names(names_in([*names, row], shape, self.needed), self.needed):
            return not has_names(names_in(names, shape, self.needed), self.needed)
        return self._is_dated_otherwise(row) or self._numbered(index).is_level_under(names[-1])

    def _is_dated_otherwise(self, row: Record) -> bool:
        """A word among dates labels a row of settings, such as each sensor's depth."""
        return (
            self.shape.is_dated
            and label_kind(self.shape.corner(row)) == "word"
            and self.shape.corner(row) not in self.shape.missing
        )

    def _refuse_doubtful_words(self, top: int, index: int) -> None:
        """One unknown word in a row that is otherwise like the data may stand for missing values."""
        shape, row = self.shape, self.rows[index]
        if not (self._is_heading(index) and shape.fits(row)) or are_units(row, shape):
            return
        if shape.has_empty_corner(row) or shape.has_strange_label(row) or self.hinted_rows == index - top + 1:
            return
        is_last = not self._is_heading(index + 1) if index + 1 < len(self.rows) else True
        has_fractions = any(not cell.isdecimal() for cell in shape.numbers(row))
        if shape.has_like_label(row) and is_last and (len(set(shape.words(row))) == 1 or has_fractions):
            word = shape.words(row)[0][:60]
            raise self._doubtful_row(
                top, index, f"; if {word!r} means a missing value, --missing-marker {word!r}"
            )

    def _doubtful_row(self, top: int, index: int, otherwise: str) -> InputError:
        row = self.rows[index]
        return InputError(
            f"{self.label}, line {row.line + 1}: {row.excerpt} could be data or a row of the header. "
            f"If it is the header's, give --header-rows {index - top + 1}{otherwise}."
        )

    def _doubt(self, index: int) -> int | None:
        if self.hinted_rows is not None:
            return index if self.hinted_rows else None
        row = self.rows[index]
        raise InputError(
            f"{self.label}, line {row.line + 1}: {row.excerpt} could be data or the columns' names. "
            "Give --header or --no-header."
        )

    def _misfit(self, header: Record) -> InputError:
        return InputError(
            f"{self.label}, line {header.line + 1}: the header has {counted(len(header.filled), 'name')}, "
            f"but the rows have {self.shape.width} fields. "
            f"Give --skip-lines {header.end} to do without it, or correct it."
        )

    def _refuse_split_decimals(self, header: Record) -> None:
        rows = filter(self.shape.holds_numbers, self.rows[self._first :])
        is_one_over_two = self.shape.width == 2 and self.shape.lacks_corner(header) and self.delimiter == ","
        if is_one_over_two and all(cell.lstrip("-").isdecimal() for row in rows for cell in row.cells):
            raise InputError(
                f"{self.label}: has one name over two fields, which could be decimal commas or row names. "
                "For decimal commas give --delimiter ';'; if the first line is a title, give "
                f"--skip-lines {header.end}."
            )
