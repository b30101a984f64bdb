"""A table's rows in consecutive folds, each with the other rows as its training.

Both sides of a fold are centred, scaled and filled by the training rows alone. Runs of rows, and not random
ones, keep neighbours in time or repeated subjects from vouching for each other.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from operator import add

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.scaling import Scaling, column_moments
from colsel.blocks.steps.gram import gram_matrices
from colsel.errors import InputError
from colsel.kernels.frobenius.pool import Pool, pool_of, pool_of_gram
from colsel.kernels.matrix import (
    Array,
    Matrix,
    as_float,
    inner_products,
    is_dense,
    squared_norms,
    transpose,
)

FOLDS = 5
# A variance this small beside the mean square is the rounding of a constant.
_CONSTANT = 1e-13


class Columns(ABC):
    """Some rows of the candidates and of the target."""

    energies: Array
    """Of the target's columns."""

    @abstractmethod
    def products(self, picks: Sequence[int]) -> tuple[Array, Array]:
        """The picks' inner products with each other, and with the target."""

    @abstractmethod
    def pool(self, tolerance: float, visits: int) -> Pool: ...


class _Gram(Columns):
    def __init__(self, gram: Array, count: int) -> None:
        self._gram, self._count = gram, count
        self._target = slice(count if count < len(gram) else 0, None)
        self.energies = np.diag(gram)[self._target]

    def products(self, picks: Sequence[int]) -> tuple[Array, Array]:
        rows = self._gram[list(picks)]
        return rows[:, list(picks)], rows[:, self._target]

    def pool(self, tolerance: float, visits: int) -> Pool:
        return pool_of_gram(self._gram, self._count, tolerance)


class _Vectors(Columns):
    def __init__(self, candidates: Matrix, target: Matrix | None) -> None:
        self._candidates, self._given = candidates, target
        self._target = candidates if target is None else target
        self.energies = squared_norms(self._target)

    def products(self, picks: Sequence[int]) -> tuple[Array, Array]:
        chosen = self._candidates[np.array(picks, dtype=np.intp)]
        return inner_products(chosen, chosen), inner_products(chosen, self._target)

    def pool(self, tolerance: float, visits: int) -> Pool:
        return pool_of(self._candidates, self._given, tolerance, visits)


@dataclass(frozen=True)
class Fold:
    training: Columns
    test: Columns


class Folds(ABC):
    """Iterating makes them one at a time. A fold with no complete row on one side is passed over."""

    def __init__(self, data: Dataset, target_columns: int) -> None:
        self._data, self.label, self.tolerance = data, data.table.label, data.table.tolerance
        self.rows, self.count = data.size("rows"), data.size("columns") - target_columns
        self.has_target = target_columns > 0
        if self.rows < 3:
            raise InputError(
                f"{self.label}: has too few rows to hold any out. Leave out --validate and --ridge auto."
            )
        sizes = [len(part) for part in np.array_split(np.empty((self.rows, 0)), min(FOLDS, self.rows))]
        self._bounds = np.cumsum([0, *sizes])

    @abstractmethod
    def __iter__(self) -> Iterator[Fold]: ...

    @abstractmethod
    def all_rows(self) -> Columns: ...


class RowFolds(Folds):
    """Of stored rows that are in memory."""

    def __init__(self, data: Dataset, stored: Block, target_columns: int) -> None:
        super().__init__(data, target_columns)
        self._stored, self._target_columns = stored, target_columns

    def __iter__(self) -> Iterator[Fold]:
        data, stored = self._data, self._stored
        parts = [stored[start:stop] for start, stop in pairwise(self._bounds)]
        moments = [column_moments(data.missing, part) for part in parts]
        for number, test in enumerate(parts):
            known = reduce(add, moments[:number] + moments[number + 1 :])
            if known.counts.any():
                scaling = data.scaling and data.scaling_from(known)
                training = Block.join(parts[:number] + parts[number + 1 :])
                yield Fold(
                    self._columns(training, scaling),
                    self._columns(test, scaling and scaling.for_new_rows(data.standardize)),
                )

    def all_rows(self) -> Columns:
        return self._columns(self._stored, self._data.scaling)

    def _columns(self, stored: Block, scaling: Scaling | None) -> Columns:
        return _Vectors(*columns_of(stored, scaling, self._target_columns))


def columns_of(stored: Block, scaling: Scaling | None, target_columns: int) -> tuple[Matrix, Matrix | None]:
    """The candidates and the target, one column a row."""
    columns = transpose(as_float((stored if scaling is None else scaling(stored)).values))
    columns = np.ascontiguousarray(columns) if is_dense(columns) else columns
    return (columns[:-target_columns], columns[-target_columns:]) if target_columns else (columns, None)


class GramFolds(Folds):
    """One pass sums each fold's Gram matrix, scaled as the whole table is.

    With it come a column of ones, and one of flags for each column that has gaps. Another centre or fill only
    adds multiples of those, so each training's own follows here.
    """

    def __init__(self, data: Dataset, target_columns: int) -> None:
        super().__init__(data, target_columns)
        self._width, self._gappy = data.size("columns"), np.empty(0, np.intp)
        if data.missing == "mean":
            self._gappy = np.flatnonzero(data.moments().counts < data.moments().total * (1 - 1e-12))
        self._sums = gram_matrices(data, self._bounds, self._gappy)

    def whole(self) -> Array:
        return self._total

    @cached_property
    def _total(self) -> Array:
        return reduce(add, (gram[: self._width, : self._width] for gram in self._sums))

    def all_rows(self) -> Columns:
        return _Gram(self._total, self.count)

    def __iter__(self) -> Iterator[Fold]:
        for number, test in enumerate(self._sums):
            training = reduce(add, self._sums[:number] + self._sums[number + 1 :])
            if training[-1, -1] > 0:
                yield self._fold(training, test)

    def _fold(self, training: Array, test: Array) -> Fold:
        data, width, gappy = self._data, self._width, self._gappy
        total, sums, gaps = training[-1, -1], training[-1, :width], training[-1, width:-1]
        shifts = np.zeros((len(gappy) + 1, width))
        if len(gappy):
            assert data.scaling is not None
            fills, known = data.scaling.scaled_fill[gappy], total - gaps
            own = np.divide(sums[gappy] - fills * gaps, known, out=0 * known, where=known > 1e-12 * total)
            shifts[np.arange(len(gappy)), gappy] = own - fills
        if data.center or data.standardize:
            shifts[-1] = -(sums + gaps @ shifts[:-1]) / total
        fitted, tested = (_shifted(gram, shifts) for gram in (training, test))
        varies = np.diag(fitted) > _CONSTANT * np.diag(training)[:width]
        factors = np.ones(width)
        if data.standardize:
            factors = 1 / data.spreads_from(np.diag(fitted) * varies / total)
        fitted *= np.outer(factors * varies, factors * varies)
        if data.standardize:
            tested *= np.outer(factors, factors)
        return Fold(_Gram(fitted, self.count), _Gram(tested, self.count))


def _shifted(gram: Array, shifts: Array) -> Array:
    """That of Z + E S, from that of [Z, E]."""
    width = shifts.shape[1]
    half = (gram[:width, width:] + shifts.T @ gram[width:, width:] / 2) @ shifts
    return gram[:width, :width] + half + half.T
