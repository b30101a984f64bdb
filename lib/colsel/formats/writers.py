"""Writing a matrix block by block, in the format that the file's name asks for."""

from __future__ import annotations

import gzip
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib import format as npy_format
from scipy import sparse

from colsel.blocks.block import Block
from colsel.errors import InputError
from colsel.kernels.matrix import Array, is_dense, stack, to_dense
from colsel.storage.output import written_whole

_ENDINGS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet", ".npy", ".npz")


def check_ending(path: str, endings: Sequence[str] = _ENDINGS) -> None:
    if not path.lower().endswith(tuple(endings)):
        raise InputError(f"{path}: its ending must say how to write it: {', '.join(endings)}.")


def write_matrix(
    path: str,
    blocks: Iterable[Block],
    shape: tuple[int, int],
    column_names: list[str] | None,
    row_heading: str,
) -> None:
    name = path.lower()
    with written_whole(path) as stream:
        if name.endswith(".npy"):
            _write_npy(stream, blocks, shape)
        elif name.endswith(".npz"):
            whole = stack([block.values for block in blocks])
            np.savez_compressed(stream, X=whole) if is_dense(whole) else sparse.save_npz(stream, whole)
        elif name.endswith(".parquet"):
            _write_parquet(stream, _tables(blocks, column_names, row_heading, lambda text: text))
        else:
            tables = _tables(blocks, column_names, row_heading, _inert)
            with gzip.GzipFile("", "wb", 6, stream) if name.endswith(".gz") else nullcontext(stream) as text:
                _write_csv(text, tables, "\t" if ".tsv" in name[-7:] else ",", column_names is not None)


def write_svd(path: str, left: Iterable[Block], shape: tuple[int, int], values: Array, right: Array) -> None:
    with written_whole(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        with archive.open("U.npy", "w", force_zip64=True) as member:
            _write_npy(member, left, shape)
        for name, array in (("s", values), ("Vt", right)):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)


def _write_npy(stream: IO[bytes], blocks: Iterable[Block], shape: tuple[int, int]) -> None:
    npy_format.write_array_header_1_0(
        stream, {"descr": "<f8", "fortran_order": False, "shape": tuple(map(int, shape))}
    )
    for block in blocks:
        stream.write(np.ascontiguousarray(to_dense(block.values), "<f8").data)


def _inert(texts: pa.Array) -> pa.Array:
    """A spreadsheet would run a cell that starts like a formula; after an apostrophe it is text."""
    return pc.replace_substring_regex(texts, r"^([=+\-@\t\r])", r"'\1")


def _tables(
    blocks: Iterable[Block], column_names: list[str] | None, row_heading: str, guard: Any
) -> Iterator[pa.Table]:
    for block in blocks:
        values = block.values if is_dense(block.values) else block.values.toarray()
        values = values if values.dtype.isnative and values.dtype != np.float16 else to_dense(values)
        columns = [pa.array(column, from_pandas=True) for column in np.ascontiguousarray(values.T)]
        headings = column_names or [str(column) for column in range(len(columns))]
        if block.names is not None:
            columns, headings = [guard(block.names), *columns], [row_heading, *headings]
        yield pa.Table.from_arrays(columns, guard(pa.array(headings, pa.string())).to_pylist())


def _write_csv(stream: Any, tables: Iterable[pa.Table], delimiter: str, has_header: bool) -> None:
    from pyarrow import csv

    for number, table in enumerate(tables):
        content = pa.BufferOutputStream()
        csv.write_csv(
            table, content, csv.WriteOptions(include_header=has_header and not number, delimiter=delimiter)
        )
        stream.write(content.getvalue())


def _write_parquet(stream: IO[bytes], tables: Iterator[pa.Table]) -> None:
    from pyarrow import parquet

    first = next(tables)
    with parquet.ParquetWriter(stream, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table.cast(first.schema))
