"""A table's rows in contiguous folds, each with the other rows as its training.

Both sides of a fold are centred, scaled and imputed by the training rows alone. Contiguous folds, unlike
random ones, keep neighbours in time or repeated subjects from vouching for each other.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.passes import total
from colsel.blocks.scaling import Scaling, column_moments
from colsel.blocks.steps.summary import CrossProducts, Summary
from colsel.errors import InputError
from colsel.kernels.frobenius.pool import Pool, pool_of, pool_of_gram
from colsel.kernels.linalg.moments import ColumnMoments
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
Part = TypeVar("Part")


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


def fold_bounds(data: Dataset, is_needed: bool = True) -> Array:
    rows = data.size("rows")
    if is_needed and rows < 3:
        raise InputError(
            f"{data.table.label}: has too few rows to hold any out. Leave out --validate and --ridge auto."
        )
    return np.cumsum(
        [0, *map(len, np.array_split(np.empty((rows, 0)), min(FOLDS if is_needed else 1, rows)))]
    )


@dataclass(frozen=True)
class Folds(Generic[Part]):
    """Iterating makes them one at a time. A fold with no complete training row is passed over."""

    data: Dataset
    target_columns: int
    parts: Sequence[Part]
    moments: Sequence[ColumnMoments]
    columns: Callable[[Sequence[Part], Scaling | None], Columns]
    """Of some parts together."""

    @staticmethod
    def of_summary(data: Dataset, summary: Summary, target_columns: int) -> Folds[CrossProducts]:
        def columns(parts: Sequence[CrossProducts], scaling: Scaling | None) -> Columns:
            return _Gram(total(parts).gram(scaling), data.size("columns") - target_columns)

        return Folds(data, target_columns, summary.folds, [part.moments for part in summary.folds], columns)

    @staticmethod
    def of_rows(data: Dataset, stored: Block, target_columns: int) -> Folds[Block]:
        def columns(parts: Sequence[Block], scaling: Scaling | None) -> Columns:
            return _Vectors(*columns_of(Block.join(parts), scaling, target_columns))

        parts = [stored[start:stop] for start, stop in pairwise(fold_bounds(data))]
        return Folds(
            data, target_columns, parts, [column_moments(data.missing, part) for part in parts], columns
        )

    @property
    def count(self) -> int:
        """Of the candidates."""
        return self.data.size("columns") - self.target_columns

    def __iter__(self) -> Iterator[Fold]:
        data = self.data
        for number, test in enumerate(self.parts):
            known = total([*self.moments[:number], *self.moments[number + 1 :]])
            if known.counts.any():
                scaling = data.scaling and data.scaling_from(known)
                yield Fold(
                    self.columns([*self.parts[:number], *self.parts[number + 1 :]], scaling),
                    self.columns([test], scaling and scaling.for_new_rows(data.standardize)),
                )

    def all_rows(self) -> Columns:
        return self.columns(self.parts, self.data.scaling)


def columns_of(stored: Block, scaling: Scaling | None, target_columns: int) -> tuple[Matrix, Matrix | None]:
    """The candidates and the target, one column a row."""
    columns = transpose(as_float((stored if scaling is None else scaling(stored)).values))
    columns = np.ascontiguousarray(columns) if is_dense(columns) else columns
    return (columns[:-target_columns], columns[-target_columns:]) if target_columns else (columns, None)
