"""What all readers share: their options, and the checks on what they give."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from colsel.blocks.engine import Engine
from colsel.blocks.table import Table
from colsel.errors import InputError, suggest
from colsel.kernels.matrix import take_columns

log = logging.getLogger("colsel")

# Every method holds a few float64 vectors as long as a row; at this width each takes 2 GB.
MOST_COLUMNS = 2**28


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """What a user can say instead of letting a reader guess."""

    variable: str | None = None
    index_base: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_lines: int | None = None
    row_names: str | None = None
    missing_marker: Any = None


@dataclass(frozen=True)
class Reading(FileOptions):
    """One input being opened."""

    label: str
    engine: Engine
    ignore: Sequence[str] = ()
    partitions: int | None = None
    allow_missing: bool = False
    is_sheet: bool = False
    vector_is_column: bool = False
    """Take a one-dimensional array as a single column instead of refusing it."""
    may_lack: Sequence[str] = ()
    """Names in ``ignore`` that come from other data, and so need not be here."""

    @property
    def wanted_splits(self) -> int:
        return 1 if self.engine.in_process else max(self.partitions or 1, self.engine.parallelism)

    def without_ignored(self, names: Sequence[str]) -> list[int]:
        """The places of the columns that stay."""
        for name in self.ignore:
            if name not in names and name not in self.may_lack:
                raise InputError(
                    f"{self.label}: --ignore {name!r}: there is no such column."
                    + (suggest(name, names) or f" Its columns are {listed(names)}.")
                )
        ignored = set(self.ignore)
        return [index for index, name in enumerate(names) if name not in ignored]

    def drop_ignored(self, table: Table) -> Table:
        """For formats that cannot skip a column. Columns without names go by their 0-based numbers."""
        if not self.ignore:
            return table
        names = table.column_names or [str(column) for column in range(table.columns)]
        kept = self.without_ignored(names)
        if len(kept) == table.columns:
            return table
        narrowed = table.adjusted(partial(take_columns, columns=np.array(kept, dtype=np.intp)))
        return replace(narrowed, columns=len(kept), column_names=[names[column] for column in kept])


class Source(ABC):
    """Input that knows how to open itself."""

    label: str

    @abstractmethod
    def open(self, reading: Reading) -> Table: ...


def listed(names: Sequence[str], most: int = 6) -> str:
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def distinct_names(names: Sequence[str], label: str) -> list[str]:
    """A repeated name gets .1, .2 and so on, as in R and pandas."""
    taken, uses, result = set(names), Counter[str](), []
    for name in names:
        unique = name
        while uses[name] and unique in taken:
            unique, uses[name] = f"{name}.{uses[name]}", uses[name] + 1
        uses[name] = uses[name] or 1
        taken.add(unique)
        result.append(unique)
    if renamed := [new for old, new in zip(names, result, strict=True) if old != new]:
        log.info("%s repeats names; the later ones become %s.", label, listed(renamed))
    return result


def check_dtype(dtype: np.dtype[Any], label: str) -> None:
    if dtype.kind == "c":
        raise InputError(f"{label}: holds complex numbers. Save the real part or the magnitude instead.")
    if dtype.kind not in "biuf":
        raise InputError(f"{label}: holds values of type {dtype}, not plain numbers. Convert it to float.")


def matrix_shape(shape: Sequence[int], label: str, reading: Reading) -> tuple[int, int]:
    if len(shape) == 1 and reading.vector_is_column:
        return shape[0], 1
    if len(shape) != 2:
        remedy = "reshape(-1, 1) or reshape(1, -1)" if len(shape) < 2 else "reshape(len(X), -1)"
        raise InputError(f"{label}: has shape {tuple(shape)}, but a matrix has 2 dimensions. Use {remedy}.")
    return shape[0], shape[1]


def is_single(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "f" and dtype.itemsize <= 4


def as_csr(matrix: Any) -> sparse.csr_array:
    """Float64 CSR without repeated entries. The argument is left as it was."""
    converted = sparse.csr_array(matrix if matrix.dtype == np.float64 else matrix.astype(np.float64))
    if not converted.has_canonical_format:
        converted = converted.copy()
        converted.sum_duplicates()
    return converted


def checked_csr(matrix: Any) -> sparse.csr_array:
    """For a matrix from a file: scipy trusts the indices, and would read outside its arrays on wrong ones."""
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return as_csr(matrix)


def concatenate(tables: Sequence[Table], label: str) -> Table:
    """The parts of a folder, one under the other."""
    first = tables[0]
    for table in tables[1:]:
        if table.columns != first.columns:
            raise InputError(
                f"{table.label}: has {table.columns:,} columns, but {first.label} has {first.columns:,}. "
                "All parts must have the same columns."
            )
    any_sparse = any(table.sparse for table in tables)
    joined = replace(
        first,
        label=label,
        splits=[split for table in tables for split in table.splits],
        split_rows=[rows for table in tables for rows in table.split_rows],
        entries=sum(table.entries for table in tables),
        sparse=any_sparse,
        single_precision=any(table.single_precision for table in tables),
    )
    return joined if all(table.sparse == any_sparse for table in tables) else joined.adjusted(as_csr)


def choose_variable(shapes: Mapping[str, Sequence[int]], label: str, reading: Reading) -> str:
    """Among a file's numeric arrays: the one asked for, the only one, or the only true matrix."""
    described = ", ".join(
        f"{name!r} ({' x '.join(map(str, shape))})" for name, shape in list(shapes.items())[:12]
    )
    if not shapes:
        raise InputError(f"{label}: holds no numeric array. Save the matrix as plain numbers.")
    if reading.variable is not None:
        if reading.variable not in shapes:
            raise InputError(f"{label}: has no numeric array {reading.variable!r}. It has {described}.")
        return reading.variable
    matrices = [name for name, shape in shapes.items() if len(shape) > 1 and min(shape) > 1]
    if len(shapes) > 1 and len(matrices) != 1:
        raise InputError(f"{label}: holds several arrays: {described}. Name one with --variable.")
    if len(shapes) > 1:
        log.info("Using %r, the only matrix in %s.", matrices[0], label)
    return next(iter(matrices or shapes))
