"""Whether a row of numbers at the top of a table names its columns: years, doses, wavelengths, samples."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from colsel.formats.text.records import Record
from colsel.formats.text.shape import Shape
from colsel.formats.text.vocabulary import label_kind

_CORNER = re.compile(
    r"(?i)(?:.*[ _.])?(?:id|name|gene|probe|otu|sample|feature|taxon|symbol|date|(?:date)?time(?:stamp)?"
    r"|index)s?(?:[ _.]?(?:id|ref|name))?|\w+(?-i:[a-z](?:Date|Time|ID|Id|Name))"
)


@dataclass(frozen=True)
class NumberedRow:
    """Its verdicts are True, False, or None where it could be either."""

    row: Record
    rows_below: Sequence[Record]
    shape: Shape

    def names_columns(self, is_wary: bool) -> bool | None:
        """As the table's first row. Unless ``is_wary``, merely standing out is no ground for doubt."""
        row, values = self.row, self._values
        if not self._below:
            return False
        if self._is_quoted_alone() or (self._are_distinct and self._has_heading_in_corner()):
            return True
        are_years = len(values) > 1 and _are_years(values) and not any(map(_are_years, self._below))
        if are_years and _is_monotonic(values):
            return True
        if len(values) > 2 and (verdict := self._counts_columns()) is not False:
            return verdict or (True if self._has_other_corner() else None)
        if self._stands_out_in_order():
            return True if self._has_other_corner() else None
        if (
            self._are_distinct
            and self._are_whole
            and len(values) > 1
            and self.shape.first in self.shape.labels
        ):
            is_unlike = self._is_outside(far=True) or self._has_fractions_below
            if is_unlike and self._has_other_corner():
                return True
            is_far = len(values) > 2 and len(self._below) >= 8 and self._is_outside(far=True)
            if is_wary and (is_far or is_corner(self.shape.corner(row))):
                return None
        return False

    def is_level_under(self, upper: Record) -> bool | None:
        """Whether it is one more row of the header, such as hours under treatments."""
        shape, row = self.shape, self.row
        if not self._below:
            return False
        is_sure = len(self._below) >= 3 and (self._are_whole or len(self._below) >= 8)
        if self._is_quoted_alone() or (is_sure and shape.has_empty_corner(row) and not shape.corner(upper)):
            return True
        groups, cells = shape.cells(upper), shape.cells(row)
        if (
            len(groups) < 2
            or 3 * len(set(filter(None, groups))) > 2 * len(groups)
            or any(cell in shape.missing for cell in cells)
        ):
            return False
        if shape.has_empty_corner(row) or shape.has_strange_label(row):
            return True
        pairs = set(zip(spread(groups), cells, strict=False))
        if len(pairs) < len(cells) or 3 * len(set(cells)) > 2 * len(cells):
            return False
        repeating = sum(3 * len(set(other)) <= 2 * len(other) for other in self._below)
        if repeating > 0.1 * len(self._below):
            return False
        return (self._are_whole and self._has_fractions_below) or self._is_outside() or None

    @property
    def could_recur_as_data(self) -> bool:
        """Whether a row of the table could be written just like it."""
        pooled = [value for other in self._below for value in other]
        is_bare = not (self.shape.labels or self.shape.has_empty_corner(self.row) or self._is_quoted_alone())
        is_within = all(min(pooled, default=0) <= value <= max(pooled, default=0) for value in self._values)
        return is_bare and is_within and not self._has_fractions_below

    @property
    def is_in_order(self) -> bool:
        return _is_monotonic(self._values)

    @cached_property
    def _values(self) -> list[float]:
        return self._plain(self.row)

    @cached_property
    def _below(self) -> list[list[float]]:
        has_corner = self.shape.first in self.shape.labels  # then a row just like it is the header again
        return [
            self._plain(row) for row in self.rows_below[:200] if not has_corner or row.text != self.row.text
        ]

    def _plain(self, row: Record) -> list[float]:
        """A name has no exponent, which is how a writer can mark a first row as data."""
        cells = (cell.replace(",", ".") for cell in self.shape.cells(row)[:200])
        return [float(cell) for cell in cells if cell.replace(".", "", 1).removeprefix("-").isdecimal()]

    @property
    def _are_distinct(self) -> bool:
        named = [cell for cell in self.shape.cells(self.row)[:200] if cell]
        plain = len(self._values) + sum(word in named for word in self.shape.words(self.row))
        is_whole_row = len(named) >= min(len(self.shape.numeric), 200) - (
            self.shape.first in self.shape.numeric
        )
        return is_whole_row and len(set(named)) == len(named) == plain

    @property
    def _are_whole(self) -> bool:
        return not self.shape.has_fractions(self.row)

    @property
    def _has_fractions_below(self) -> bool:
        return sum(any(not v.is_integer() for v in other) for other in self._below) > 0.9 * len(self._below)

    def _is_quoted_alone(self) -> bool:
        """Numbers with commas need their quotes, which so say nothing."""

        def is_quoted(row: Record) -> bool:
            numbers = [cell for cell in self.shape.numbers(row)[:20] if "," not in cell]
            return bool(numbers) and all(f'"{cell}"' in row.text for cell in numbers[-3:])

        below = [(row, self.shape.numbers(row)[-1:]) for row in self.rows_below[:20]]
        is_bare_below = any(f'"{cell}"' not in row.text for row, last in below for cell in last)
        return is_quoted(self.row) and is_bare_below and not any(map(is_quoted, self.rows_below[:20]))

    def _has_heading_in_corner(self) -> bool:
        shape, row = self.shape, self.row
        if shape.first in shape.labels:
            is_commented = row.is_comment and not any(other.is_comment for other in self.rows_below)
            is_heading = is_commented and not re.match(r"# ?\d", row.cells[0])
            if label_kind(shape.corner(row)) == "marked":
                return is_heading
            return shape.has_empty_corner(row) or shape.has_strange_label(row)
        corner = shape.corner(row)
        if shape.has_empty_corner(row):
            index = [other[0] for other in self._below if other]
            is_index = len(index) > 2 and len(set(index)) == len(index) and all(v.is_integer() for v in index)
            return (self._are_whole and self.is_in_order) or (
                is_index and (self._are_whole or _is_even(index))
            )
        is_named = shape.words(row) == [corner] and len(self._values) > 1
        return is_named and (self.is_in_order or self._are_whole or is_corner(corner))

    def _has_other_corner(self) -> bool:
        """Such as "gene" over g1, g2, ..."""
        corner, kinds = self.shape.corner(self.row), self.shape.labels.get(self.shape.first)
        is_plain_word = kinds is not None and label_kind(corner) == "word" and "word" not in kinds
        return kinds is not None and (is_plain_word or is_corner(corner))

    def _is_outside(self, far: bool = False) -> bool:
        """Of each column's range; if ``far``, by more than that range."""
        alike = (other for other in self._below if len(other) == len(self._values))
        columns = list(zip(*alike, strict=True))
        return (
            bool(columns)
            and len(columns[0]) >= 4
            and all(
                max(min(column) - value, value - max(column)) > far * (max(column) - min(column))
                for value, column in zip(self._values, columns, strict=True)
            )
        )

    def _stands_out_in_order(self) -> bool:
        """Doses or ages as headings come in order, and are unlike the values under them."""
        values, below = self._values, self._below
        if len(values) < 2 or not self.is_in_order or sum(len(other) == len(values) for other in below) < 4:
            return False
        in_order = sum(map(_is_monotonic, below))
        if 0 in self.shape.numeric:
            return self._is_outside() and len(values) > 2 and len(below) >= 20 and not in_order
        # Rows that have names seldom come without a header, so less is enough for doubt.
        return self._is_outside() or (len(values) > 3 and in_order <= 0.1 * len(below))

    def _counts_columns(self) -> bool | None:
        values, below = self._values, self._below
        if _is_even(values) and sum(map(_is_even, below)) <= 0.1 * len(below):
            counts = values[1] - values[0] == 1 and self._are_whole and values[0] <= 1
            if len(values) >= 6 or (counts and self._has_fractions_below):
                return True
            return None if counts and values[0] == 0 else False
        if len(values) >= 8 and self.is_in_order and not any(map(_is_monotonic, below)):
            return True
        distinct = len(set(values)) == len(values) >= 4
        return (
            None if self._are_whole and distinct and self._has_fractions_below and len(below) >= 10 else False
        )


def is_corner(cell: str) -> bool:
    """Whether it is a usual heading for the rows' names."""
    return _CORNER.fullmatch(cell) is not None


def spread(cells: Sequence[str]) -> list[str]:
    """A merged cell's text stands only in its first column."""
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else ""))
    return filled


def _are_years(values: list[float]) -> bool:
    return all(value.is_integer() and 1700 < value < 2200 for value in values)


def _is_monotonic(values: list[float]) -> bool:
    return all(a < b for a, b in pairwise(values)) or all(a > b for a, b in pairwise(values))


def _is_even(values: list[float]) -> bool:
    steps = [b - a for a, b in pairwise(values)]
    return (
        bool(steps) and steps[0] != 0 and all(abs(step - steps[0]) <= 1e-9 * abs(steps[0]) for step in steps)
    )
