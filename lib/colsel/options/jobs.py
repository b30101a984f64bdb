"""Each job's own options. Those of kind ``Input`` and ``Output`` are all that it reads and writes."""

import math
from contextlib import suppress
from typing import Any

from colsel.errors import InputError
from colsel.options.common import COMMON
from colsel.options.methods import METHODS
from colsel.options.option import Input, Option, Output, Span, Task

PROJECTIONS = ("gaussian", "sign", "sparse-sign")
RESULTS = ("subset", "embedding", "coefficients", "reconstruction", "svd")
SKETCH_SOLVERS = ("fine", "coarse", "closed-form")
LP_METHODS = ("lp", "lp-coreset", "lp-stream")
_CORESET_METHODS = LP_METHODS[1:]
EXACT_METHODS = ("greedy", "search")
_LEAST_SQUARES = (*EXACT_METHODS, "two-pass", "adaptive", "uniform", "hybrid", "qr")
_BELOW_TWO = Span(1, 2, "from 1 to below 2")
_AXIS = Option(("columns", "rows"), "Columns (features, the default) or rows (records).")


def _tuning(kind: Any, text: str, methods: tuple[str, ...], **more: Any) -> Option:
    metavar = "N" if kind is int else "X" if isinstance(kind, Span) else None
    return Option(kind, text, metavar, Task.ONE_METHOD, methods=methods, **more)


def _output(text: str, ending: str | None, example: str, required: bool = True) -> Option:
    flags = ("-o", "--output")
    return Option(
        Output(ending), text, example, Task.RESULTS, shell_requires=required, shell_only=True, flags=flags
    )


def _ridge(given: Any) -> float | str:
    with suppress(TypeError, ValueError):
        if given == "auto" or (0 <= float(given) < math.inf and not isinstance(given, bool)):
            return given if given == "auto" else float(given)
    raise InputError(f"--ridge must be auto, or a number from 0 up such as 0.03, not {given!r}.")


def _new_data(kind: Any, text: str, metavar: str | None = None, **more: Any) -> Option:
    return Option(kind, text, metavar, Task.NEW_DATA, **more)


def _constraint(kind: Any, text: str, metavar: str | None = None, **more: Any) -> Option:
    return Option(kind, text, metavar, Task.CONSTRAINTS, **{"methods": EXACT_METHODS, **more})


def _preparing(
    kind: Any, text: str, metavar: str | None = None, methods: tuple[str, ...] = EXACT_METHODS
) -> Option:
    return Option(kind, text, metavar, Task.PREPARING, methods=methods)


