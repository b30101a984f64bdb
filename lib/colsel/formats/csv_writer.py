"""Writing CSV that colsel reads back with the same rows, names and values."""

import gzip
import re
from collections.abc import Iterator
from contextlib import nullcontext
from functools import reduce
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from colsel.blocks.rows import Rows
from colsel.formats.as_arrow import arrow_tables, headings_of
from colsel.formats.columnar import as_text
from colsel.formats.text.lines import TextFile
from colsel.formats.text.quoting import guarded
from colsel.formats.text.sniffing import starts_with_data
from colsel.storage.files import File

# More than the reader ever samples.
_TOP_BYTES = 5 * 2**20
_CELL = re.compile(rb'"(?:[^"]|"")*+"|[^,\t\n]+|\n')


def write_csv(stream: IO[bytes], rows: Rows, delimiter: str, compressed: bool) -> None:
    chunks = _chunks(rows, delimiter)
    with gzip.GzipFile("", "wb", 6, stream) if compressed else nullcontext(stream) as text:
        if rows.schema.names is None:
            text.write(_plainly_data(chunks))
        for chunk in chunks:
            text.write(chunk)


def _chunks(rows: Rows, delimiter: str) -> Iterator[bytes]:
    has_header, has_names = rows.schema.names is not None, rows.schema.has_row_names
    if has_header:
        yield delimiter.join(_quoted(pa.array(headings_of(rows.schema))).to_pylist()).encode() + b"\n"
    for table in arrow_tables(rows):
        cells = [_digits(column) for column in table.columns[has_names:]]
        # Readers pass over a blank row, and without a header a blank column too, so those gaps are spelled.
        is_blank = reduce(pc.and_, (column.is_null() for column in cells))
        gap = pc.if_else(is_blank, "NaN", "") if has_header else "NaN"
        cells = [pc.coalesce(column, gap) if column.null_count else column for column in cells]
        naming = [_quoted(as_text(table.column(0)))] if has_names else []
        lines = pc.binary_join_element_wise(*naming, *cells, delimiter).cast(pa.large_string())
        whole = pa.LargeListArray.from_arrays([0, len(lines)], lines.combine_chunks())
        yield pc.binary_join(whole, pa.scalar("\n", pa.large_string()))[0].as_buffer().to_pybytes() + b"\n"


def _digits(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_string(column.type):  # quoted only where it must be, or it would pass for the rows' names
        column = pc.if_else(pc.equal(column, ""), pa.scalar(None, pa.string()), column)
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(column, '"', '""'), '"', "")
        return pc.if_else(pc.match_substring_regex(column, r'[",;\t\r\n]|^#'), quoted, column)
    # The shortest text for a float32 would read back as another float64.
    return (column.cast(pa.float64()) if pa.types.is_floating(column.type) else column).cast(pa.string())


def _quoted(names: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise('"', pc.replace_substring(guarded(names), '"', '""'), '"', "")


def _plainly_data(chunks: Iterator[bytes]) -> bytes:
    """The top of a table without a header. A first row that could pass for one gets exponents."""
    top = b""
    while len(top) < _TOP_BYTES and (chunk := next(chunks, b"")):
        top += chunk
    if starts_with_data(TextFile(File.in_memory(top, ""), None)):
        return top
    end = next(cell.end() for cell in _CELL.finditer(top) if cell[0] == b"\n")
    marked = _CELL.sub(lambda cell: cell[0] + b"e0" * bool(re.fullmatch(rb"-?[\d.]+", cell[0])), top[:end])
    return marked + top[end:]
