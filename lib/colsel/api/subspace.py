"""``colsel.subspace``."""

import os
from typing import Any, Unpack

from colsel import options
from colsel.errors import InputError
from colsel.formats.detect import is_saved, label_of
from colsel.inputs.arguments import flag, one_of, whole_number
from colsel.inputs.opening import Common, CommonOptions
from colsel.kernels.matrix import Array
from colsel.kernels.robust_subspace import completed
from colsel.kernels.turnstile import SketchLayout
from colsel.methods.subspace import sketch_table, solve_offline
from colsel.results.subspace_sketch import KIND, SubspaceSketch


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
    settings, k = Common.checked(common), whole_number("k", k)
    one_of("solver", solver, (*options.SKETCH_SOLVERS, "offline"))
    n_features = None if n_features is None else whole_number("n_features", n_features)
    first_row = whole_number("first_row", first_row, 0)
    reading = {"updates": updates, "n_features": n_features, "first_row": first_row}
    scaling = {
        "center": settings.center,
        "standardize": settings.standardize,
        "missing": settings.missing == "mean",
    }
    if solver == "offline":
        _refuse(
            reading | {"right_reduction": right_reduction, "save_sketch": save_sketch}, "--solver offline"
        )
        return _offline(X, k, settings)
    if is_saved(KIND, X):
        _refuse(reading | scaling, "a saved sketch")
        sketch = SubspaceSketch.load(X)
        if (k, common.get("seed", sketch.seed)) != (sketch.k, sketch.seed):
            raise InputError(
                f"{label_of(X)}: was made for k = {sketch.k} with seed {sketch.seed}. Give those."
            )
    else:
        _refuse(scaling if updates else {}, "--updates")
        with settings.opened(X, stream_axis="rows") as data:
            if not (updates or data.table.is_stream):
                SubspaceSketch(n_features or data.table.columns, k)  # refuses a wrong size before the pass
            values = sketch_table(data, SketchLayout(k, settings.seed), first_row, updates, n_features)
        sketch = SubspaceSketch(values.shape[1], k, settings.seed)
        sketch.values = values
    if save_sketch is not None:
        sketch.save(save_sketch)
    return sketch.solve(solver, right_reduction=right_reduction)


def _refuse(given: dict[str, Any], other: str) -> None:
    for name, value in given.items():
        if value:
            raise InputError(f"{flag(name)} cannot be used with {other}. Leave it out.")


def _offline(X: Any, k: int, settings: Common) -> Array:
    if settings.engine_name == "hadoop":
        raise InputError(
            "--solver offline takes many passes. Use --engine local or spark, or another solver."
        )
    if is_saved(KIND, X):
        raise InputError(
            f"{label_of(X)}: is a sketch, and --solver offline needs the rows. Use --solver fine."
        )
    with settings.opened(X) as data:
        if k > data.table.columns:
            raise InputError(
                f"{data.table.label}: k = {k}, but it has only {data.table.columns} columns. Lower k."
            )
        return completed(solve_offline(data.along("rows", many_passes=True), k, settings.seed), k).T.copy()
