"""A table is the longest run of rows of one shape. Other lines are judged by how they fit that shape."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from colsel.formats.text.columns import is_numeric
from colsel.formats.text.records import Record
from colsel.formats.text.vocabulary import are_flagged_numbers, is_flagged, is_sentence, label_kind
from colsel.formats.text.words import MISSING, SHEET_ERRORS, is_value

# So many of a wide row's cells tell what it is.
_JUDGED_COLUMNS = 2000
_NUMBER, _WORD, _FLAGGED, _GAP = "n", "w", "f", " "


@dataclass
class Run:
    """Consecutive rows of one width, with their numbers in the same places."""

    pattern: str
    rows: list[Record] = field(default_factory=list)
    weight: float = 0

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    @property
    def score(self) -> float:
        return self.weight if len(self.rows) > 1 else self.weight / 10

    @property
    def is_mostly_numbers(self) -> bool:
        """Rather than settings, one a line, or sentences with a number in them."""
        return self.weight > 0.9 * len(self.rows)

    def takes(self, row: Record, pattern: str) -> bool:
        if len(row.cells) != self.width:
            return False
        if pattern != self.pattern:
            pairs = list(zip(self.pattern, pattern, strict=True))
            if pairs.count((_NUMBER, _WORD)) + pairs.count((_WORD, _NUMBER)) > pairs.count(
                (_NUMBER, _NUMBER)
            ):
                return False
            self.pattern = "".join(theirs if theirs in (_NUMBER, _WORD) else ours for ours, theirs in pairs)
        return True


def _pattern(row: Record, missing: Sequence[str]) -> str:
    def kind(cell: str) -> str:
        if cell in missing or cell in SHEET_ERRORS:
            return _GAP
        return _NUMBER if is_value(cell) else _FLAGGED if is_flagged(cell) else _WORD

    cells = row.cells if len(row.cells) <= 80 else row.cells[:60] + row.cells[-20:]
    pattern = "".join(map(kind, cells))
    return pattern if _NUMBER in pattern else "".join(map(kind, row.cells[:_JUDGED_COLUMNS]))


def _weight(row: Record, pattern: str) -> float:
    """A row of numbers counts as one. A setting, or a sentence with a number in it, counts for little."""
    numbers = pattern.count(_NUMBER) + pattern.count(_FLAGGED) + (label_kind(row.cells[0]) == "date")
    filled = len(pattern.replace(_GAP, ""))
    if numbers > 1:
        return min(2 * numbers / filled, 1) ** 2 + min(numbers, 50) / 10_000
    return 0.8 if filled == 1 else 0.2 / filled**2


def runs(rows: Iterable[Record], missing: Sequence[str] = MISSING) -> list[Run]:
    """Of the rows that hold numbers. Comments are not among them, unless there is nothing else."""
    rows = list(rows)
    for candidates in ([row for row in rows if not row.is_comment], rows):
        found: list[Run] = []
        is_open = False
        for row in candidates:
            pattern = _pattern(row, missing)
            has_numbers, pattern = _NUMBER in pattern or _FLAGGED in pattern, _shortened(pattern)
            is_open = is_open and found[-1].takes(row, pattern)
            if has_numbers:
                found += [] if is_open else [Run(pattern)]
                found[-1].rows.append(row)
                found[-1].weight += _weight(row, pattern if pattern.strip() else _NUMBER)
                is_open = True
        if found:
            return found
    return []


def _shortened(pattern: str) -> str:
    return pattern if len(pattern) <= 80 else pattern[:60] + pattern[-20:]


def longest_run(rows: Iterable[Record], missing: Sequence[str] = MISSING) -> Run | None:
    return longest(runs(rows, missing))


def longest(found: Sequence[Run]) -> Run | None:
    """Rows with one number are most often settings if a table follows them, and otherwise the table."""
    tables = [index for index, run in enumerate(found) if run.is_mostly_numbers and len(run.rows) > 1]
    scores = [
        max(run.score, 0.5 * (len(run.rows) - 1) * (index > max(tables, default=-1)))
        for index, run in enumerate(found)
    ]
    return found[scores.index(max(scores))] if found else None


def by_column(rows: Sequence[Record], width: int) -> list[list[str]]:
    columns = zip(*(row.cells for row in rows), strict=True)
    return [list(cells) for cells in columns] or [[] for _ in range(width)]


@dataclass(frozen=True)
class Shape:
    width: int
    numeric: Sequence[int]
    labels: Mapping[int, frozenset[str]]
    """The kinds of cell in each column of text."""
    missing: Sequence[str]
    first: int = 0
    """The first column that is not blank."""
    usual_numbers: float = 0
    """How many a row has."""
    has_gapless_first: bool = False
    has_sentences: bool = False
    """Whether the rows' own labels read like notes."""
    blank: Sequence[int] = ()
    has_whole_first: bool = False
    """Whether the first column is of whole numbers, which could be the rows' names."""
    is_spaced: bool = False
    """Whether blank lines stand between all its rows."""

    @classmethod
    def of(cls, rows: Sequence[Record], missing: Sequence[str], first_is_text: bool = False) -> Shape:
        """The top few of the rows may yet turn out to be a header, so they do not count."""
        rows = rows[3 if len(rows) >= 8 else 1 if len(rows) > 1 else 0 :][:400]
        columns = by_column(rows, len(rows[0].cells))
        filled = [place for place, cells in enumerate(columns) if any(cells)]
        numeric = [
            place
            for place in filled
            if place >= first_is_text
            and (is_numeric(columns[place], missing) or are_flagged_numbers(columns[place], missing))
        ]
        texts = sorted(set(filled) - set(numeric))[:20]
        judged = numeric[:_JUDGED_COLUMNS]
        return cls(
            len(columns),
            numeric,
            {place: frozenset(map(label_kind, columns[place])) for place in texts},
            missing,
            filled[0],
            median(sum(is_value(row.cells[place]) for place in judged) for row in rows[:20]),
            all(columns[filled[0]]),
            any(is_sentence(cell) for place in texts[:1] for cell in columns[place]),
            sorted(set(range(len(columns))) - set(filled)),
            all(cell.lstrip("-").isdecimal() for cell in columns[0]),
            len(rows) > 1 and all(upper.end < lower.line for upper, lower in pairwise(rows)),
        )

    @property
    def is_dated(self) -> bool:
        return self.labels.get(self.first) == frozenset({"date"})

    def lacks_corner(self, row: Record) -> bool:
        """R leaves the row names' heading out, which shifts the others."""
        return len(row.cells) == self.width - 1 and self.numeric[-1] == self.width - 1

    def fits(self, row: Record) -> bool:
        """Whether it reaches the last column of numbers, and has nothing beyond the table."""
        return len(row.cells) > self.numeric[-1] and not any(row.cells[self.width :])

    def cells(self, row: Record, shift: int = 0) -> list[str]:
        """In the numeric columns."""
        places = (place - shift for place in self.numeric[:_JUDGED_COLUMNS])
        return [row.cells[place] for place in places if 0 <= place < len(row.cells)]

    def numbers(self, row: Record) -> list[str]:
        return list(filter(is_value, self.cells(row)))

    def words(self, row: Record) -> list[str]:
        return [cell for cell in self.cells(row) if cell not in self.missing and not is_value(cell)]

    def is_mostly_numbers(self, row: Record) -> bool:
        return len(self.numbers(row)) > len(self.words(row))

    def has_fractions(self, row: Record) -> bool:
        """Or any number that is more than digits."""
        return not all(cell.isdecimal() for cell in self.numbers(row))

    def is_half(self, count: int) -> bool:
        """Or more, of the numeric columns."""
        return 2 * count >= min(len(self.numeric), _JUDGED_COLUMNS)

    def corner(self, row: Record) -> str:
        return row.cells[self.first] if self.first < len(row.cells) else ""

    def has_empty_corner(self, row: Record) -> bool:
        return self.has_gapless_first and not self.corner(row)

    def has_strange_label(self, row: Record) -> bool:
        """Words where the table has dates, or a mark such as ! that none of its rows has."""
        kinds = {place: label_kind(row.cells[place]) for place in self.labels if place < len(row.cells)}
        return any(
            (self.labels[place] == {"date"} and kind not in ("date", "empty"))
            or (place == self.first and kind == "marked" and kind not in self.labels[place])
            for place, kind in kinds.items()
        )

    def has_like_label(self, row: Record) -> bool:
        return self.first not in self.labels or label_kind(self.corner(row)) in self.labels[self.first]

    def overflows(self, row: Record) -> bool:
        """Whether it has something in a column that the table leaves blank."""
        return any(row.cells[place] for place in self.blank if place < len(row.cells))

    def holds_numbers(self, row: Record) -> bool:
        """Whether it fits, and has numbers and no words in their columns."""
        return self.fits(row) and not self.words(row) and bool(self.numbers(row))

    def is_full_row(self, row: Record) -> bool:
        """Whether it is plainly one of the table's."""
        is_labelled = not (self.has_strange_label(row) or self.has_empty_corner(row))
        return self.holds_numbers(row) and 2 * len(self.numbers(row)) > self.usual_numbers and is_labelled
