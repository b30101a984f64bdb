"""What follows from a selection: section 3.1 of Farahat et al., laid out as the table is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.rows import Rows
from colsel.blocks.scaling import Scaling, incomplete_rows
from colsel.blocks.spread import Spread
from colsel.blocks.steps.spans import fit_basis, short_columns
from colsel.kernels.linalg.spectrum import ROUNDING
from colsel.kernels.matrix import Array, Matrix, inner_products, row_slices, take_columns, to_dense
from colsel.model.regression import Regression
from colsel.schema import Schema


@dataclass(frozen=True)
class Svd:
    left: Rows
    values: Array
    right: Array


def row_by_row(
    data: Dataset,
    scaling: Scaling | None,
    function: Callable[[Block], Matrix],
    names: list[str] | None,
    width: int,
) -> Rows:
    """``function`` of each block of scaled rows. A row that the scaling drops comes out as NaN."""
    schema = Schema(width, names, row_heading=data.table.schema.row_heading)
    return Rows(Spread.of(data, partial(_converted, scaling, function, width)), data.size("rows"), schema)


def _converted(
    scaling: Scaling | None, function: Callable[[Block], Matrix], width: int, block: Block
) -> list[Block]:
    converted = []
    for run in row_slices(len(block), width):
        stored = replace(block[run], weights=None)  # they count in a fit, not in its results
        values = np.array(to_dense(function(stored if scaling is None else scaling(stored))))
        if scaling is not None and scaling.missing == "drop":
            values[incomplete_rows(stored.values)] = np.nan
        converted.append(stored.with_values(values))
    return converted


def combined(columns: Array, weights: Array, block: Block) -> Array:
    return take_columns(block.values, columns) @ weights


def column_embedding(data: Dataset, columns: list[int]) -> tuple[Array, Array]:
    """Q'A, and the weights that make Q of the picked columns. Q is Gram-Schmidt in the order picked."""
    short = short_columns(data, [np.array(columns)])[0].top.T
    regression = Regression.on(short[columns], 2)
    return regression.basis @ short.T, regression.to_picks.T


def column_svd(data: Dataset, columns: list[int]) -> Svd:
    embedding, to_basis = column_embedding(data, columns)
    rotation, values, right = np.linalg.svd(embedding, full_matrices=False)
    left = partial(combined, np.array(columns), to_basis @ rotation)
    return Svd(row_by_row(data, data.scaling, left, None, len(values)), values, right)


def along(directions: Array, block: Block) -> Array:
    return inner_products(block.values, directions)


def row_coefficients(regression: Regression, block: Block) -> Array:
    return regression(block).coefficients[0]


def rebuilt_rows(regression: Regression, picks: Array, scaling: Scaling | None, block: Block) -> Array:
    rebuilt = regression.rebuilt(picks, block.values)
    return rebuilt if scaling is None else scaling.undo(rebuilt)


def row_svd(data: Dataset, basis: Array) -> Svd:
    values, rotation = fit_basis(data.along("rows"), basis).svd()
    real = values > ROUNDING * values.max(initial=0)
    values, right = values[real], rotation[real] @ basis
    return Svd(
        row_by_row(data, data.scaling, partial(along, right / values[:, None]), None, len(values)),
        values,
        right,
    )