_SELECT = {
    "k": Option(int, "How many to pick.", "K", flags=("-k",)),
    "explain": Option(
        Span(0, 1, "a share above 0 and at most 1, such as 0.9", low_too=False, high_too=True),
        "Or pick until this share is explained.",
        "SHARE",
        methods=("greedy",),
    ),
    "axis": _AXIS,
    "method": Option(tuple(METHODS), "See below.", "M", default="greedy"),
    "refine": Option(
        bool, "Then swap picks for as long as that lowers the error.", methods=("greedy", "two-pass")
    ),
    "keep": _constraint(
        str,
        "Pick this name or position first; @FILE lists several.",
        "NAME",
        repeatable=True,
        reads_lists=True,
        methods=(*EXACT_METHODS, "two-pass", "lp"),
    ),
    "exclude": _constraint(
        str,
        "Rebuild this one, but never pick it; @FILE lists several.",
        "NAME",
        repeatable=True,
        reads_lists=True,
    ),
    "groups": _constraint(
        Input(), "Lines of name,group. A group is picked whole, and counts as one.", "FILE"
    ),
    "costs": _constraint(Input(), "Lines of name,cost.", "FILE"),
    "budget": _constraint(
        Span(0, math.inf, "a number from 0 up"), "The most that the picks may cost. K is then optional.", "B"
    ),
    "categories": _preparing(bool, "Let text columns take part, each as one variable."),
    "weights": _preparing(
        str, "The column that says how many rows each row counts as.", "COLUMN", _LEAST_SQUARES
    ),
    "covariance": _preparing(bool, "INPUT is a covariance or correlation matrix."),
    "target": Option(Input(), "Rebuild this matrix instead of INPUT.", "FILE", methods=EXACT_METHODS),
    "target_column": Option(
        str, "Rebuild this column of INPUT instead.", "NAME", repeatable=True, methods=EXACT_METHODS
    ),
    "classes": Option(
        bool, "The target's numbers are class labels, as its words are.", methods=EXACT_METHODS
    ),
    "passes": Option(int, "More find better picks [default: 3].", "N", methods=("search",)),
    "ridge": _new_data(
        str,
        "Expect noise of this share of a column's variance; auto finds it by validation.",
        "auto|R",
        parse=_ridge,
        methods=EXACT_METHODS,
    ),
    "validate": _new_data(
        bool, "Also measure the picks on held-out rows. --explain then goes by that.", methods=EXACT_METHODS
    ),
    "coefficients": _new_data(bool, "Keep the fit in the selection, to rebuild new data without --fit-on."),
    "output": _output("Save the selection.", ".json", "picked.json", required=False),
    "report": Option(Output(), "Also write one HTML page about the picks.", "FILE", Task.RESULTS),
    "image_shape": Option(str, "Each row is an image; the report draws them.", "28x28", Task.RESULTS),
    "sketch_size": _tuning(
        int, "[default: 2 K; at least 100 for two-pass, 20 for the others]", ("two-pass", *_CORESET_METHODS)
    ),
    "projection": _tuning((*PROJECTIONS, "svd"), "[default: gaussian]", ("two-pass",)),
    "per_partition": _tuning(int, "Nominees from each partition [default: K].", ("two-pass",)),
    "power_iterations": _tuning(
        int, "Each sharpens the sketch, for one more pass [default: 0].", ("two-pass",), least=0
    ),
    "p": _tuning(_BELOW_TWO, "The entrywise norm, from 1 to below 2 [default: 1].", LP_METHODS),
    "coreset_size": _tuning(int, "[default: 10 K, at least 200]", _CORESET_METHODS),
    "batch_size": _tuning(int, "[default: 10 K, at least 1000]", ("lp-stream",)),
    "finish": _tuning(
        ("greedy", "lewis"), "How to pick from the coreset [default: greedy].", _CORESET_METHODS
    ),
    "delta": _tuning(
        Span(1e-12, 1, "from 1e-12 to below 1"),
        "Greedy looks at ln(1/X)/K of the coreset a step [default: all].",
        _CORESET_METHODS,
    ),
    "rank": _tuning(
        int,
        "To approximate [default: half a round's picks]; for robust, a bound [default: K].",
        ("adaptive", "robust", "robust-pursuit"),
    ),
    "rounds": _tuning(int, "[default: up to 5; 3 for robust-pursuit]", ("adaptive", "robust-pursuit")),
    "base": _tuning(
        ("near-optimal", "leverage", "norm", "uniform"),
        "The sampler [default: near-optimal; leverage for hybrid].",
        ("adaptive", "hybrid"),
        takes_callable=True,
    ),
    "outliers": _tuning(bool, "Expect whole candidates to be wrong; avoid and report them.", ("robust",)),
}
_EVALUATE = {
    "selection": Option(Input(), "Saved by select -o. Its axis and scaling apply.", "FILE", shell_only=True),
    "indices": Option(str, "Or 0-based positions, or names.", "3,17,4"),
    "axis": _AXIS,
    "p": Option(Span(1, 2, "from 1 to 2", high_too=True), "The entrywise norm, from 1 to 2.", "P", default=2),
    "rank": Option(int, "The best rank R inside the picks' span.", "R"),
    "baselines": Option(bool, "Compare with uniform sampling (0) and the SVD (100)."),
    "fit_on": _new_data(Input(), "Take coefficients and scaling from this data; measure INPUT.", "FILE"),
    "per_column": Option(bool, "Also give each column's error.", task=Task.RESULTS),
    "output": _output("Save the figures.", ".json", "errors.json", required=False),
    "coefficients": Option(
        Output(".npy"), "Save the right factor: a row for each pick.", "V.npy", Task.RESULTS, shell_only=True
    ),
}
_APPLY = {
    "selection": Option(Input(), "Saved by select -o.", "FILE", required=True),
    "as_": Option(RESULTS, "What to compute.", default="subset"),
    "fit_on": Option(Input(), "Take the coefficients, or the picked rows, from this data.", "FILE"),
    "output": Option(
        Output(may_be_folder=True),
        "Write the result; to FOLDER/ in parts.",
        "subset.csv",
        Task.RESULTS,
        shell_requires=True,
        flags=("-o", "--output"),
    ),
}
_PROJECT = {
    "sketch_size": Option(int, "The sketch's number of columns.", "R", required=True),
    "axis": Option(_AXIS.kind, "Which are the candidates.", default="columns"),
    "projection": Option(PROJECTIONS, "", default="gaussian"),
    "output": _output("Save the sketch.", ".npy", "B.npy"),
}
_CORESET = {
    "size": Option(int, "The most candidates to keep.", "N", required=True),
    "axis": _AXIS,
    "p": Option(_BELOW_TWO, "The norm, from 1 to below 2 [default: 1].", "P"),
    "sketch_size": Option(int, "[default: N / 4, at most 200]", "R"),
    "output": _output("Save the coreset.", ".npz", "coreset.npz"),
}
_SUBSPACE = {
    "k": Option(int, "The subspace's dimension.", "K", required=True, flags=("-k",)),
    "solver": Option((*SKETCH_SOLVERS, "offline"), "", default="fine"),
    "updates": Option(bool, "INPUT's lines are row,column,delta, from 0, in any order."),
    "n_features": Option(int, "The matrix's width [default: as far as INPUT goes].", "D"),
    "first_row": Option(int, "For a shard that starts at this row.", "N", default=0, least=0),
    "right_reduction": Option(int, "The closed form first reduces to this width.", "W"),
    "output": _output("Save the basis.", ".npy", "basis.npy"),
    "save_sketch": Option(
        Output(), "Also save the sketch. A folder of them, as INPUT, adds up.", "FILE", Task.RESULTS
    ),
}
_EVERY_JOB = COMMON | {
    "X": Option(Input(), "", "INPUT", required=True),
    "json": Option(bool, "Print one JSON object.", task=Task.RESULTS, shell_only=True),
    "quiet": Option(bool, "No notes and no progress.", task=Task.RESULTS, shell_only=True),
    "verbose": Option(bool, "Show Spark's or Hadoop's own log.", task=Task.RUNNING, shell_only=True),
}
JOBS = {
    "select": _SELECT | _EVERY_JOB,
    "evaluate": _EVALUATE | _EVERY_JOB,
    "apply": _APPLY | _EVERY_JOB,
    "project": _PROJECT | _EVERY_JOB,
    "coreset": _CORESET | _EVERY_JOB,
    "subspace": _SUBSPACE | _EVERY_JOB,
}
