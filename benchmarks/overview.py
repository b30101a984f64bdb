"""Error against time, k = 100, float64 in memory: colsel beside its peers. Draws docs/error-and-time.png."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from scipy.linalg.interpolative import interp_decomp

import colsel
from benchmarks.measures import Errors, load, print_table, race

K = 100
PICTURE = Path(__file__).parents[1] / "docs/error-and-time.png"
PROBLEMS = [("fashion_mnist", "rows"), ("fashion_mnist", "columns"), ("yaleb", "rows")]
OURS: dict[str, dict[str, Any]] = {
    "search": {"method": "search"},
    "search --passes 2": {"method": "search", "passes": 2},
    "search --passes 1": {"method": "search", "passes": 1},
    "greedy": {},
    "two-pass": {"method": "two-pass"},
}
PEERS = ["scipy interp_decomp", "librla id_sketch", "scikit-matter CUR"]
# Each tool's seconds, error over the SVD's, and relative accuracy.
Results = dict[str, tuple[float, float, float]]


def _contestants(name: str, matrix: Any, axis: Any) -> dict[str, Callable[[], Any]]:
    import librla
    from skmatter.sample_selection import CUR

    def ours(**options: Any) -> list[int]:
        return colsel.select(matrix, K, axis=axis, **options).indices

    # With few candidates, search takes one pass however many it is allowed.
    many = (name, axis) == PROBLEMS[0]
    contestants: dict[str, Callable[[], Any]] = {
        label: partial(ours, **options) for label, options in OURS.items() if many or "passes" not in options
    }
    columns = matrix.T if axis == "rows" else matrix
    contestants["scipy interp_decomp"] = lambda: interp_decomp(columns, K)[0][:K]
    contestants["librla id_sketch"] = lambda: librla.id_sketch(columns, K)[1][:K]
    if name == "yaleb":  # an SVD for each pick is too slow for the larger matrix
        contestants["scikit-matter CUR"] = lambda: CUR(n_to_select=K).fit(matrix).selected_idx_
    return contestants


def _measure(name: str, axis: str) -> tuple[Results, float]:
    """And uniform sampling's error over the SVD's."""
    matrix = load(name)
    raced, errors = race(_contestants(name, matrix, axis)), Errors(matrix, K, axis)
    results = {
        label: (seconds, errors.of(picks) / errors.least, errors.relative_accuracy(picks))
        for label, (seconds, picks) in raced.items()
    }
    return results, errors.uniform / errors.least


def draw(measured: list[tuple[Results, float]]) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullFormatter

    figure = Figure(figsize=(11, 3.9), layout="constrained")
    markers = dict(zip([*OURS, *PEERS], "oDds^XPv", strict=True))
    for axes, problem, (results, uniform) in zip(figure.subplots(1, 3), PROBLEMS, measured, strict=True):
        for label, (seconds, error, _) in results.items():
            colour, owner = ("tab:blue", "colsel ") if label in OURS else ("tab:orange", "")
            axes.plot(seconds, error, markers[label], color=colour, mec="white", ms=9, label=owner + label)
        axes.axhline(uniform, color="grey", linestyle=":", label="uniform sampling")
        axes.set(title=", ".join(problem), xlabel="seconds", xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set_xlim(0.05, 50)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("error over the SVD's; lower is better")
    keys = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    figure.legend(handles=keys.values(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(PICTURE, dpi=90)


def main() -> None:
    measured = [_measure(*problem) for problem in PROBLEMS]
    draw(measured)
    cells = [
        {label: "{:.2f} s, {:.3f} ({:.1f})".format(*result) for label, result in results.items()}
        for results, _ in measured
    ]
    print_table(
        "Seconds, error over the SVD's (relative accuracy)",
        ["", *(", ".join(problem) for problem in PROBLEMS)],
        ([f"`{label}`", *(column.get(label, "") for column in cells)] for label in [*OURS, *PEERS]),
    )
