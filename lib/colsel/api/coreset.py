"""``colsel.coreset``, and saved coresets as the input of other jobs."""

import os
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from colsel import options
from colsel.blocks.block import Block
from colsel.blocks.dataset import other_axis
from colsel.errors import InputError
from colsel.formats.detect import is_saved
from colsel.inputs.arguments import one_of, tuned, whole_number
from colsel.inputs.naming import names_of
from colsel.inputs.opening import Common, CommonOptions
from colsel.kernels.matrix import plain
from colsel.methods.lp_coreset import build_coreset, for_saving
from colsel.results.coreset import KIND, Coreset
from colsel.steps.energy import AllZero


def coreset(
    X: Any,
    size: int,
    *,
    axis: str | None = None,
    p: float | None = None,
    sketch_size: int | None = None,
    **common: Unpack[CommonOptions],
) -> Coreset:
    """In one pass, at most ``size`` weighted columns or rows that stand for all, for the lp,2 norm.

    Parameters
    ----------
    X : as for ``select``; or a ``Coreset``, or a folder of saved ones, to merge and shrink.
    axis : "columns" (the default) or "rows".
    p : from 1 (the default) to below 2.
    sketch_size : of the p-stable sketch in which Lewis weights are computed (default: size / 4, at most 200).
    """
    settings, size = Common.checked(common), whole_number("size", size)
    sketch_size = None if sketch_size is None else whole_number("sketch_size", sketch_size)
    if (given := as_coreset(X, axis, p, settings)) is not None:
        coresets = for_saving(given.p, size, sketch_size, settings.seed, given.vectors.shape[1])
        pool = coresets.reduce(coresets.sketched(Block(given.indices, given.vectors), given.weights), size)
        rows = np.searchsorted(given.indices, pool.block.positions)
        names = given.names and [given.names[row] for row in rows]
        return replace(
            given, indices=given.indices[rows], weights=pool.weights, vectors=given.vectors[rows], names=names
        )
    axis, p = axis or "columns", tuned("p", 1 if p is None else p)
    one_of("axis", axis, options.AXES)
    with settings.opened(X, stream_axis=axis) as data:
        pool = build_coreset(
            data, axis, for_saving(p, size, sketch_size, settings.seed, data.size(other_axis(axis)))
        )
        if not pool.sketches.any():
            raise AllZero
        return Coreset(
            axis=axis,
            p=p,
            shape=data.table.shape,
            indices=pool.block.positions,
            weights=pool.weights,
            vectors=plain(pool.block.values, data.size(other_axis(axis))),
            names=names_of(pool.block.positions.tolist(), pool.block, data, axis),
            labels=data.table.column_names if axis == "rows" else None,
            options=settings.record(),
        )


def as_coreset(X: Any, axis: str | None, p: float | None, settings: Common) -> Coreset | None:
    """The coreset that X is or names, if it is one and the options suit it."""
    if is_saved(KIND, X):
        label, X = os.fspath(X), Coreset.load(X)
    elif isinstance(X, Coreset):
        label = "the coreset"
    else:
        return None
    if axis not in (None, X.axis) or p not in (None, X.p):
        raise InputError(f"{label}: is a coreset of {X.axis} for p = {X.p:g}. Leave --axis and --p out.")
    if settings.center or settings.standardize or settings.ignore:
        raise InputError(
            f"{label}: a coreset is centred, scaled and narrowed when it is made. Leave those options out."
        )
    return X
