"""``colsel.select``."""

import os
import warnings
from importlib import import_module
from numbers import Real
from typing import Any, Unpack

import numpy as np

from colsel import options
from colsel.api.checks import as_list, flag, one_of, whole_number
from colsel.api.naming import names_of, positions_of
from colsel.api.opening import Common, CommonOptions
from colsel.api.target import load_target
from colsel.blocks.dataset import Dataset
from colsel.errors import ColselWarning, InputError, counted
from colsel.formats.detect import is_path
from colsel.methods.request import Outcome, Request
from colsel.selection import Selection

_IN_REQUEST = ("explain", "keep", "target")
_LEAST = {"sketch_size": 1, "per_partition": 1}
_CHOICES = {"projection": (*options.PROJECTIONS, "svd")}


def select(
    X: Any,
    k: int | None = None,
    *,
    explain: float | None = None,
    axis: str = "columns",
    method: str = "greedy",
    keep: Any = None,
    target: Any = None,
    sketch_size: int | None = None,
    projection: str | None = None,
    per_partition: int | None = None,
    **common: Unpack[CommonOptions],
) -> Selection:
    """Pick the columns or rows of ``X`` that best rebuild the rest.

    Parameters
    ----------
    X : ndarray, scipy.sparse matrix, DataFrame, or the path of a file or folder. Never modified.
    k : how many to pick. Fewer come back, with a warning, if fewer rebuild everything.
    explain : instead of ``k``, stop at this share explained, in (0, 1].
    axis : "columns" picks features; "rows" picks records.
    method : "greedy" is exact. "two-pass" gives up some accuracy for a fixed two passes.
    keep : names or positions that must be picked. They come first and count towards ``k``.
    target : rebuild this matrix instead. It has X's rows when picking columns, X's columns when picking rows.
    sketch_size : two-pass: the sketch's size (default: 2 k, at least 100). Larger is more accurate.
    projection : two-pass: "gaussian" (default), "sign", "sparse-sign" or "svd" (two more passes).
    per_partition : two-pass: nominees from each partition (default: k).
    **common : ``center``, ``standardize``, ``ignore``, ``missing``, ``seed``, ``partitions``, ``engine``
        and the other options of every job, named as on the command line.

    Raises
    ------
    InputError : on bad input or options. It is a ValueError.
    """
    settings = Common.checked(common)
    given = {
        "explain": explain,
        "keep": as_list(keep) or None,
        "target": target,
        "sketch_size": sketch_size,
        "projection": projection,
        "per_partition": per_partition,
    }
    given = {name: value for name, value in given.items() if value is not None}
    one_of("axis", axis, options.AXES)
    _check_method(method, given, settings.engine_name)
    if (method, settings.engine_name, axis) == ("greedy", "hadoop", "rows"):
        raise InputError(options.GREEDY_ON_HADOOP)
    k = _check_goal(k, explain)
    tuning = {name: _checked_tuning(name, value) for name, value in given.items() if name not in _IN_REQUEST}

    with settings.opened(X) as data:
        count = data.size(axis)
        if k is not None and k > count:
            raise InputError(
                f"{data.table.label}: k = {k}, but it has only {counted(count, axis[:-1])}. Lower k"
                + (", or pick the other --axis." if k <= max(data.table.shape) else ".")
            )
        kept = positions_of(as_list(keep), data, axis, "--keep")
        if k is not None and len(kept) > k:
            raise InputError(
                f"--keep names {len(kept)} {axis}, more than k = {k}. They count towards k: raise it."
            )
        vectors = None if target is None else load_target(target, data, axis, settings.ignore)
        request = Request(axis, k or count, explain, kept, vectors, settings.seed)
        module, _, function = options.METHODS[method].function.partition(".")
        outcome: Outcome = getattr(import_module(f"colsel.methods.{module}"), function)(
            data, request, **tuning
        )
        _check_outcome(outcome, request, data, as_list(keep))
        recorded = {"k": k, "explain": explain and float(explain), "keep": kept, "target": _describe(target)}
        return Selection(
            method=method,
            axis=axis,
            shape=data.table.shape,
            indices=outcome.positions,
            names=names_of(outcome.positions, outcome.chosen, data, axis),
            explained=outcome.explained,
            estimated=outcome.estimated,
            passes=data.passes,
            options={name: v for name, v in recorded.items() if v}
            | settings.record()
            | tuning
            | outcome.settings,
            scaling=_scaling_record(data),
        )


def _check_method(method: str, given: dict[str, Any], engine: str) -> None:
    one_of("method", method, list(options.METHODS))
    chosen = options.METHODS[method]
    if engine not in chosen.engines:
        raise InputError(
            f"--method {method} does not run on {engine}. Use --engine {' or '.join(chosen.engines)}."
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


def _checked_tuning(name: str, value: Any) -> Any:
    if name in _CHOICES:
        one_of(name, value, _CHOICES[name])
    return whole_number(name, value, _LEAST[name]) if name in _LEAST else value


def _check_outcome(outcome: Outcome, request: Request, data: Dataset, keep: list[Any]) -> None:
    label, axis, picks = data.table.label, request.axis, len(outcome.positions)
    for place, position in enumerate(request.keep):
        if outcome.positions[place : place + 1] != [position]:
            raise InputError(
                f"{label}: --keep {keep[place] if len(keep) == len(request.keep) else position!r} adds "
                "nothing: it "
                "is zero, constant and centred, or a combination of those kept before it. Leave it out."
            )
    if not picks:
        raise InputError(
            f"{label}: none of its {axis} explains any of the target. Check that the two belong together."
        )
    share = outcome.explained[-1] if outcome.explained else 1.0
    if request.explain is not None and share < request.explain - 1e-9:
        message = f"the {axis} can explain only {share:.4g} of the target, not {request.explain:g}."
    elif request.explain is None and picks < request.k:
        cause = f"the matrix has rank {picks}" if request.target is None else "no other adds to the target"
        message = f"picked {counted(picks, axis[:-1])} instead of {request.k}: {outcome.shortfall or cause}."
    else:
        return
    warnings.warn(message, ColselWarning, stacklevel=3)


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
