"""Spreadsheets. A sheet becomes CSV text, so titles, names and stray words follow the same rules."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from colsel.blocks.table import Table
from colsel.errors import InputError, listed, missing_extra
from colsel.formats.delimited import open_delimited
from colsel.formats.reading import Reading
from colsel.storage.files import File


def _cell(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return " ".join(str(value).splitlines())  # so that a line's number is the row's


def _as_text(file: File, reading: Reading) -> File:
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise missing_extra(f"{file.label}: reading a spreadsheet", "python-calamine", "formats") from None
    try:
        with file.open() as stream:
            workbook = CalamineWorkbook.from_filelike(stream)
            filled = [name for name in workbook.sheet_names if workbook.get_sheet_by_name(name).height]
            if not filled:
                raise InputError(f"{file.label}: is empty. Check that it was saved whole.")
            sheet = reading.variable_among(filled)
            if sheet not in filled and (sheet or len(filled) > 1):
                raise InputError(
                    f"{file.label}: has the sheets {listed(filled, 20)}. Name one with --variable."
                )
            rows = workbook.get_sheet_by_name(sheet or filled[0]).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{file.label}: is not a whole spreadsheet ({error}). Save it again.") from None
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_cell, row) for row in rows])
    return File.in_memory(text.getvalue().encode(errors="replace"), file.label)


def open_excel(files: Sequence[File], reading: Reading) -> Table:
    sheets = [_as_text(file, reading) for file in files]
    as_text = reading.with_options(delimiter=",", encoding="utf-8", decimal=reading.options["decimal"] or ".")
    return open_delimited(sheets, replace(as_text, is_sheet=True))
