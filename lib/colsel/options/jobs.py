"""Each job's own options. Those of kind ``Input`` and ``Output`` are all that it reads and writes."""

from typing import Any

from colsel.options.common import COMMON
from colsel.options.methods import METHODS
from colsel.options.option import Input, Option, Output, Span, Task

PROJECTIONS = ("gaussian", "sign", "sparse-sign")
RESULTS = ("subset", "embedding", "coefficients", "reconstruction", "svd")
SKETCH_SOLVERS = ("fine", "coarse", "closed-form")
LP_METHODS = ("lp", "lp-coreset", "lp-stream")
_CORESET_METHODS = LP_METHODS[1:]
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
    "keep": Option(
        str,
        "Pick this name or position first.",
        "NAME",
        repeatable=True,
        methods=("greedy", "two-pass", "lp"),
    ),
    "target": Option(Input(), "Rebuild this matrix instead of INPUT.", "FILE", methods=("greedy",)),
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
