"""``colsel.coreset``."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import other_axis
from colsel.blocks.steps.energy import AllZero
from colsel.inputs.arguments import Arguments
from colsel.inputs.naming import names_of
from colsel.inputs.opening import opened, options_record, schema_of
from colsel.inputs.source import Kind
from colsel.kernels.matrix import plain
from colsel.methods.lp_coreset import build_coreset, for_saving
from colsel.options.common import CommonOptions
from colsel.results.coreset import Coreset, coreset_in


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
    given = Arguments("coreset", locals(), common)
    source, settings = given["X"], given.settings
    if source.kind is Kind.CORESET:
        return _shrunk(coreset_in(source, axis, p, settings), given)
    axis, p = axis or "columns", given["p"] or 1.0
    with opened(source, settings, stream_axis=axis) as data:
        coresets = for_saving(
            p, given["size"], given["sketch_size"], given["seed"], data.size(other_axis(axis))
        )
        pool = build_coreset(data, axis, coresets)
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
            labels=data.table.schema.names if axis == "rows" else None,
            options=options_record(settings, data.table, source),
            schema=schema_of(data).record(),
        )


def _shrunk(whole: Coreset, given: Arguments) -> Coreset:
    coresets = for_saving(whole.p, given["size"], given["sketch_size"], given["seed"], whole.vectors.shape[1])
    pool = coresets.reduce(
        coresets.sketched(Block(whole.indices, whole.vectors), whole.weights), given["size"]
    )
    rows = np.searchsorted(whole.indices, pool.block.positions)
    names = whole.names and [whole.names[row] for row in rows]
    return replace(
        whole, indices=whole.indices[rows], weights=pool.weights, vectors=whole.vectors[rows], names=names
    )
