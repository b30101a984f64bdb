"""Passes for the robust subspace: sketching rows or updates, and the offline solver."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from colsel.blocks.block import Block, batched
from colsel.blocks.dataset import Candidates, Dataset
from colsel.blocks.passes import Pass, add_into, blockwise, total
from colsel.blocks.steps.energy import require_energy
from colsel.blocks.steps.sketch import random_projection
from colsel.errors import InputError
from colsel.kernels.linalg.span import residual_norms
from colsel.kernels.linalg.spectrum import leading_eigenvectors
from colsel.kernels.matrix import (
    BLOCK_ENTRIES,
    Array,
    as_float,
    combine_rows,
    inner_products,
    scale_rows,
    second_moment,
    squared_norms,
    to_dense,
)
from colsel.kernels.robust.subspace import distance_floor
from colsel.kernels.robust.updates import as_rows, first_bad_update
from colsel.kernels.turnstile import SketchLayout

# Without --n-features, a larger column number is taken for a mistake: each costs a column of the sketch.
_WIDEST_INFERRED = 100_000
# Up to this width a pass sums the whole second moment, which costs more and converges in fewer passes.
_WIDEST_MOMENT = 300
_MOST_ITERATIONS = 60  # a pass each


def _widened(sketch: Array, width: int) -> Array:
    return np.pad(sketch, ((0, 0), (0, width - sketch.shape[1]))) if width > sketch.shape[1] else sketch


def _sketch_rows(layout: SketchLayout, first_row: int, blocks: Iterable[Block]) -> Array:
    sketch = np.zeros((layout.rows, 0))
    for block in blocks:
        sketch = _widened(sketch, block.values.shape[1])
        layout.add(sketch[:, : block.values.shape[1]], block.positions + first_row, as_float(block.values))
    return sketch


class _BadUpdate(InputError):
    """Its arguments are the update's position and what is wrong."""


def _sketch_updates(
    layout: SketchLayout, first_row: int, width: int, order: list[int], blocks: Iterable[Block]
) -> Array:
    def changes(block: Block) -> Block:
        rows, columns, deltas = to_dense(block.values).T[order]
        if problem := first_bad_update(rows, columns, deltas, width):
            raise _BadUpdate(int(block.positions[problem[0]]), problem[1])
        return Block(*as_rows(rows, columns, deltas, int(columns.max()) + 1))

    # A row's random numbers are drawn once for each batch that touches it.
    return _sketch_rows(layout, first_row, map(changes, batched(blocks, BLOCK_ENTRIES)))


def sketch_table(
    data: Dataset, layout: SketchLayout, first_row: int, updates: bool, width: int | None
) -> Array:
    """One pass, over rows or over updates. The result is ``width`` wide, or as wide as the data."""
    table = data.table
    if updates and table.columns != 3:
        raise InputError(
            f"{table.label}: has {table.columns} numeric columns. "
            "With --updates each line is row,column,delta."
        )
    summarize = partial(_sketch_rows, layout, first_row)
    if updates:
        starts = [name.lower()[:3] for name in table.schema.names or []]
        places = [starts.index(start) for start in ("row", "col") if start in starts]
        order = [*places, 3 - sum(places)] if len(places) == 2 else [0, 1, 2]
        summarize = partial(_sketch_updates, layout, first_row, width or _WIDEST_INFERRED, order)
    try:
        size = 8 * layout.rows * (width or table.columns)
        # Sketches may differ in width: a column's does not depend on how many others there are.
        sketch = data.along("rows").run(Pass("Sketching", summarize, partial(reduce, add_into), size))
    except _BadUpdate as bad:
        position, problem = bad.args
        place = f"{table.label}, update {position}" if table.is_stream else table.describe_row(position)
        raise InputError(
            f"{place}: {problem}{'' if width else ' For more columns, give --n-features.'}"
        ) from None
    if width is not None and sketch.shape[1] > width:
        raise InputError(
            f"{table.label}: has {sketch.shape[1]:,} columns, more than --n-features {width}. Raise it."
        )
    return _widened(sketch, width or 0)


@dataclass(frozen=True)
class _Run:
    """One start's state. ``space`` holds the basis and some spare directions; None stands for all of them."""

    space: Array | None
    k: int
    basis: Array | None = None
    unit_rows: bool = False

    def measure(self, floor: float, block: Block) -> Array:
        """The cost, then the weighted second moment applied to ``space``, flat so that both add up."""
        values = as_float(block.values)
        lengths = np.sqrt(squared_norms(values))
        distances = lengths if self.basis is None else np.sqrt(residual_norms(values, self.basis))
        if self.unit_rows:
            weights = 1 / np.maximum(lengths * np.maximum(distances, 1e-6 * lengths), 1e-200) * (lengths > 0)
        else:
            weights = np.ones(len(block)) if self.basis is None else 1 / np.maximum(distances, floor)
        if self.space is None:
            images = second_moment(scale_rows(values, np.sqrt(weights)))
        else:
            images = combine_rows(inner_products(self.space, values) * weights, values)
        return np.append(distances.sum(), images)

    def next(self, images: Array, unit_rows: bool) -> _Run:
        if self.space is None:
            return _Run(None, self.k, leading_eigenvectors(images, self.k), unit_rows)
        rotation = leading_eigenvectors(images @ self.space.T, len(images))
        space = np.linalg.qr((rotation @ images).T)[0].T
        return _Run(space, self.k, space[: self.k], unit_rows)


def _measure_runs(runs: list[_Run], floor: float, block: Block) -> Array:
    return np.array([run.measure(floor, block) for run in runs])


def solve_offline(rows: Candidates, k: int, seed: int) -> Array:
    """Reweighted least squares, one pass an iteration, from the SVD and from a fit to unit rows.

    Both starts share the passes. The SVD alone can stay with the outliers that it found.
    """
    space = None
    if rows.length > max(_WIDEST_MOMENT, 2 * k + 10):
        space = np.linalg.qr(random_projection(rows, 2 * k + 10, "gaussian", seed).T)[0].T
    runs, floor, costs = [_Run(space, k), _Run(space, k, unit_rows=True)], 0.0, np.full(2, np.inf)
    for iteration in range(_MOST_ITERATIONS):
        size = 16 * rows.length * (rows.length if space is None else len(space))
        measured = rows.run(blockwise("Reweighting", partial(_measure_runs, runs, floor), total, size))
        previous, costs = costs, measured[:, 0]
        if not iteration:
            length = require_energy(costs[0] ** 2) ** 0.5 / rows.count
        floor = distance_floor(1e-9, length, costs.min() / rows.count)
        if iteration > 11 and np.all(previous - costs <= 1e-6 * costs + floor):
            break
        if iteration + 1 < _MOST_ITERATIONS:
            runs = [
                run.next(flat[1:].reshape(-1, rows.length), run.unit_rows and iteration < 10)
                for run, flat in zip(runs, measured, strict=True)
            ]
    basis = runs[int(np.argmin(costs))].basis
    assert basis is not None
    return basis
