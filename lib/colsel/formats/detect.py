"""From a path or an object to a ``Table``: which format it is, and the checks that hold for all."""

import os
import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

from colsel.blocks.table import Table
from colsel.errors import InputError
from colsel.formats.reading import MOST_COLUMNS, Reading, Source
from colsel.storage.archives import is_archive_of
from colsel.storage.files import File, find_files
from colsel.storage.pipes import is_pipe, piped_file

# Imported on demand: most runs need one, and some need an extra.
_OPENERS = {
    "csv": ("text.delimited", "open_delimited"),
    "libsvm": ("libsvm", "open_libsvm"),
    "mat": ("matlab", "open_matlab"),
    "mtx": ("matrix_market", "open_matrix_market"),
    "npy": ("npy", "open_npy"),
    "npz": ("npy", "open_npz"),
    "parquet": ("parquet", "open_parquet"),
    "xlsx": ("excel", "open_excel"),
}
_SIGNATURES = {
    rb"PAR1": "parquet",
    rb"\x93NUMPY": "npy",
    rb"MATLAB \d": "mat",
    rb"PK\x03\x04.{26}(\[Content|_rels|xl/|docProps|mimetype)|\xd0\xcf\x11\xe0": "xlsx",
    rb"PK\x03\x04|PK\x05\x06": "npz",
}
_SUFFIXES = {".svm": "libsvm"} | {f".{name}": name for name in _OPENERS if name != "csv"}
_TEN_X_NAMES = re.compile(r".*(features|genes|barcodes)\.tsv(\.gz)?")


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def is_stream(data: Any) -> bool:
    """Standard input, a named pipe, or an iterator of blocks."""
    return is_pipe(os.fspath(data)) if is_path(data) else isinstance(data, Iterator)


def is_saved(kind: str, data: Any) -> bool:
    """Whether it names one of colsel's own files of this kind, or a folder of them."""
    return is_path(data) and not is_stream(data) and is_archive_of(kind, find_files(os.fspath(data))[0])


def label_of(data: Any) -> str:
    if is_path(data):
        return "standard input" if os.fspath(data) == "-" else os.fspath(data)
    if isinstance(data, Source):
        return data.label
    return "the blocks" if is_stream(data) else "the matrix"


def _files(location: str, reading: Reading) -> list[File]:
    if is_pipe(location):
        pipe = piped_file(location, reading.label)
        return [pipe] if pipe.head(1) else []
    files = [file for file in find_files(location) if file.size]
    if any(".mtx" in file.name for file in files):  # 10x's lists of names are read with their matrix
        return [file for file in files if not _TEN_X_NAMES.fullmatch(file.name)]
    return files


def open_table(data: Any, reading: Reading, format: str | None = None) -> Table:
    if is_path(data):
        files = _files(os.fspath(data), reading)
        if not files:
            raise InputError(f"{reading.label}: is empty. Check that it was written whole.")
        format = format or _common_format(files)
        if files[0].is_pipe and format not in ("csv", "libsvm"):
            raise InputError(
                f"{reading.label}: looks like {format}, but a stream must be CSV or LIBSVM text."
            )
        module, opener = _OPENERS[format]
        if format not in ("mtx", "xlsx"):  # these see to it themselves
            files = [reading.engine.reachable(file) for file in files]
        table: Table = getattr(import_module(f"colsel.formats.{module}"), opener)(files, reading)
    elif isinstance(data, Source):
        table = data.open(reading)
    elif is_stream(data):
        from colsel.formats.streams import open_iterator

        table = open_iterator(data, reading)
    else:
        from colsel.formats.arrays import open_in_memory

        table = open_in_memory(data, reading)
    rows, columns = table.shape
    if not rows or not columns:
        raise InputError(
            f"{table.label}: the matrix is empty ({rows:,} rows, {columns:,} numeric columns). "
            "Check the input."
        )
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{table.label}: claims {columns:,} columns; the limit is {MOST_COLUMNS:,}. Check the file."
        )
    return table


def _common_format(files: Sequence[File]) -> str:
    """One file of each ending is looked at, which finds a stranger without opening thousands of parts."""
    by_ending = {os.path.splitext(file.name)[1]: file for file in reversed(files)}
    (first, format), *others = [
        (file, _format_of(file)) for file in sorted(by_ending.values(), key=files.index)
    ]
    for file, other in others:
        if other != format:
            raise InputError(
                f"{file.label}: looks like {other}, but {first.label} like {format}. "
                "Move one out of the folder, or choose the parts with a pattern such as 'folder/*.csv'."
            )
    return format


def _format_of(file: File) -> str:
    from colsel.formats.libsvm import looks_like_libsvm
    from colsel.formats.text.lines import TextFile

    by_suffix = _SUFFIXES.get(os.path.splitext(file.name.lower().removesuffix(".gz"))[1])
    head = file.head(64)
    for signature, format in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return "xlsx" if (format, by_suffix) == ("npz", "xlsx") else format
    if by_suffix:
        return by_suffix
    sample = TextFile.of(file).sample(2**16)
    if sample.lower().startswith(b"%%matrixmarket"):
        return "mtx"
    return "libsvm" if looks_like_libsvm(sample) else "csv"
