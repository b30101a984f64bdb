"""``colsel.select``."""

import os
from collections.abc import Callable
from numbers import Real
from typing import Any, Unpack

import numpy as np

from colsel import options
from colsel.api.coreset import as_coreset
from colsel.api.selecting import Job, run_method, run_on_coreset
from colsel.errors import InputError
from colsel.formats.detect import is_path, is_stream
from colsel.inputs.advice import advise
from colsel.inputs.arguments import as_list, flag, one_of, tuned, whole_number
from colsel.inputs.opening import Common, CommonOptions
from colsel.report.writing import checked_image_shape, write_report
from colsel.results.selection import Selection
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
    given = [name for name in given if arguments[name] is not False and arguments[name] is not np.False_]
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
    job = Job(method, k, explain, as_list(keep), target, tuning, settings)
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
        return run_on_coreset(coreset, job)
    with settings.opened(X, stream_axis=axis or "columns") as data:
        if is_path(X) or data.table.column_names:
            advise(data)
        shape = checked_image_shape(image_shape, data)
        selection = run_method(data, axis or "columns", job)
        if report is not None:
            write_report(report, data, selection, shape)
        return selection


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
