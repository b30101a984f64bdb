"""``colsel.select``."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Real
from typing import Any, Unpack

import numpy as np

from colsel import options
from colsel.api.advice import advise
from colsel.api.checks import as_list, flag, one_of, tuned, whole_number
from colsel.api.coreset import as_coreset
from colsel.api.naming import names_of, positions_of
from colsel.api.opening import Common, CommonOptions
from colsel.api.report import checked_image_shape, write_report
from colsel.api.target import load_target
from colsel.blocks.dataset import Dataset, other_axis
from colsel.coreset_file import Coreset
from colsel.errors import ColselWarning, InputError, counted, suggest
from colsel.formats.detect import is_path, is_stream
from colsel.kernels.matrix import plain, scale_rows
from colsel.methods.memory import require_memory
from colsel.methods.request import Outcome, Request
from colsel.selection import Selection
from colsel.storage.output import check_destination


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
    report : also write one HTML page about the picks here. It takes about five more passes.
    image_shape : such as (28, 28), if each row is an image, for the report to draw.
    **common : ``center``, ``standardize``, ``ignore``, ``missing``, ``seed``, ``partitions``, ``engine``
        and the other options of every job, named as on the command line.

    Raises
    ------
    InputError : on bad input or options, and on an option that the method does not use. A ValueError.
    """
    arguments = locals() | {"keep": as_list(keep) or None}
    given = [name for name in ("explain", "keep", "target", *options.TUNING) if arguments[name] is not None]
    given = [name for name in given if arguments[name] is not False]
    settings = Common.checked(common)
    one_of("axis", axis or "columns", options.AXES)
    _check_method(method, given, settings.engine_name, axis, is_stream(X))
    tuning = {
        name: tuned(name, arguments[name]) for name in given if name in options.TUNING and name != "base"
    }
    if base is not None:
        if not (callable(base) and method == "adaptive"):
            one_of("base", base, options.METHODS[method].bases)
        tuning["base"] = base
    k = None if k is None and options.METHODS[method].chooses_k else _check_goal(k, explain)
    job = _Job(method, k, explain, as_list(keep), target, tuning, settings)
    coreset = as_coreset(X, axis, p, settings)
    if report is not None:
        if coreset is not None or is_stream(X):
            raise InputError(
                "--report reads the matrix again, which a stream or a coreset does not allow. Leave it out."
            )
        check_destination(os.fspath(report), [os.fspath(source) for source in (X, target) if is_path(source)])
    elif image_shape is not None:
        raise InputError("--image-shape is for the report. Add --report FILE, or leave it out.")
    if coreset is not None:
        return _select_from_coreset(coreset, job)
    with settings.opened(X, stream_axis=axis or "columns") as data:
        if is_path(X) or data.table.column_names:
            advise(data)
        shape = checked_image_shape(image_shape, data)
        selection = _select(data, axis or "columns", job)
        if report is not None:
            write_report(report, data, selection, shape)
        return selection


@dataclass(frozen=True)
class _Job:
    method: str
    k: int | None
    explain: float | None
    keep: list[Any]
    target: Any
    tuning: dict[str, Any]
    settings: Common


def _select(data: Dataset, axis: str, job: _Job) -> Selection:
    k, settings = job.k, job.settings
    _check_count(k, data, axis)
    if job.keep and data.table.is_stream and not all(str(item).isdecimal() for item in job.keep):
        raise InputError("--keep: a stream's rows cannot be looked up by name. Give positions.")
    kept = positions_of(
        [int(i) for i in job.keep] if data.table.is_stream else job.keep, data, axis, "--keep"
    )
    if k is not None and len(kept) > k:
        raise InputError(
            f"--keep names {len(kept)} {axis}, more than k = {k}. They count towards k: raise it."
        )
    vectors = None if job.target is None else load_target(job.target, data, axis, settings.ignore)
    request = Request(
        axis,
        k or data.size(axis),
        job.explain,
        kept,
        vectors,
        settings.seed,
        k is None and job.explain is None,
    )
    require_memory(job.method, data, request, job.tuning)
    module, _, function = options.METHODS[job.method].function.partition(".")
    outcome: Outcome = getattr(import_module(f"colsel.methods.{module}"), function)(
        data, request, **job.tuning
    )
    _check_count(k, data, axis)  # a stream's length is known only now
    _check_outcome(outcome, request, data, job.keep)
    asked = {
        "k": k,
        "explain": job.explain and float(job.explain),
        "keep": kept,
        "target": _describe(job.target),
    }
    across = outcome.extras.get("other_indices")
    from_stream = outcome.chosen if data.table.is_stream else None
    return Selection(
        method=job.method,
        axis=axis,
        shape=data.table.shape,
        indices=outcome.positions,
        names=names_of(outcome.positions, outcome.chosen, data, axis),
        explained=outcome.explained,
        estimated=outcome.estimated,
        passes=data.passes,
        options={name: v for name, v in asked.items() if v}
        | settings.record()
        | job.tuning
        | outcome.settings,
        scaling=_scaling_record(data),
        column_names=data.table.column_names,
        vectors=None if from_stream is None else plain(from_stream.values, data.table.shape[1]),
        other_names=None if across is None else names_of(across, None, data, other_axis(axis)),
        **outcome.extras,
    )


