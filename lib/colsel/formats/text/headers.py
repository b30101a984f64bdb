"""Finding where a table starts, and whether its first row holds names."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from colsel.errors import InputError
from colsel.formats.text.records import Record
from colsel.formats.text.words import TRUTH, is_number
from colsel.lookup import loosely


@dataclass(frozen=True)
class Top:
    """A file's first records, beside what the rows below them say of the columns."""

    rows: Sequence[Record]
    width: int
    numeric: Sequence[int]
    missing: Sequence[str]
    label: str
    known: Sequence[str] = ()
    """The columns' names in a stored result that this table is to meet."""
    needed: Sequence[str] = ()
    """Those of them that it must have."""

    def _cells(self, row: Record) -> list[str]:
        """In the numeric columns. R leaves the row names' heading out, which shifts the others."""
        shift = len(row.cells) == self.width - 1 and self.numeric[-1] == self.width - 1
        return [
            row.cells[place - shift] for place in self.numeric[:2000] if 0 <= place - shift < len(row.cells)
        ]

    def _numbers(self, row: Record) -> list[str]:
        return [cell for cell in self._cells(row) if is_number(cell, ".,") or cell.lower() in TRUTH]

    def _words(self, row: Record) -> int:
        return sum(cell not in self.missing for cell in self._cells(row)) - len(self._numbers(row))

    def _is_full(self, count: int) -> bool:
        return 2 * count >= min(len(self.numeric), 2000)

    def find(self, has_header: bool | None) -> tuple[Record | None, int]:
        """The header if there is one, and the line at which the data starts. What is above is a title."""
        wide = [row for row in self.rows if len(row.cells) >= self.numeric[-1] and not self._is_comment(row)]
        first = self._first_row(wide, has_header)
        gappy = (row for row in wide if len(row.cells) == self.width and self._is_gappy_data(row))
        start = min(next(gappy, first), first).line
        comment = next((row for row in self.rows if row.end == start and row.is_comment), None)
        names = comment and has_header is not False and _uncommented(comment, self.width)
        # With --header, a commented line of names comes before a line of numbers.
        is_told = has_header and not (names and not self._words(first))
        if is_told or (has_header is None and (self._has_known_names(first) or self._is_header(first))):
            return first, first.end
        return comment._replace(cells=names) if comment and names else None, start

    def _is_comment(self, row: Record) -> bool:
        """A whole row whose name starts like one, such as "#2 pencil", is not."""
        cells = self._cells(row)
        is_whole = len(row.cells) == self.width and len(cells) > 1 and all(cells) and not self._words(row)
        is_named = (is_whole and 0 not in self.numeric) or self._has_known_names(row)
        return row.is_comment and not is_named

    def _first_row(self, rows: list[Record], has_header: bool | None) -> Record:
        full = next((row for row in rows if self._is_full(len(self._numbers(row)) + self._words(row))), None)
        if full is not None and (len(self.numeric) > 2 or not self._words(full) or has_header is False):
            return full
        # In a narrow or gappy table a title can pass for a full row, so go by where the numbers start.
        numbered = next((row for row in rows if self._numbers(row)), full or self.rows[0])
        above = [
            row for row in rows if row.line < numbered.line and self._words(row) and has_header is not False
        ]
        return max(above, key=lambda row: (len(row.cells) == self.width, self._words(row)), default=numbered)

    def _is_gappy_data(self, row: Record) -> bool:
        return not self._words(row) and any(self._cells(row))

    def _has_known_names(self, row: Record) -> bool:
        if not (self.known and self.needed):
            return False
        names = set(map(loosely, row.cells))
        return names >= set(map(loosely, self.needed)) and self._is_full(
            len(names & set(map(loosely, self.known)))
        )

    def _is_header(self, row: Record) -> bool:
        """Words over numbers are a header. So are numbers that count the columns, such as years."""
        if self._words(row) and self._is_full(self._words(row)):
            return True
        below = [self._values(other) for other in self.rows if other.line > row.line][:200]
        values = self._values(row)
        above = [other for other in self.rows if other.line < row.line and len(other.cells) == self.width]
        if not below or any(self._is_gappy_data(other) and all(self._cells(other)) for other in above):
            return False
        if len(row.cells) == self.width - 1 and self.numeric[-1] == self.width - 1:
            return self._doubt(row) if not _is_monotonic(values) else True
        has_corner = not row.cells[0] and all(other.cells[0] for other in self.rows if other.line > row.line)
        names_an_id = self._words(row) == 1 and not is_number(self._cells(row)[0], ".,") and len(values) > 1
        if (names_an_id or has_corner) and _is_monotonic(values) and all(v.is_integer() for v in values):
            return True
        if (
            len(values) > 1
            and _are_years(values)
            and _is_monotonic(values)
            and not any(map(_are_years, below))
        ):
            return True
        return (len(values) > 2 and self._counts_columns(row, values, below)) or self._stands_out(
            row, values, below
        )

    def _stands_out(self, row: Record, values: list[float], below: list[list[float]]) -> bool:
        """Doses or ages as headings come in order, and are unlike the values under them."""
        columns = list(zip(*(other for other in below if len(other) == len(values)), strict=True))
        if len(values) < 2 or not _is_monotonic(values) or not columns or len(columns[0]) < 4:
            return False
        outside = all(
            not min(column) <= value <= max(column) for value, column in zip(values, columns, strict=True)
        )
        if 0 in self.numeric:
            return (
                outside
                and len(values) > 2
                and len(below) >= 20
                and not any(map(_is_monotonic, below))
                and self._doubt(row)
            )
        # Rows that have names seldom come without a header, so less is enough for doubt.
        rare_order = len(values) > 3 and sum(map(_is_monotonic, below)) <= 0.1 * len(below)
        return (outside or rare_order) and self._doubt(row)

    def _counts_columns(self, row: Record, values: list[float], below: list[list[float]]) -> bool:
        are_whole = all(cell.isdecimal() for cell in self._numbers(row))
        fractions_below = sum(any(not v.is_integer() for v in other) for other in below) > 0.9 * len(below)
        if _is_even(values) and sum(map(_is_even, below)) <= 0.1 * len(below):
            counts = values[1] - values[0] == 1 and are_whole and values[0] <= 1
            if len(values) >= 6 or (counts and fractions_below):
                return True
            return counts and values[0] == 0 and self._doubt(row)
        if len(values) >= 8 and _is_monotonic(values) and not any(map(_is_monotonic, below)):
            return True
        distinct = len(set(values)) == len(values) >= 4
        return are_whole and distinct and fractions_below and len(below) >= 10 and self._doubt(row)

    def _values(self, row: Record) -> list[float]:
        plain = (cell.replace(",", ".") for cell in self._numbers(row)[:200])
        return [float(cell) for cell in plain if cell.replace(".", "", 1).removeprefix("-").isdecimal()]

    def _doubt(self, row: Record) -> bool:
        shown = ", ".join(row.cells[:4])
        raise InputError(
            f"{self.label}, line {row.line + 1}: '{shown}, ...' could be data or the columns' names. "
            "Give --header or --no-header."
        )


def _uncommented(comment: Record, width: int) -> list[str] | None:
    """The names in a header such as numpy.savetxt writes."""
    first = comment.cells[0].lstrip("#%/ ")
    cells = [first, *comment.cells[1:]]
    cells = cells[1:] if not first and len(cells) > width else [first or comment.cells[0], *cells[1:]]
    return cells if len(cells) == width > 1 and 2 * sum(map(is_number, cells)) < width else None


def _are_years(values: list[float]) -> bool:
    return all(value.is_integer() and 1700 < value < 2200 for value in values)


def _is_monotonic(values: list[float]) -> bool:
    return all(a < b for a, b in pairwise(values)) or all(a > b for a, b in pairwise(values))


def _is_even(values: list[float]) -> bool:
    steps = [b - a for a, b in pairwise(values)]
    return (
        bool(steps) and steps[0] != 0 and all(abs(step - steps[0]) <= 1e-9 * abs(steps[0]) for step in steps)
    )
