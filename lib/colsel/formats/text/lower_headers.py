"""The rows between a header's names and the data: units, rules, and further levels, which may be numbers."""

import shlex

from colsel.errors import InputError
from colsel.formats.text.header_names import are_units, is_unit_list
from colsel.formats.text.records import Record
from colsel.formats.text.top import Top
from colsel.formats.text.vocabulary import is_rule, label_kind
from colsel.formats.text.words import is_value


def end_of_header(top: Top, worded: range) -> int:
    """``worded`` is the header down to its last row of words."""
    for index in worded[1:]:
        _refuse_doubtful_words(top, index, index - worded.start)
    end = worded.stop
    while end < len(top.rows) - 1:
        count, verdict = end - worded.start, _continues(top, top.aligned_between(worded.start, end), end)
        if verdict is None:
            raise _doubtful(top, end, count, f"if it is data, --header-rows {count}")
        if not verdict:
            break
        end += 1
    return end


def _continues(top: Top, header: list[Record], index: int) -> bool | None:
    """None if the row could be either."""
    shape, row = top.shape, top.rows[index]
    if is_rule(row.text) and (not shape.fits(row) or any(len(cell) > 2 for cell in row.cells)):
        return True
    words, numbers = shape.words(row), shape.numbers(row)
    if row.is_comment:
        return index < top.start and not (shape.fits(row) and any(shape.cells(row)) and not words)
    if not (shape.fits(row) and header):
        return index < top.start and (is_unit_list(row.filled) or not any(map(is_value, row.cells)))
    if top.is_flawed_data(index):
        return False
    if words == [shape.corner(row)] and shape.first in shape.numeric:  # a level's name, over an index
        return (
            not numbers or top.numbered(index).is_level_under(header[-1]) or (None if numbers[1:] else False)
        )
    is_unlabelled = shape.has_empty_corner(row) or shape.has_strange_label(row)
    if words:
        return (is_unit_list(words) or (is_unlabelled and not numbers)) and set(numbers) <= {"1"}
    if numbers:
        return _is_dated_otherwise(top, row) or (
            not are_units(header[-1], shape) and top.numbered(index).is_level_under(header[-1])
        )
    # pandas gives the index's name a row of its own, under a header of several levels.
    has_levels = sum(not are_units(other, shape) for other in header) > 1
    is_word = shape.first in shape.labels and len(row.filled) == 1 and label_kind(shape.corner(row)) == "word"
    return (len(header) > 1 and is_unlabelled) or (has_levels and is_word)


def _is_dated_otherwise(top: Top, row: Record) -> bool:
    """A word among dates labels a row of settings, such as each sensor's depth."""
    corner = top.shape.corner(row)
    return top.shape.is_dated and label_kind(corner) == "word" and corner not in top.shape.missing


def _refuse_doubtful_words(top: Top, index: int, above: int) -> None:
    """One unknown word in a row that is otherwise like the data may stand for missing values."""
    shape, row = top.shape, top.rows[index]
    if not (top.is_heading(index) and shape.fits(row)) or are_units(row, shape):
        return
    is_labelled = shape.has_like_label(row) and not (
        shape.has_empty_corner(row) or shape.has_strange_label(row)
    )
    is_last = index + 1 == len(top.rows) or not top.is_heading(index + 1)
    words = shape.words(row)
    if words and is_labelled and is_last and (len(set(words)) == 1 or shape.has_fractions(row)):
        word = words[0][:60]
        raise _doubtful(
            top, index, above, f"if {word!r} means a missing value, --missing-marker {shlex.quote(word)}"
        )


def _doubtful(top: Top, index: int, above: int, otherwise: str) -> InputError:
    row = top.rows[index]
    return InputError(
        f"{top.label}, line {row.line + 1}: {row.excerpt} could be data or a row of the header. "
        f"If it is the header's, give --header-rows {above + 1}; {otherwise}."
    )
