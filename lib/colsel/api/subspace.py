"""``colsel.subspace``."""

import os
from typing import Any, Unpack

from colsel.errors import InputError
from colsel.inputs.arguments import Arguments, engine_name
from colsel.inputs.opening import opened, schema_of
from colsel.inputs.source import Kind, Source
from colsel.kernels.matrix import Array
from colsel.kernels.robust.subspace import completed
from colsel.kernels.turnstile import SketchLayout
from colsel.methods.subspace import sketch_table, solve_offline
from colsel.options.common import CommonOptions
from colsel.options.option import flag
from colsel.results.subspace_sketch import SubspaceSketch, sketch_in, sketch_of


def subspace(
    X: Any,
    k: int,
    *,
    solver: str = "fine",
    updates: bool = False,
    n_features: int | None = None,
    first_row: int = 0,
    right_reduction: int | None = None,
    save_sketch: str | os.PathLike[str] | None = None,
    **common: Unpack[CommonOptions],
) -> Array:
    """An orthonormal basis, columns x k, of a subspace that lies near the rows and that outliers do not sway.

    Parameters
    ----------
    X : as for ``select``, streams included; or a saved sketch, or a folder of them to add up.
    solver : "fine", "coarse" or "closed-form" take one pass (see ``SubspaceSketch.solve``). "offline" is
        the most accurate, and takes up to 60.
    updates : X's rows are (row, column, delta), in any order.
    n_features : the matrix's width, where the updates or a shard may not reach it.
    first_row : the position of X's first row, for a shard whose rows follow another's.
    save_sketch : also save the sketch here, to be added to others.
    """
    given = Arguments("subspace", locals(), common)
    source, settings, k = given["X"], given.settings, given["k"]
    reading = {name: given[name] for name in ("updates", "n_features", "first_row")}
    scaling = {
        "center": given["center"],
        "standardize": given["standardize"],
        "missing": given["missing"] == "mean",
    }
    if solver == "offline":
        _refuse(
            reading | {"right_reduction": right_reduction, "save_sketch": save_sketch}, "--solver offline"
        )
        return _offline(source, k, settings)
    if source.kind is Kind.SKETCH:
        _refuse(reading | scaling | {"ignore": given["ignore"]}, "a saved sketch")
        sketch = sketch_in(source)
        if (k, common.get("seed", sketch.seed)) != (sketch.k, sketch.seed):
            raise InputError(
                f"{source.label}: was made for k = {sketch.k} with seed {sketch.seed}. Give those."
            )
    else:
        _refuse(scaling if updates else {}, "--updates")
        sketch = _sketched(source, given)
    if save_sketch is not None:
        sketch.save(save_sketch)
    return sketch.solve(given["solver"], right_reduction=right_reduction)


def _sketched(source: Source, given: Arguments) -> SubspaceSketch:
    k, seed, width, updates = given["k"], given["seed"], given["n_features"], given["updates"]
    with opened(source, given.settings, stream_axis="rows") as data:
        if not (updates or data.table.is_stream):
            SubspaceSketch(width or data.table.columns, k)  # refuses a wrong size before the pass
        values = sketch_table(data, SketchLayout(k, seed), given["first_row"], updates, width)
        is_the_table = not updates and values.shape[1] == data.size("columns")
        return sketch_of(values, k, seed, schema_of(data).record() if is_the_table else None)


def _refuse(given: dict[str, Any], other: str) -> None:
    for name, value in given.items():
        if value:
            raise InputError(f"{flag(name)} cannot be used with {other}. Leave it out.")


def _offline(source: Source, k: int, settings: CommonOptions) -> Array:
    if engine_name(settings) == "hadoop":
        raise InputError(
            "--solver offline takes many passes. Use --engine local or spark, or another solver."
        )
    if source.kind is Kind.SKETCH:
        raise InputError(
            f"{source.label}: is a sketch, and --solver offline needs the rows. Use --solver fine."
        )
    with opened(source, settings) as data:
        if k > data.table.columns:
            raise InputError(
                f"{data.table.label}: k = {k}, but it has only {data.table.columns} columns. Lower k."
            )
        return completed(solve_offline(data.along("rows", many_passes=True), k, settings["seed"]), k).T.copy()
