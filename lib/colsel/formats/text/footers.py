"""Notes and end markers below a table. A row that is cut off, or another table, is not taken for one."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from colsel.formats.text.dialect import Dialect
from colsel.formats.text.lines import decoded
from colsel.formats.text.records import BadQuotes, Record, ends_inside_quotes, records
from colsel.formats.text.shape import Shape
from colsel.formats.text.vocabulary import is_marker, is_rule, is_sentence, label_kind, opens_a_note
from colsel.formats.text.words import is_value

# Notes are looked for in so many bytes at a file's end. One task reads these, so its cuts change nothing.
FOOTER_BYTES = 2**16
_START_OF_A_VALUE = re.compile(r"[-+]|[-+]?[\d.,][\d.,:/ T-]*(?:[eE][-+]?)?")


@dataclass(frozen=True)
class Footer:
    start: int
    """The byte of the chunk."""
    lines: int
    notes: list[Record]

    @property
    def holds_numbers(self) -> bool:
        notes = (note.filled for note in self.notes if not opens_a_note(note.text))
        return any(2 * sum(map(is_value, cells)) >= len(cells) for cells in notes)


def footer_of(chunk: bytes, dialect: Dialect) -> Footer:
    """The chunk is whole records, and ends the file."""
    shape, below = dialect.shape, []
    for start, end, row in _backwards(chunk, dialect.delimiter):
        is_written_row = dialect.verbatim and row is not None and len(row.cells) == shape.width
        if row is not None and (
            _is_no_note(row, shape) or (is_written_row and any(row.cells[1:] or row.cells))
        ):
            break
        below.append((start, end, row))
    first, is_adjacent = len(chunk), True
    for start, end, row in reversed(below):
        if row is not None and not _could_be_row(row, shape, is_adjacent, not chunk.endswith(b"\n", 0, end)):
            first = start
            break
        is_adjacent = row is not None or shape.is_spaced
    notes = [row for start, _, row in reversed(below) if row is not None and start >= first]
    return Footer(first, chunk.count(b"\n", first, -1) + 1, notes)


def _backwards(chunk: bytes, delimiter: str) -> Iterator[tuple[int, int, Record | None]]:
    """Each record with its bounds; None for a blank line."""
    end = start = len(chunk)
    while start and (start := chunk.rfind(b"\n", 0, start - 1) + 1) >= len(chunk) - FOOTER_BYTES:
        if chunk.count(b'"', start, end) % 2 and ends_inside_quotes(chunk[:start], delimiter):
            continue
        text = decoded(chunk[start:end]).rstrip("\r\n")
        try:
            yield start, end, next(records(text, delimiter), None)
        except BadQuotes:
            return
        end = start


def _is_no_note(row: Record, shape: Shape) -> bool:
    """Whether it is a row of this table or of another, whole or not, wherever it stands."""
    fits, values = shape.fits(row), sum(map(is_value, row.filled))
    if row.is_comment:
        return fits and not shape.words(row) and any(shape.cells(row))
    if fits and not shape.corner(row) and not shape.words(row) and not shape.overflows(row):
        return True
    numbers, words = shape.numbers(row), shape.words(row)
    if fits and words and _reads_as_note(row, shape) and len(words) >= len(numbers):
        return False
    if values > 1 and (2 * values > len(row.filled) or not _reads_as_note(row, shape)):
        return True
    corner, kinds = shape.corner(row), shape.labels.get(shape.first)
    if (
        (kinds is None or shape.is_dated)
        and not words
        and (_START_OF_A_VALUE.fullmatch(corner) or numbers[:1] == [corner])
    ):
        return True
    if not fits or is_rule(row.text):
        return False
    has_gaps = all(map(is_marker, words)) and any(cell and not is_value(cell) for cell in shape.cells(row))
    is_labelled_alike = (
        "word" not in (kinds or ["word"]) and shape.has_like_label(row) and not is_sentence(corner)
    )
    is_narrow = len(shape.numeric) < 3 and bool(numbers) and not _reads_as_note(row, shape)
    return (
        has_gaps
        or is_narrow
        or (is_labelled_alike and bool(numbers))
        or len(numbers) >= shape.usual_numbers > 0
    )


def _reads_as_note(row: Record, shape: Shape) -> bool:
    text = " ".join(row.filled) if shape.words(row) else row.filled[0]
    is_prose = is_sentence(text) and not (shape.has_sentences and not shape.words(row))
    return is_prose or opens_a_note(row.text) or is_rule(row.text) or shape.has_strange_label(row)


def _could_be_row(row: Record, shape: Shape, is_adjacent: bool, is_unfinished: bool) -> bool:
    """For a line with no note above it. If it could, reading it says what is wrong with it."""
    if row.is_comment or _reads_as_note(row, shape):
        return False
    words, numbers, corner = shape.words(row), shape.numbers(row), shape.corner(row)
    kinds = shape.labels.get(shape.first, frozenset())
    is_labelled_alike = label_kind(corner) in kinds
    if not is_adjacent:
        return (
            is_labelled_alike and not words and (bool(numbers) or (shape.fits(row) and "word" not in kinds))
        )
    if shape.fits(row):
        is_aside = len(row.filled) <= 2 < shape.width and bool(words) and not kinds
        return not is_aside and not any(row.cells[: shape.first])
    is_cut_code = " " not in corner and (is_labelled_alike or (is_unfinished and len(corner) < 12))
    if words or not kinds:
        return len(numbers) > len(words)
    return bool(numbers) or (is_unfinished and is_labelled_alike) or ("word" not in kinds and is_cut_code)
