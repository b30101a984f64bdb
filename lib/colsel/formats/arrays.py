"""Matrices and data frames that are already in memory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from colsel.blocks.block import Block
from colsel.blocks.table import Split, Table
from colsel.errors import InputError
from colsel.formats.reading import Reading, Source, as_csr, check_dtype, is_single, matrix_shape
from colsel.kernels.matrix import stored_entries


@dataclass(frozen=True)
class MemorySplit(Split):
    label: str
    block: Block
    random_access = True

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        yield self.block


def table_of(
    values: Any, reading: Reading, row_names: Any = None, column_names: list[str] | None = None
) -> Table:
    check_dtype(values.dtype, reading.label)
    shape = matrix_shape(values.shape, reading.label, reading)
    single, is_sparse = is_single(values.dtype), sparse.issparse(values)
    values = values.reshape(shape)
    values = as_csr(values) if is_sparse else values
    # Small splits, so that an engine which ships them sends each task only its own rows.
    runs = list(Block.starting_at(0, values, row_names).runs())
    splits = [MemorySplit(reading.label, replace(run, positions=np.arange(len(run)))) for run in runs]
    return Table(
        reading.label,
        splits,
        [len(run) for run in runs],
        shape[1],
        stored_entries(values),
        sparse=is_sparse,
        single_precision=single,
        column_names=column_names,
        has_row_names=row_names is not None,
    )


@dataclass(frozen=True)
class Named(Source):
    """A matrix with its columns' names beside it."""

    values: Any
    column_names: list[str] | None
    label = "X"

    def open(self, reading: Reading) -> Table:
        return table_of(self.values, reading, None, self.column_names)


def open_in_memory(data: Any, reading: Reading) -> Table:
    if sparse.issparse(data):
        return reading.drop_ignored(table_of(data, reading))
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # polars' LazyFrame
        data = data.collect()
    if hasattr(data, "to_frame"):
        data = data.to_frame()
    if hasattr(data, "columns") and not isinstance(data, np.ndarray):
        from colsel.formats.frames import open_frame

        return open_frame(data, reading)
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(np.float64), np.nan)
    try:
        values = np.asarray(data)
        values = values.astype(np.float64) if values.dtype == object else values
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{reading.label}: is not a matrix of numbers ({error}). "
            "Pass an array, a sparse matrix, a data frame or a path."
        ) from None
    return reading.drop_ignored(table_of(values, reading))
