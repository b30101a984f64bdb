"""The Frobenius error of a selection."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.passes import blockwise
from colsel.kernels.matrix import (
    Array,
    Matrix,
    as_float,
    combine_rows,
    row_slices,
    squared_norms,
    take_columns,
    to_dense,
    transpose,
)
from colsel.kernels.span import orthonormal_basis, residual_norms

_LARGEST_SUMMARY = 32_000_000


def squared_error(data: Dataset, axis: str, positions: Sequence[int]) -> tuple[float, float]:
    """The energy outside the picks' span, and the whole energy."""
    rows, columns = data.table.shape
    if axis == "columns" and (columns <= rows or len(positions) * columns <= _LARGEST_SUMMARY):
        return _error_across(data, np.asarray(positions))
    candidates = data.along(axis)
    basis = orthonormal_basis(candidates.fetch(positions).values, candidates.tolerance)
    left, energy = candidates.run(blockwise("Measuring the error", partial(_energies, basis)))
    return float(left), float(energy)


def _energies(basis: Array, block: Block) -> Array:
    values = as_float(block.values)
    return np.array([residual_norms(values, basis).sum(), squared_norms(values).sum()])


@dataclass(frozen=True)
class _Reduced:
    """Some rows of the table, rotated so that the picked columns vanish below the first k."""

    top: Array
    below: float
    """The energy of the other rows, which no combination of the picks can reach."""


def _error_across(data: Dataset, columns: Array) -> tuple[float, float]:
    """One pass over the stored rows, with no transposing: a QR factorisation that stops after k steps."""
    rows = data.along("rows")
    reduce, merge = partial(_reduce_block, columns), partial(_merge_reduced, columns)
    reduced = rows.run(blockwise("Measuring the error", reduce, merge, 8 * len(columns) * rows.length))
    basis = orthonormal_basis(reduced.top.T[columns], rows.tolerance)
    left = float(residual_norms(reduced.top.T, basis).sum())
    return reduced.below + left, reduced.below + float(squared_norms(reduced.top).sum())


def _reduce(columns: Array, values: Matrix) -> _Reduced:
    basis = np.linalg.qr(to_dense(take_columns(values, columns)))[0].T
    top = combine_rows(basis, values)
    if len(basis) == values.shape[0]:
        return _Reduced(top, 0.0)
    energy = squared_norms(values).sum()
    below = energy - squared_norms(top).sum()
    if below < 1e-4 * energy:
        below = residual_norms(transpose(values), basis).sum()
    return _Reduced(top, float(below))


def _reduce_block(columns: Array, block: Block) -> _Reduced:
    values = as_float(block.values)
    return _merge_reduced(
        columns, (_reduce(columns, values[run]) for run in row_slices(len(block), len(columns)))
    )


def _merge_reduced(columns: Array, parts: Iterator[_Reduced]) -> _Reduced:
    merged = next(parts)
    for part in parts:
        both = _reduce(columns, np.vstack([merged.top, part.top]))
        merged = _Reduced(both.top, merged.below + part.below + both.below)
    return merged