def _select_from_coreset(coreset: Coreset, job: _Job) -> Selection:
    """Any method, on the vectors scaled so that its own loss carries their weights."""
    if job.target is not None:
        raise InputError("--target cannot be used with a coreset, which stands only for its own matrix.")
    is_lp = "p" in options.METHODS[job.method].options
    vectors = scale_rows(coreset.vectors, coreset.weights ** (1 / (coreset.p if is_lp else 2)))
    rows = {str(key): row for keys in (coreset.indices, coreset.names or []) for row, key in enumerate(keys)}
    for item in job.keep:
        if str(item) not in rows:
            raise InputError(f"--keep {item!r}: it is not in the coreset.{suggest(str(item), rows)}")
    tuning = job.tuning | ({"p": coreset.p} if is_lp else {})
    job = replace(job, keep=[rows[str(item)] for item in job.keep], tuning=tuning)
    with replace(job.settings, engine="local").opened(vectors, label="the coreset") as data:
        among = _select(data, "rows", job)
    made_with = {name: coreset.options[name] for name in ("center", "standardize", "ignore", "missing")}
    kept = {"keep": coreset.indices[job.keep].tolist()} if job.keep else {}
    return replace(
        among,
        axis=coreset.axis,
        shape=coreset.shape,
        column_names=coreset.labels,
        indices=coreset.indices[among.indices].tolist(),
        names=coreset.names and [coreset.names[row] for row in among.indices],
        estimated=among.explained is not None,
        options=among.options | made_with | kept,
        outliers=among.outliers and coreset.indices[among.outliers].tolist(),
        vectors=coreset.vectors[np.array(among.indices)],
    )


def _check_count(k: int | None, data: Dataset, axis: str) -> None:
    count = data.size(axis)
    if k is not None and k > count:
        raise InputError(
            f"{data.table.label}: k = {k}, but it has only {counted(count, axis[:-1])}. Lower k"
            + (", or pick the other --axis." if k <= max(data.table.shape) else ".")
        )


def _check_method(method: str, given: list[str], engine: str, axis: str | None, from_stream: bool) -> None:
    one_of("method", method, list(options.METHODS))
    chosen = options.METHODS[method]
    if engine not in chosen.engines:
        raise InputError(
            f"--method {method} does not run on {engine}. Use --engine {' or '.join(chosen.engines)}."
        )
    if (method, engine, axis) == ("greedy", "hadoop", "rows"):
        raise InputError(options.GREEDY_ON_HADOOP)
    if from_stream and not chosen.reads_streams:
        readers = " or ".join(name for name, other in options.METHODS.items() if other.reads_streams)
        raise InputError(
            f"--method {method} does not run on a stream. Use --method {readers}, or give a file."
        )
    for option in given:
        if option not in chosen.options:
            users = " or ".join(name for name, other in options.METHODS.items() if option in other.options)
            raise InputError(
                f"--method {method} does not use {flag(option)}. Leave it out, or use --method {users}."
            )


def _check_goal(k: Any, explain: Any) -> int | None:
    if (k is None) == (explain is None):
        raise InputError(
            "say how many to pick with either k (-k 10) or a share (--explain 0.9), and not both."
        )
    if explain is not None and not (isinstance(explain, Real) and 0 < float(explain) <= 1):
        raise InputError(f"--explain is a share above 0 and at most 1, such as 0.9, not {explain!r}.")
    return None if k is None else whole_number("k", k)


def _check_outcome(outcome: Outcome, request: Request, data: Dataset, keep: list[Any]) -> None:
    label, axis, picks = data.table.label, request.axis, len(outcome.positions)
    for place, position in enumerate(request.keep):
        if outcome.positions[place : place + 1] != [position]:
            raise InputError(
                f"{label}: --keep {keep[place] if len(keep) == len(request.keep) else position!r} adds "
                "nothing: it is zero, constant and centred, or a combination of those kept before it. "
                "Leave it out."
            )
    if not picks:
        raise InputError(
            f"{label}: none of its {axis} explains any of the target. Check that the two belong together."
        )
    share = outcome.explained[-1] if outcome.explained else 1.0
    if request.explain is not None and share < request.explain - 1e-9:
        message = f"the {axis} can explain only {share:.4g} of the target, not {request.explain:g}."
    elif request.explain is None and not request.open_ended and picks < request.k:
        cause = f"the matrix has rank {picks}" if request.target is None else "no other adds to the target"
        message = f"picked {counted(picks, axis[:-1])} instead of {request.k}: {outcome.shortfall or cause}."
    else:
        return
    warnings.warn(message, ColselWarning, stacklevel=4)


def _describe(target: Any) -> str | None:
    return None if target is None else os.fspath(target) if is_path(target) else "in memory"


def _scaling_record(data: Dataset) -> dict[str, list[float]] | None:
    scaling = data.scaling
    if scaling is None or scaling.means is None or scaling.scales is None:
        return None
    return {
        "mean": scaling.means.tolist(),
        "scale": np.where(np.isinf(scaling.scales), 0, scaling.scales).tolist(),
    }
