"""Spreadsheets. A sheet becomes CSV text, so titles, names and stray words follow the same rules."""

import csv
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO, Any
from xml.etree import ElementTree

from colsel.blocks.table import Table
from colsel.errors import InputError, as_damage, counted, listed, missing_extra, warn
from colsel.formats.delimited import open_delimited
from colsel.formats.reading import Reading, choose_table
from colsel.formats.text.lines import TextFile
from colsel.formats.text.sniffing import table_size
from colsel.lookup import firm
from colsel.storage.files import File

_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c\b(?=[^>]*\bt="e")[^>]*\br="([A-Z]+)(\d+)"[^>]*(?<!/)>.*?\bv>(#[^<]+)<""", re.DOTALL
)
# So many rows show whether a sheet holds a table.
_JUDGED_ROWS = 1000


def _cell(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return " ".join(str(value).splitlines())  # so that a line's number is the row's


def _as_text(rows: Sequence[Sequence[Any]], label: str) -> File:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_cell, row) for row in rows])
    return File.in_memory(text.getvalue().encode(errors="replace"), label)


def _chosen_sheet(workbook: Any, label: str, reading: Reading) -> str:
    sheets = {
        name: sheet for name in workbook.sheet_names if (sheet := workbook.get_sheet_by_name(name)).height
    }
    if not sheets:
        raise InputError(f"{label}: is empty. Check that it was saved whole.")
    asked = reading.variable_among(list(sheets))
    if asked is not None and asked not in sheets:
        raise InputError(f"{label}: has the sheets {listed(list(sheets), 20)}. Name one with --variable.")
    if asked is not None or len(sheets) == 1:
        return asked or next(iter(sheets))
    tops = {name: _as_text(sheet.to_python(nrows=_JUDGED_ROWS), label) for name, sheet in sheets.items()}
    return choose_table(
        {n: table_size(TextFile(top, None), reading) for n, top in tops.items()}, "sheet", label
    )


def _error_cells(stream: IO[bytes], sheet: str) -> Iterator[tuple[str, int, str]]:
    """Column, row and value. calamine gives them as empty, so they are looked up in an .xlsx's own XML."""
    try:
        archive = zipfile.ZipFile(stream)
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{n}"))
            for n in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        target = next(each.get("Target", "") for each in links if each.get("Id") == link)
        content = archive.read(posixpath.join("xl", target).lstrip("/"))
    except (zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError):  # .xls, .xlsb or .ods
        return
    for column, row, value in _ERROR_CELL.findall(content) if b't="e"' in content else []:
        yield column.decode(), int(row), value.decode(errors="replace")


def _sheet(file: File, reading: Reading) -> tuple[File, dict[str, str]]:
    """With its error cells, by their addresses."""
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise missing_extra(f"{file.label}: reading a spreadsheet", "python-calamine", "formats") from None
    problem = f"{file.label}: is not a whole spreadsheet"
    with as_damage((CalamineError,), problem, "Save it again."), file.open() as stream:
        workbook = CalamineWorkbook.from_filelike(stream)
        name = _chosen_sheet(workbook, file.label, reading)
        rows, errors = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False), {}
        for letters, row, value in _error_cells(stream, name):
            column = sum(26**power * (ord(letter) - 64) for power, letter in enumerate(reversed(letters)))
            if 0 < row <= len(rows) and column <= len(rows[row - 1]):
                rows[row - 1][column - 1] = errors[f"{letters}{row}"] = value
    return _as_text(rows, file.label), errors


def open_excel(files: Sequence[File], reading: Reading) -> Table:
    reading = reading.with_options(
        delimiter=",", encoding="utf-8", decimal=firm(reading.options.decimal) or "."
    )
    sheets = [_sheet(file, reading) for file in files]
    for sheet, errors in sheets:
        markers = reading.options.missing_marker
        unsaid = {cell: value for cell, value in errors.items() if value not in markers}
        # Reading refuses the others, unless the user has said what to do with gaps.
        if gaps := {c: v for c, v in unsaid.items() if v == "#N/A" or reading.options.missing != "error"}:
            cell, value = next(iter(gaps.items()))
            warn(
                f"{sheet.label}: {counted(len(gaps), 'error cell')} taken as missing, "
                f"such as {value} in {cell}."
            )
            reading = reading.with_options(missing_marker=[*markers, *set(gaps.values())])
    return open_delimited([sheet for sheet, _ in sheets], replace(reading, is_sheet=True))
