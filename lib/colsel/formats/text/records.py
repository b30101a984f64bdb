"""Splitting delimited text into records the careful way, for samples and for whatever Arrow balks at."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from colsel.formats.text.lines import LONGEST_LINE

csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


class Record(NamedTuple):
    line: int
    """Where it starts, from 0."""
    end: int
    """Where the next may start."""
    cells: list[str]
    starts_quoted: bool = False

    @property
    def is_comment(self) -> bool:
        """A spreadsheet quotes a comment too, but then it stands alone on its line."""
        is_marked = self.cells[0].startswith(("#", "%", "//")) and self.cells[0] != "#N/A"
        return is_marked and not (self.starts_quoted and any(self.cells[1:]))


class BadQuotes(Exception):
    def __init__(self, line: int) -> None:
        self.line = line


def records(text: str, delimiter: str, trim: bool = True) -> Iterator[Record]:
    """Those that are not blank. A space as the delimiter stands for any run of spaces and tabs."""
    text = re.sub(r"\r+\n", "\n", text) if "\r" in text else text
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", re.sub(r"\t| {2,}", " ", text))
    lines = io.StringIO(text, newline=None).readlines()
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    while True:
        try:
            cells = [cell.strip() for cell in next(reader)] if trim else next(reader)
            if reader.line_num > start + 1 or (reader.line_num == len(lines) and '"' in lines[-1]):
                # A quote that was never closed would swallow the records up to the next one.
                spanned = re.sub(
                    r'" +', '" ' if delimiter == " " else '"', "".join(lines[start : reader.line_num])
                )
                list(
                    csv.reader(io.StringIO(spanned), delimiter=delimiter, skipinitialspace=True, strict=True)
                )
        except StopIteration:
            return
        except csv.Error:
            raise BadQuotes(start) from None
        if any(cells):
            yield Record(start, reader.line_num, cells, lines[start].startswith('"'))
        start = reader.line_num


def ends_inside_quotes(chunk: bytes, delimiter: str) -> bool:
    """A quote opens a field only at its start, so the one in ``5" pipe`` does not count."""
    if b'"' not in chunk or not chunk.count(b'"') % 2:
        return False
    opening = b'(?:^|(?<=%s)) *"' % re.escape(delimiter.encode())
    last = None
    for last in re.finditer(opening + rb'[^"]*+(?:""[^"]*+)*+("?)', chunk, re.MULTILINE):  # noqa: B007
        pass
    return last is not None and not last[1]
