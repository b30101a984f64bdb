"""How much of the data lies in the span of some picks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates, Dataset
from colsel.blocks.passes import blockwise
from colsel.kernels.matrix import (
    Array,
    Matrix,
    as_float,
    combine_rows,
    inner_products,
    row_slices,
    second_moment,
    squared_norms,
    take_columns,
    to_dense,
    transpose,
)
from colsel.kernels.span import GIVEN_TOLERANCE, empty_basis, extend_basis, residual_norms

_LARGEST_SUMMARY = 32_000_000


@dataclass(frozen=True)
class SpanFit:
    moment: Array
    """The data's second moment along the directions that the picks add, in order."""
    left: float
    """The energy outside the span."""
    independent: Array
    """Which picks add a direction."""

    @classmethod
    def of(cls, vectors: Matrix, basis: Array, independent: Array) -> SpanFit:
        along = inner_products(vectors, basis)
        return cls(second_moment(along), float(residual_norms(vectors, basis, along).sum()), independent)

    @property
    def energy(self) -> float:
        return self.left + float(np.trace(self.moment))

    @property
    def gains(self) -> Array:
        gains = np.zeros(len(self.independent))
        gains[self.independent] = np.diag(self.moment)
        return gains

    def squared_error(self, rank: int | None = None) -> float:
        """Of the best approximation inside the span, of at most this rank."""
        beyond = np.empty(0) if rank is None else np.linalg.eigvalsh(self.moment)[::-1][rank:]
        return self.left + float(np.maximum(beyond, 0).sum())


def fit_spans(data: Dataset, axis: str, selections: Sequence[Sequence[int]]) -> list[SpanFit]:
    """For several selections in the same one or two passes."""
    rows, columns = data.table.shape
    everyone = sorted({position for selection in selections for position in selection})
    if axis == "columns" and (columns <= rows or len(everyone) * columns <= _LARGEST_SUMMARY):
        return _fit_across(data, [np.asarray(selection) for selection in selections])
    candidates = data.along(axis)
    fetched = candidates.fetch(everyone)
    return fit_vectors(
        candidates, [fetched.at(selection).values for selection in selections], GIVEN_TOLERANCE
    )


def fit_vectors(candidates: Candidates, selections: Sequence[Matrix], tolerance: float) -> list[SpanFit]:
    nothing = empty_basis(candidates.length)
    spans = [extend_basis(nothing, vectors, tolerance) for vectors in selections]
    return candidates.run(blockwise("Measuring the error", partial(_fit_block, spans), _add_fits))


def _fit_block(spans: list[tuple[Array, Array]], block: Block) -> list[SpanFit]:
    values = as_float(block.values)
    return [SpanFit.of(values, *span) for span in spans]


def _add_fits(parts: Iterable[list[SpanFit]]) -> list[SpanFit]:
    return [
        SpanFit(
            np.sum([fit.moment for fit in fits], axis=0), sum(fit.left for fit in fits), fits[0].independent
        )
        for fits in zip(*parts, strict=True)
    ]


@dataclass(frozen=True)
class Reduced:
    """Some rows of the table, rotated so that the picked columns vanish below the first k."""

    top: Array
    below: float
    """The energy of the other rows, which no combination of the picks can reach."""

    @classmethod
    def of(cls, columns: Array, values: Matrix, below: float = 0.0) -> Reduced:
        basis = np.linalg.qr(to_dense(take_columns(values, columns)))[0].T
        top, energy = combine_rows(basis, values), squared_norms(values).sum()
        left = energy - squared_norms(top).sum()
        if len(basis) == values.shape[0]:
            left = 0.0
        elif left < 1e-4 * energy:
            left = residual_norms(transpose(values), basis).sum()
        return cls(top, below + float(left))


def short_columns(data: Dataset, selections: list[Array]) -> list[Reduced]:
    """One pass over the stored rows, with no transposing: a QR factorisation that stops after k steps."""
    rows = data.along("rows")
    reduce, merge = partial(_reduce_block, selections), partial(_merge_reduced, selections)
    return rows.run(
        blockwise("Measuring the error", reduce, merge, 8 * sum(map(len, selections)) * rows.length)
    )


def _fit_across(data: Dataset, selections: list[Array]) -> list[SpanFit]:
    fits = []
    for columns, reduced in zip(selections, short_columns(data, selections), strict=True):
        short = reduced.top.T
        fit = SpanFit.of(short, *extend_basis(empty_basis(short.shape[1]), short[columns], GIVEN_TOLERANCE))
        fits.append(SpanFit(fit.moment, fit.left + reduced.below, fit.independent))
    return fits


def _reduce_block(selections: list[Array], block: Block) -> list[Reduced]:
    values, runs = as_float(block.values), row_slices(len(block), max(map(len, selections)))
    return _merge_reduced(selections, ([Reduced.of(c, values[run]) for c in selections] for run in runs))


def _merge_reduced(selections: list[Array], parts: Iterator[list[Reduced]]) -> list[Reduced]:
    merged = next(parts)
    for part in parts:
        merged = [
            Reduced.of(columns, np.vstack([first.top, second.top]), first.below + second.below)
            for columns, first, second in zip(selections, merged, part, strict=True)
        ]
    return merged
