"""A file's first records: which of them are names, and where the table's own rows begin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from colsel.formats.text.header_names import aligned, reads_as_title
from colsel.formats.text.numbered_headers import NumberedRow
from colsel.formats.text.records import Record
from colsel.formats.text.shape import Shape
from colsel.formats.text.vocabulary import is_flagged, is_marker, is_rule, is_sentence
from colsel.formats.text.words import is_value


@dataclass(frozen=True)
class Top:
    """Rows go by their index among the records."""

    rows: Sequence[Record]
    shape: Shape
    inside: int
    """Some row of the table, or of its header."""
    delimiter: str
    label: str
    is_wary: bool
    """Whether a first row of numbers that merely stands out is ground for doubt."""
    _aligned: dict[int, Record | None] = field(default_factory=dict)

    def aligned(self, index: int) -> Record | None:
        if index not in self._aligned:
            self._aligned[index] = aligned(self.rows[index], self.shape, self.delimiter)
        return self._aligned[index]

    def aligned_between(self, start: int, stop: int) -> list[Record]:
        return [row for index in range(start, stop) if (row := self.aligned(index))]

    def touches_next(self, index: int) -> bool:
        """Whether a row follows this one, with no blank line between."""
        return 0 <= index < len(self.rows) - 1 and self.rows[index].end == self.rows[index + 1].line

    def numbered(self, index: int) -> NumberedRow:
        written, shape = self.rows[index], self.shape
        row = written if shape.fits(written) and 0 not in shape.numeric else self.aligned(index)
        below = filter(shape.holds_numbers, self.rows[index + 1 : index + 201])
        return NumberedRow(row or written, list(below), shape)

    def is_heading(self, index: int, commented: bool = False) -> bool:
        """Words over at least half of the numbers."""
        written, shape = self.rows[index], self.shape
        if written.is_comment != commented or is_rule(written.text) or not (row := self.aligned(index)):
            return False
        if shape.lacks_corner(written) and not (commented or self._could_be_from_r(written)):
            return False
        beside = sum(is_value(row.cells[place]) for place in shape.blank)
        if beside > 1 and 2 * beside >= len(row.filled):  # a setting with several values
            return False
        words = shape.words(row)
        if commented and len(shape.numbers(row)) >= sum(word != "#" for word in words):  # "# version 2"
            return False
        return bool(words) and shape.is_half(len(words)) and not self.is_flawed_data(index)

    def _could_be_from_r(self, row: Record) -> bool:
        """Names for all but the first column, which then names the rows. A title must not cost a column."""
        if row.text.startswith('"'):
            return True
        could_be_prose = (self.delimiter == " " or len(row.cells) == 1) and '"' not in row.text
        if 0 in self.shape.labels:
            return not (could_be_prose and is_sentence(" ".join(row.cells[:4])))
        return self.shape.has_whole_first and not (could_be_prose and reads_as_title(row, self.delimiter))

    def is_flawed_data(self, index: int) -> bool:
        """A row whose words stand for measurements. Reading it names the remedy."""
        shape, row = self.shape, self.rows[index]
        words = shape.words(row)
        if not (words and shape.fits(row)) or shape.has_empty_corner(row) or shape.has_strange_label(row):
            return False
        has_flags = shape.has_fractions(row) or any(map(is_flagged, self._words_in_data))
        recurs = len(set(words)) == 1 and index >= self.inside - 3 and words[0] in self._words_in_data
        # With no names above it, a word such as "error" is more likely a name than a marker.
        has_names_above = any(
            len(other.cells) >= len(row.cells) and shape.is_half(len(shape.words(other)))
            for other in self.rows[max(index - 5, 0) : index]
            if not other.is_comment
        )
        is_sure = has_names_above or len(set(words)) < len(words) or shape.is_mostly_numbers(row)
        return recurs or all(
            (is_marker(word) and (is_sure or not word.isalpha())) or (has_flags and is_flagged(word))
            for word in words
        )

    @cached_property
    def _words_in_data(self) -> set[str]:
        shape, rows = self.shape, self.rows[self.inside + 1 : self.inside + 201]
        mixed = (row for row in rows if shape.fits(row) and shape.is_mostly_numbers(row))
        return {word for row in mixed for word in shape.words(row)}

    @cached_property
    def first(self) -> int:
        """The first row of numbers. A fault in a table must not make a title of the rows above it."""
        shape, rows = self.shape, self.rows
        first = next((i for i in range(self.inside, len(rows)) if shape.holds_numbers(rows[i])), self.inside)
        first = max((i + 1 for i in range(first, first + 3) if self._is_setting(i)), default=first)
        headings: set[tuple[str, ...]] = set()
        for index in (i for i in reversed(range(first)) if not self._is_setting(i)):
            row = rows[index]
            is_next = row.end == rows[first].line and shape.holds_numbers(row) and not row.is_comment
            if self.is_heading(index):
                headings.add(tuple(row.cells))
            elif is_next or (shape.is_full_row(row) and self._belongs(index, headings)):
                first, headings = index, set()
        return first

    def _is_setting(self, index: int) -> bool:
        """A line with numbers that is unlike the table's rows, and set off from them though they are not."""
        if self.touches_next(index) or not self.touches_next(index + 1):
            return False
        shape, row = self.shape, self.rows[index]
        if not (shape.first in shape.labels and shape.corner(row) and shape.holds_numbers(row)):
            return False
        is_alike = shape.has_like_label(row) and shape.is_full_row(row) and not shape.overflows(row)
        is_under_names = self.touches_next(index - 1) and self.is_heading(index - 1)
        is_header = self.numbered(index).names_columns(is_wary=False)
        return not (is_alike or is_under_names or is_header)

    def _belongs(self, index: int, headings_below: set[tuple[str, ...]]) -> bool:
        """Whether a row like the table's is one, though other lines stand between them.

        With one column of numbers it takes more, since a list of settings has that shape too.
        """
        shape, row, is_narrow = self.shape, self.rows[index], len(self.shape.numeric) < 2
        if headings_below and any(tuple(other.cells) in headings_below for other in self.rows[:index]):
            return shape.has_like_label(row) and (not is_narrow or self.touches_next(index))
        if shape.overflows(row) or (is_narrow and not shape.has_like_label(row)):
            return False
        if not headings_below:
            return True
        is_broken_off = self.touches_next(index) and len(headings_below) == 1
        return index > 0 and shape.is_full_row(self.rows[index - 1]) and (not is_narrow or is_broken_off)

    @cached_property
    def start(self) -> int:
        """If there is no header. Rows with gaps or markers can come before the first row of numbers."""
        shape, start = self.shape, self.first
        for index in reversed(range(start)):
            row = self.rows[index]
            if row.is_comment and not self._is_named_like_comment(row):
                continue
            if not shape.fits(row):
                break
            if not any(shape.cells(row)):
                continue
            is_apart = bool(shape.labels) and row.end < self.rows[start].line and self.touches_next(start)
            is_unlike = not row.is_comment and (shape.overflows(row) or shape.has_strange_label(row))
            is_worded = shape.words(row) and not (self.is_flawed_data(index) or shape.is_mostly_numbers(row))
            if is_worded or (shape.corner(row) and (is_unlike or is_apart)):
                break
            start = index
        return start

    def _is_named_like_comment(self, row: Record) -> bool:
        """A whole row whose name starts like one, such as "#2 pencil"."""
        cells = self.shape.cells(row)
        is_whole = self.shape.fits(row) and len(cells) > 1 and all(cells) and not self.shape.words(row)
        return is_whole and 0 not in self.shape.numeric
