"""Running a checked request for picks, and wording its outcome as a ``Selection``."""

import os
import warnings
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from colsel import options
from colsel.blocks.dataset import Dataset, other_axis
from colsel.errors import ColselWarning, InputError, counted, suggest
from colsel.formats.detect import is_path
from colsel.inputs.naming import names_of, positions_of
from colsel.inputs.opening import Common
from colsel.inputs.target import load_target
from colsel.kernels.matrix import plain, scale_rows
from colsel.methods.footprint import require_memory
from colsel.methods.request import Outcome, Request
from colsel.results.coreset import Coreset
from colsel.results.selection import Selection
from colsel.storage.files import last_part


@dataclass(frozen=True)
class Job:
    method: str
    k: int | None
    explain: float | None
    keep: list[Any]
    target: Any
    tuning: dict[str, Any]
    settings: Common


def run_method(data: Dataset, axis: str, job: Job) -> Selection:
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
    module, _, function = options.METHODS[job.method].function.rpartition(".")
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
        | _input_record(data)
        | job.tuning
        | outcome.settings,
        scaling=_scaling_record(data),
        column_names=data.table.column_names,
        vectors=None if from_stream is None else plain(from_stream.values, data.table.shape[1]),
        other_names=None if across is None else names_of(across, None, data, other_axis(axis)),
        **outcome.extras,
    )


def run_on_coreset(coreset: Coreset, job: Job) -> Selection:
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
        among = run_method(data, "rows", job)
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


def _check_outcome(outcome: Outcome, request: Request, data: Dataset, keep: list[Any]) -> None:
    label, axis, picks = data.table.label, request.axis, len(outcome.positions)
    for place, position in enumerate(request.keep):
        if outcome.positions[place : place + 1] != [position]:
            raise InputError(
                f"{label}: --keep {keep[place] if len(keep) == len(request.keep) else position!r} adds "
                "nothing: it is zero, constant and centred, dropped, or a combination of those kept "
                "before it. Leave it out."
            )
    if not picks:
        raise InputError(
            f"{label}: none of its {axis} explains any of the target. Check that the two belong together."
        )
    share = outcome.explained[-1] if outcome.explained else 1.0
    if request.explain is not None and share < request.explain - 1e-9:
        message = f"the {axis} can explain only {share:.4g} of the target, not {request.explain:g}."
    elif request.explain is None and not request.open_ended and picks < request.k:
        cause = f"the matrix has rank {picks}, to within {data.table.tolerance:g}"
        cause += "" if data.standardize else " (if some columns dwarf the others, add --standardize)"
        cause = cause if request.target is None else "no other adds to the target"
        message = f"picked {counted(picks, axis[:-1])} instead of {request.k}: {outcome.shortfall or cause}."
    else:
        return
    warnings.warn(message, ColselWarning, stacklevel=4)


def _describe(target: Any) -> str | None:
    return None if target is None else os.fspath(target) if is_path(target) else "in memory"


def _input_record(data: Dataset) -> dict[str, Any]:
    base = data.table.index_base
    return {"input": last_part(data.table.label)} | ({} if base is None else {"index_base": base})


def _scaling_record(data: Dataset) -> dict[str, list[float]] | None:
    scaling = data.scaling
    if scaling is not None and scaling.means is None and data.missing == "mean":
        return {
            "mean": [0.0] * len(scaling.fill),
            "scale": [1.0] * len(scaling.fill),
            "fill": scaling.fill.tolist(),
        }
    if scaling is None or scaling.means is None or scaling.scales is None:
        return None
    return {
        "mean": scaling.means.tolist(),
        "scale": np.where(np.isinf(scaling.scales), 0, scaling.scales).tolist(),
    }
