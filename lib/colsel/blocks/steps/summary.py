"""What one pass learns of a tall table."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from colsel.blocks.block import Block, batched
from colsel.blocks.dataset import Dataset
from colsel.blocks.passes import Pass, total
from colsel.blocks.regroup import cut_rows
from colsel.blocks.sample import Sample, Sampling
from colsel.blocks.scaling import counted_rows
from colsel.blocks.steps.cross_products import CrossProducts
from colsel.blocks.steps.em import estimated, require_few_columns
from colsel.kernels.matrix import Array, Matrix, append_columns, to_dense
from colsel.kernels.threads import fold_in_threads


@dataclass(frozen=True)
class Summary:
    """Greedy, search, the ridge, cross-validation, the constraints and the model's fit all start from it."""

    folds: dict[int, CrossProducts]
    sample: Sample
    estimates: list[CrossProducts] | None = None
    """By EM: of all the rows, and then of all but each fold's."""

    def __add__(self, other: Summary) -> Summary:
        shared = {
            fold: self.folds[fold] + other.folds[fold] for fold in self.folds.keys() & other.folds.keys()
        }
        return Summary(self.folds | other.folds | shared, self.sample + other.sample)

    @cached_property
    def whole(self) -> CrossProducts:
        return self.estimates[0] if self.estimates else total(self.folds.values())

    def training(self, fold: int) -> CrossProducts:
        if self.estimates:
            return self.estimates[fold + 1]
        return total(sums for other, sums in self.folds.items() if other != fold)


def summarized(
    data: Dataset, bounds: Array | None = None, beside: Matrix | None = None
) -> tuple[Summary, Array]:
    """Of the folds between these bounds, with any further columns ``beside`` them; and the Gram matrix.

    One pass, which also gives the data its scaling and its sample. EM takes more, if values are missing.
    """
    require_few_columns(data)
    bounds = np.array([0, data.size("rows")]) if bounds is None else bounds
    side, has_folds = data.size("columns") + (0 if beside is None else beside.shape[1]), len(bounds) > 2
    of_rows = partial(
        _of_rows, Sampling(data.table.shape, data.missing, has_folds), data.needs_moments, beside
    )
    scan = Pass(
        "Summing the Gram matrix",
        partial(_of_blocks, side, bounds, of_rows),
        total,
        8 * side**2 * (len(bounds) - 1),
    )
    summary: Summary = data.unscaled_rows(data.partitions).run(scan)
    if data.by_em and summary.sample.missing_shares.any() and summary.whole.moments.total:
        trainings = map(summary.training, summary.folds if has_folds else ())
        summary = replace(summary, estimates=estimated(data, bounds, [summary.whole, *trainings]))
    data.sample = summary.sample
    return summary, data.learn(summary.whole.moments, summary.whole.gram)


def _of_rows(
    sampling: Sampling, is_centred: bool, beside: Matrix | None, piece: tuple[int, Block]
) -> Summary:
    fold, block = piece[0], counted_rows(sampling.missing, piece[1])
    if beside is not None:
        block = block.with_values(append_columns(block.values, to_dense(beside[block.positions])))
    return Summary(
        {fold: CrossProducts.of(block, sampling.missing == "mean", is_centred)}, sampling(piece[1])
    )


def _of_blocks(side: int, bounds: Array, of_rows: partial[Summary], blocks: Iterable[Block]) -> Summary:
    """In batches that are worth a side x side update."""
    return fold_in_threads(of_rows, total, cut_rows(bounds, batched(blocks, side**2 // 2)), 8 * side**2)
