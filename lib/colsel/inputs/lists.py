"""Small files of names, or of one value for each column or row."""

import csv
import io
import json
import os
from collections.abc import Sequence
from typing import Any

from colsel.errors import InputError
from colsel.inputs.source import Source
from colsel.lookup import ShellWord


def may_be_file(word: str) -> bool:
    return "://" in word or os.path.exists(word)


def with_lists_read(items: Sequence[Any]) -> tuple[list[Any], list[Source]]:
    """With each @FILE replaced by its lines; and those files. Without such a file, @ starts a name."""
    expanded: list[Any] = []
    sources = []
    for item in items:
        if isinstance(item, str) and item.startswith("@") and may_be_file(item[1:]):
            sources.append(Source(item[1:]))
            expanded += [ShellWord(line.strip()) for line in _text(sources[-1]).splitlines() if line.strip()]
        else:
            expanded.append(item)
    return expanded, sources


def records_in(source: Source) -> Any:
    """What a JSON file holds; or each line's number and cells, but for blank lines."""
    text = _text(source)
    if source.name.lower().endswith(".json"):
        try:
            return json.loads(text)
        except ValueError as error:
            raise InputError(f"{source.label}: is not valid JSON ({error}). Correct it.") from None
    first = next((line for line in text.splitlines() if line.strip()), "")
    reader = csv.reader(io.StringIO(text), delimiter=next((mark for mark in "\t;" if mark in first), ","))
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{source.label}, line {reader.line_num}: {error}. Save it as CSV.") from None
    return NumberedLines((number, cells) for number, cells in lines if any(cells))


class NumberedLines(list[tuple[int, list[str]]]):
    """The cells of a delimited file."""


def _text(source: Source) -> str:
    with source.files[0].open() as stream:
        content = stream.read()
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError(f"{source.label}: is not a text file. Save it as CSV.")
    return text
