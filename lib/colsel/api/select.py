"""``colsel.select``."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from colsel.blocks.dataset import Dataset, other_axis
from colsel.errors import InputError
from colsel.inputs.advice import advise
from colsel.inputs.arguments import Arguments, engine_name
from colsel.inputs.naming import names_of, positions_of
from colsel.inputs.opening import opened, options_record, schema_of
from colsel.inputs.source import Kind, Source
from colsel.inputs.target import load_target
from colsel.kernels.matrix import plain, scale_rows
from colsel.lookup import Lookup
from colsel.methods.request import Request
from colsel.methods.running import check_count, run_method
from colsel.options import GREEDY_ON_HADOOP, METHODS
from colsel.options.common import READER_OPTIONS, CommonOptions, with_defaults
from colsel.options.jobs import LP_METHODS
from colsel.options.option import flag, one_of
from colsel.report.writing import checked_image_shape, write_report
from colsel.results.coreset import Coreset, coreset_in, schema_in
from colsel.results.selection import Selection, schema_fields

# These are part of the request. Any other option that only some methods take is handed to the method.
_REQUESTED = ("explain", "keep", "target")


def select(
    X: Any,
    k: int | None = None,
    *,
    explain: float | None = None,
    axis: str | None = None,
    method: str = "greedy",
    refine: bool = False,
    keep: Any = None,
    target: Any = None,
    p: float | None = None,
    sketch_size: int | None = None,
    projection: str | None = None,
    per_partition: int | None = None,
    power_iterations: int | None = None,
    rank: int | None = None,
    rounds: int | None = None,
    base: str | Callable[..., Any] | None = None,
    outliers: bool = False,
    coreset_size: int | None = None,
    batch_size: int | None = None,
    finish: str | None = None,
    delta: float | None = None,
    report: str | os.PathLike[str] | None = None,
    image_shape: str | tuple[int, ...] | None = None,
    **common: Unpack[CommonOptions],
) -> Selection:
    """Pick the columns or rows of ``X`` that best rebuild the rest.

    Parameters
    ----------
    X : ndarray, scipy.sparse matrix, DataFrame, ``Coreset``, or the path of a file or folder. Never
        modified. For "lp" and "lp-stream" with ``axis="rows"``, also an iterator of blocks of rows.
    k : how many to pick. Fewer come back, with a warning, if fewer rebuild everything.
    explain : instead of ``k``, stop at this share explained, in (0, 1].
    axis : "columns" (the default) picks features; "rows" picks records.
    method : "greedy" is exact. "two-pass" gives up some accuracy for a fixed two passes. "lp" suits data
        with outliers, and takes one pass. docs/methods.md describes all, with the options that follow.
    refine : after "greedy" or "two-pass", swap picks for as long as that lowers the error.
    keep : names or positions that must be picked. They come first and count towards ``k``.
    target : rebuild this matrix instead. It has X's rows when picking columns, X's columns when picking rows.
    p : the lp methods' norm, from 1 (the default) to below 2.
    sketch_size, projection, per_partition, power_iterations : for "two-pass".
    rank, rounds, base : for "adaptive"; ``base`` also for "hybrid". For "adaptive" it can be a function
        ``base(residual, count, rank, rng)`` that returns ``count`` positions. ``residual`` is a scipy
        LinearOperator with one column a candidate, and has a method ``squared_norms()``.
    outliers : for "robust". It and "robust-pursuit" also take ``rank``, and choose k if none is given.
    coreset_size, batch_size, finish, delta : for "lp-coreset" and "lp-stream", as is ``sketch_size``.
    report : also write one HTML page about the picks here. It takes about six more passes.
    image_shape : such as (28, 28), if each row is an image, for the report to draw.
    **common : ``center``, ``standardize``, ``ignore``, ``missing``, ``seed``, ``partitions``, ``engine``
        and the other options of every job, named as on the command line.

    Raises
    ------
    InputError : on bad input or options, and on an option that the method does not use. A ValueError.
    """
    given = Arguments("select", locals(), common)
    source: Source = given["X"]
    _check_method(given)
    if report is not None and source.kind in (Kind.CORESET, Kind.STREAM):
        raise InputError(
            "--report reads the matrix again, which a stream or a coreset does not allow. Leave it out."
        )
    if report is None and image_shape is not None:
        raise InputError("--image-shape is for the report. Add --report FILE, or leave it out.")
    if source.kind is Kind.CORESET:
        return _from_coreset(coreset_in(source, axis, p, given.settings), given)
    axis = axis or "columns"
    with opened(source, given.settings, stream_axis=axis) as data:
        if source.location is not None or data.table.schema.names:
            advise(data)
        shape = checked_image_shape(image_shape, data)
        kept = positions_of(given["keep"], data, axis, "--keep") if given["keep"] else []
        selection = _selected(data, axis, kept, given, _tuning(given))
        if report is not None:
            write_report(report, data, selection, shape)
        return selection


def _check_method(given: Arguments) -> None:
    method, engine = given["method"], engine_name(given.settings)
    chosen = METHODS[method]
    if engine not in chosen.engines:
        raise InputError(
            f"--method {method} does not run on {engine}. Use --engine {' or '.join(chosen.engines)}."
        )
    if (method, engine, given["axis"]) == ("greedy", "hadoop", "rows"):
        raise InputError(GREEDY_ON_HADOOP)
    if given["X"].is_stream and not chosen.reads_streams:
        readers = " or ".join(name for name, other in METHODS.items() if other.reads_streams)
        raise InputError(
            f"--method {method} does not run on a stream. Use --method {readers}, or give a file."
        )
    for name in given.given():
        users = given.declared[name].methods
        if users is not None and method not in users:
            raise InputError(
                f"--method {method} does not use {flag(name)}. "
                f"Leave it out, or use --method {' or '.join(users)}."
            )
    if given["base"] is not None and not (callable(given["base"]) and method == "adaptive"):
        one_of("base", given["base"], chosen.bases)
    if (given["k"] is None) == (given["explain"] is None) and not (chosen.chooses_k and given["k"] is None):
        raise InputError(
            "say how many to pick with either k (-k 10) or a share (--explain 0.9), and not both."
        )


def _tuning(given: Arguments) -> dict[str, Any]:
    return {n: v for n, v in given.given().items() if given.declared[n].methods and n not in _REQUESTED}


def _selected(
    data: Dataset, axis: str, kept: list[int], given: Arguments, tuning: dict[str, Any]
) -> Selection:
    k, explain, target, source = given["k"], given["explain"], given["target"], given["X"]
    check_count(k, data, axis)
    if k is not None and len(kept) > k:
        raise InputError(
            f"--keep names {len(kept)} {axis}, more than k = {k}. They count towards k: raise it."
        )
    vectors = None if target is None else load_target(target, source, data, axis, given.settings)
    request = Request(axis, k or data.size(axis), explain, kept, vectors, given["seed"], not (k or explain))
    outcome = run_method(given["method"], data, request, tuning, given["keep"] or [])
    asked = {"k": k, "explain": explain, "keep": kept, "target": target and (target.location or "in memory")}
    across = outcome.extras.get("other_indices")
    from_stream = outcome.chosen if data.table.is_stream else None
    return Selection(
        method=given["method"],
        axis=axis,
        shape=data.table.shape,
        indices=outcome.positions,
        names=names_of(outcome.positions, outcome.chosen, data, axis),
        explained=outcome.explained,
        estimated=outcome.estimated,
        passes=data.passes,
        options={name: value for name, value in asked.items() if value}
        | options_record(given.settings, data.table, source)
        | tuning
        | outcome.settings,
        vectors=None if from_stream is None else plain(from_stream.values, data.table.shape[1]),
        other_names=None if across is None else names_of(across, None, data, other_axis(axis)),
        **schema_fields(schema_of(data)),
        **outcome.extras,
    )


def _from_coreset(coreset: Coreset, given: Arguments) -> Selection:
    """Any method, on the vectors scaled so that its own loss carries their weights."""
    if given["target"] is not None:
        raise InputError("--target cannot be used with a coreset, which stands only for its own matrix.")
    is_lp, label = given["method"] in LP_METHODS, given["X"].label
    vectors = scale_rows(coreset.vectors, coreset.weights ** (1 / (coreset.p if is_lp else 2)))
    kept, rows = _kept_in(coreset, given["keep"] or [], label), coreset.indices.tolist()
    settings = with_defaults({"partitions": given["partitions"]})
    with opened(Source(vectors, label), settings) as data:
        tuning = _tuning(given) | ({"p": coreset.p} if is_lp else {})
        among = _selected(data, "rows", [rows.index(position) for position in kept], given, tuning)
    made_with = ("center", "standardize", "ignore", "missing", "input", *READER_OPTIONS)
    options = among.options | {name: coreset.options[name] for name in made_with if name in coreset.options}
    schema = schema_fields(schema_in(coreset))
    return replace(
        among,
        axis=coreset.axis,
        shape=coreset.shape,
        indices=coreset.indices[among.indices].tolist(),
        names=coreset.names and [coreset.names[row] for row in among.indices],
        estimated=among.explained is not None,
        options=options | {"engine": "local"} | ({"keep": kept} if kept else {}),
        outliers=among.outliers and coreset.indices[among.outliers].tolist(),
        vectors=coreset.vectors[np.array(among.indices)],
        **schema,
    )


def _kept_in(coreset: Coreset, keep: list[Any], label: str) -> list[int]:
    schema, positions = schema_in(coreset), coreset.indices.tolist()
    if coreset.axis == "columns" and schema.names is not None:
        lookup = schema.lookup(label, keep)
    else:
        count = coreset.shape[coreset.axis == "columns"]
        lookup = Lookup(label, coreset.axis[:-1], count, zip(coreset.names or [], positions, strict=False))
    for item in keep:
        if lookup.positions([item], "--keep")[0] not in positions:
            raise InputError(
                f"{label}: --keep {item!r}: it is not in the coreset. Select from the data instead."
            )
    return lookup.positions(keep, "--keep")
