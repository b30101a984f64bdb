"""``colsel.select``."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from colsel.blocks.dataset import other_axis
from colsel.errors import InputError
from colsel.inputs.arguments import Arguments
from colsel.inputs.categories import encoded_positions, variables_of
from colsel.inputs.combinations import OF_WHOLE_TABLES, check_combination
from colsel.inputs.constraints import Constraints, constraints_of, too_many_kept
from colsel.inputs.diagnostics import cautions
from colsel.inputs.diagnostics.advice import advise
from colsel.inputs.naming import names_of
from colsel.inputs.opening import opened, options_record, schema_of
from colsel.inputs.roles import Prepared, prepared
from colsel.inputs.source import IN_MEMORY, Kind, Source
from colsel.kernels.matrix import plain, scale_rows
from colsel.lookup import Lookup
from colsel.methods.request import Outcome, Request
from colsel.methods.running import check_count, run_method
from colsel.model.fit import Rebuilding
from colsel.options.common import READER_OPTIONS, CommonOptions, with_defaults
from colsel.options.jobs import EXACT_METHODS, LP_METHODS
from colsel.report.writing import checked_image_shape, write_report
from colsel.results.coreset import Coreset, coreset_in, schema_in
from colsel.results.selection import VALIDATION_FIELDS, Selection, fit_fields, schema_fields

# These shape the data or the request. Any other option that only some methods take is handed to the method.
_REQUESTED = ("explain", "keep", "exclude", "target", "ridge", *OF_WHOLE_TABLES)


def select(
    X: Any,
    k: int | None = None,
    *,
    explain: float | None = None,
    axis: str | None = None,
    method: str = "greedy",
    refine: bool = False,
    keep: Any = None,
    exclude: Any = None,
    groups: Any = None,
    costs: Any = None,
    budget: float | None = None,
    categories: bool = False,
    weights: Any = None,
    covariance: bool = False,
    target: Any = None,
    target_column: Any = None,
    classes: bool = False,
    passes: int | None = None,
    ridge: float | str | None = None,
    validate: bool = False,
    coefficients: bool = False,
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
        modified. For "search", "lp" and "lp-stream" with ``axis="rows"``, also an iterator of blocks of rows.
    k : how many to pick. Fewer come back, with a warning, if fewer rebuild everything.
    explain : instead of ``k``, stop at this share explained, in (0, 1].
    axis : "columns" (the default) picks features; "rows" picks records.
    method : "greedy" is exact at each step. "search" finds better sets, in fewer passes. "lp" suits data
        with outliers, and takes one pass. docs/methods.md describes all, with the options that follow.
    refine : after "greedy" or "two-pass", swap picks for as long as that lowers the error.
    keep : names or positions that must be picked. They come first and count towards ``k``.
    exclude : names or positions that are rebuilt, but never picked. Here and in ``keep``, "@FILE" lists
        several.
    groups : a label for each column, a mapping from columns to labels or from labels to lists, or a file of
        them. A group is picked whole, and counts as one towards ``k``.
    costs, budget : a number for each column, a mapping or a file; and the most that the picks may cost.
    categories : let the columns of text take part, each as a group of indicators.
    weights : a column's name, or a number for each row. A row of weight 3 counts as three.
    covariance : ``X`` is a covariance or correlation matrix.
    target : rebuild this matrix instead. It has X's rows when picking columns, X's columns when picking rows.
    target_column : or these columns of X, which are then no candidates.
    classes : the target's numbers are class labels. Words always are.
    passes : for "search": 3 by default. A tall table's columns need only one.
    ridge : expect noise of this share of a column's variance, when picking and when rebuilding. k can then
        pass the rank. "auto" takes the share that does best on held-out rows.
    validate : also pick in five folds of the rows, and measure on those held out. ``explain`` then goes by
        that.
    coefficients : keep the fit in the selection, so that ``apply`` rebuilds new data from it alone.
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
    check_combination(given)
    if source.kind is Kind.CORESET:
        return _from_coreset(coreset_in(source, axis, p, given.settings), given)
    axis, targets = axis or "columns", list(map(str, given["target_column"] or []))
    beside = [*targets, weights] if isinstance(weights, str) else targets
    with opened(source, given.settings, axis, text=bool(categories) or targets, beside=beside) as read:
        ready = prepared(read, given, axis)
        numbers = ready.named.table.ignoring(ready.named.table.schema.texts)
        if (source.location is not None or read.table.schema.names) and numbers.columns and not covariance:
            advise(ready.named.of(numbers))
        shape = checked_image_shape(image_shape, ready.named)
        selection = _selected(ready, axis, constraints_of(given, ready.named, axis), given, _tuning(given))
        if report is not None:
            write_report(report, ready.candidates(), selection, shape)
        return selection


def _tuning(given: Arguments) -> dict[str, Any]:
    return {n: v for n, v in given.given().items() if given.declared[n].methods and n not in _REQUESTED}


def _selected(
    ready: Prepared, axis: str, rules: Constraints, given: Arguments, tuning: dict[str, Any]
) -> Selection:
    data, named, request = ready.data, ready.named, _request(ready, axis, rules, given)
    outcome = run_method(given["method"], data, request, tuning, given["keep"] or [])
    members = rules.members(outcome.positions)
    indices = [position for some in members for position in some]
    schema = schema_of(named, ready.candidates())

    def by_pick(of_groups: Sequence[Any] | None) -> Any:
        return of_groups and [value for value, some in zip(of_groups, members, strict=True) for _ in some]

    extras = dict(outcome.extras)
    if "stand_ins" in extras:
        extras["stand_ins"] = [[some[0] for some in rules.members(others)] for others in extras["stand_ins"]]
        extras |= {name: by_pick(extras[name]) for name in VALIDATION_FIELDS}
    if rules.labels is not None:
        extras["groups"] = by_pick([rules.labels[group] for group in outcome.positions])
    if rules.costs is not None:
        extras["cost"] = by_pick(np.cumsum(rules.costs[outcome.positions]).tolist())
    if (across := extras.get("other_indices")) is not None:
        extras["other_names"] = names_of(across, None, data, other_axis(axis))
    if data.table.is_stream and outcome.chosen is not None:
        extras["vectors"] = plain(outcome.chosen.values, data.table.shape[1])
    options = _asked(ready, rules, given) | tuning | outcome.settings
    if axis == "columns":
        picks, ridge = encoded_positions(schema, indices), options.get("ridge", 0.0)
        if given["method"] in EXACT_METHODS and not given["covariance"]:
            _caution(ready, picks, outcome, ridge)
        if given["coefficients"]:
            own = ready.candidates()
            extras |= fit_fields(Rebuilding.fitted(own, picks, options.get("p", 2), ridge), own.moments())
    return Selection(
        method=given["method"],
        axis=axis,
        shape=named.table.shape,
        indices=indices,
        names=names_of(indices, outcome.chosen, data if axis == "rows" else named, axis),
        explained=by_pick(outcome.explained),
        estimated=outcome.estimated,
        passes=data.passes,
        options=options,
        **schema_fields(schema),
        **extras,
    )


def _request(ready: Prepared, axis: str, rules: Constraints, given: Arguments) -> Request:
    k, explain, schema, groups = given["k"], given["explain"], ready.named.table.schema, rules.groups
    check_count(k, ready.named, axis)
    if schema.levels is not None and axis == "columns":
        groups = variables_of(schema) if groups is None else groups[variables_of(schema)]
    return Request(
        axis,
        k or (ready.named.size(axis) if groups is None else int(groups.max()) + 1),
        explain,
        rules.keep,
        ready.target,
        given["seed"],
        open_ended=not (k or explain),
        ridge=given["ridge"] or 0.0,
        validate=bool(given["validate"]),
        excluded=rules.excluded,
        groups=groups,
        costs=rules.costs,
        budget=math.inf if given["budget"] is None else given["budget"],
        target_columns=ready.target_columns,
    )


def _asked(ready: Prepared, rules: Constraints, given: Arguments) -> dict[str, Any]:
    """For the record."""
    as_given = ("k", "explain", "ridge", "validate", "budget", "categories", "covariance", "classes")
    asked = {name: given[name] for name in as_given} | {
        "keep": rules.positions(rules.keep),
        "exclude": rules.positions(rules.excluded),
        "weights": ready.weights,
        "target_column": list(map(str, given["target_column"] or [])),
    }
    asked |= {
        name: given[name] and (given[name].location or IN_MEMORY) for name in ("target", "groups", "costs")
    }
    stated = {name: value for name, value in asked.items() if value}
    return stated | options_record(given.settings, ready.named.table, given["X"])


def _caution(ready: Prepared, picks: list[int], outcome: Outcome, ridge: float) -> None:
    data, explained = ready.data, (outcome.explained or [0.0])[-1]
    if not ridge:
        cautions.warn_of_overfitting(data, picks, ready.target, ready.target_columns, explained)
    if ready.target is None and not ready.target_columns:
        cautions.warn_of_means(data)
    cautions.warn_of_rare_picks(data, picks)


def _from_coreset(coreset: Coreset, given: Arguments) -> Selection:
    """Any method, on the vectors scaled so that its own loss carries their weights."""
    is_lp, label = given["method"] in LP_METHODS, given["X"].label
    vectors = scale_rows(coreset.vectors, coreset.weights ** (1 / (coreset.p if is_lp else 2)))
    kept, rows = _kept_in(coreset, given["keep"] or [], label), coreset.indices.tolist()
    settings = with_defaults({"partitions": given["partitions"]})
    with opened(Source(vectors, label), settings) as data:
        tuning = _tuning(given) | ({"p": coreset.p} if is_lp else {})
        if given["k"] is not None and len(kept) > given["k"]:
            raise too_many_kept(len(kept), coreset.axis, given["k"])
        rules = Constraints([rows.index(position) for position in kept], [])
        among = _selected(Prepared(data, data), "rows", rules, given, tuning)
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
