"""Telling which format some files have, and opening them."""

import os
import re
from collections.abc import Sequence
from importlib import import_module

from colsel.blocks.table import Table
from colsel.errors import InputError
from colsel.formats.reading import Reading
from colsel.storage.files import File

# Imported on demand: most runs need one, and some need an extra.
_OPENERS = {
    "csv": ("delimited", "open_delimited"),
    "libsvm": ("libsvm", "open_libsvm"),
    "mat": ("matlab", "open_matlab"),
    "mtx": ("matrix_market", "open_matrix_market"),
    "npy": ("npy", "open_npy"),
    "npz": ("npy", "open_npz"),
    "orc": ("orc", "open_orc"),
    "parquet": ("parquet", "open_parquet"),
    "xlsx": ("excel", "open_excel"),
}
_SIGNATURES = {
    rb"PAR1": "parquet",
    rb"ORC.*[\x00-\x08\x0e-\x1f]": "orc",
    rb"\x93NUMPY": "npy",
    rb"MATLAB \d": "mat",
    rb"PK\x03\x04.{26}(\[Content|_rels|xl/|docProps|mimetype)|\xd0\xcf\x11\xe0": "xlsx",
    rb"PK\x03\x04|PK\x05\x06": "npz",
}
_SUFFIXES = {".svm": "libsvm"} | {f".{name}": name for name in _OPENERS if name != "csv"}
_TEN_X_NAMES = re.compile(r".*(features|genes|barcodes)\.tsv(\.gz)?")


def companions(files: Sequence[File]) -> list[File]:
    """Files that are read with these, though the user did not name them."""
    if not (matrices := [file for file in files if ".mtx" in file.name]):
        return []
    from colsel.formats.matrix_market import name_files

    return [beside for file in matrices for beside in name_files(file)]


def open_files(files: Sequence[File], reading: Reading) -> Table:
    files = [file for file in files if (file.head(1) if file.is_pipe else file.size)]
    if any(".mtx" in file.name for file in files):  # 10x's lists of names are read with their matrix
        files = [file for file in files if not _TEN_X_NAMES.fullmatch(file.name)]
    if not files:
        raise InputError(f"{reading.label}: is empty. Check that it was written whole.")
    format = reading.options["format"] or _common_format(files)
    if files[0].is_pipe and format not in ("csv", "libsvm"):
        raise InputError(f"{reading.label}: looks like {format}, but a stream must be CSV or LIBSVM text.")
    module, opener = _OPENERS[format]
    if format not in ("mtx", "xlsx"):  # these see to it themselves
        files = [reading.engine.reachable(file) for file in files]
    read = getattr(import_module(f"colsel.formats.{module}"), opener)
    if format not in ("orc", "parquet") and any(file.partition for file in files):
        from colsel.formats.hive import with_partitions

        return with_partitions(read, files, reading)
    return read(files, reading)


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
