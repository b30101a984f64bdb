"""Shapes that are hard on the lp and robust methods, and on memory."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

import colsel
from benchmarks.measures import load, print_table, race
from benchmarks.processes import watch
from colsel.options.option import Axis
from datasets.large import documents

_WIDE = (50, 200_000)
# The pause lets the watcher see the final peak.
_ON_WIDE = """
import time, numpy, colsel
X = numpy.random.default_rng(0).standard_normal({shape})
picked = colsel.Selection.load({selection!r})
{work}
time.sleep(0.3)
"""


def noisy_table(rows: int) -> Any:
    """200 columns, of 30 decaying factors and noise."""
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((rows, 30)) * 0.9 ** np.arange(30)
    return factors @ rng.standard_normal((30, 200)) + 0.3 * rng.standard_normal((rows, 200))


def scattered() -> Any:
    return sparse.random_array(
        (2000, 500_000), density=1e-4, format="csr", random_state=np.random.default_rng(0)
    )


def _time_rows() -> Iterator[list[str]]:
    table, entries = noisy_table(10_000), scattered()
    pairs = {
        "`lp`, 10,000 x 200 | `greedy`": [(table, "lp"), (table, "greedy")],
        "`robust-pursuit`, 100,000 x 200 | on 10,000 x 200": [
            (noisy_table(100_000), "robust-pursuit"),
            (table, "robust-pursuit"),
        ],
        "`robust`, 2,000 x 500,000 with 100,000 entries | `greedy`": [
            (entries, "robust"),
            (entries, "greedy"),
        ],
    }
    for name, jobs in pairs.items():
        runs = {str(n): partial(colsel.select, X, 20, method=method) for n, (X, method) in enumerate(jobs)}
        (seconds, _), (beside, _) = race(runs).values()
        yield [name, f"{seconds:.2f}", f"{beside:.2f}", f"{seconds / beside:.1f}"]


def _document_rows() -> Iterator[list[str]]:
    reuters = load("reuters21578")
    cases: list[tuple[str, Any, Axis]] = [
        ("reuters21578", reuters, "rows"),
        ("reuters21578", reuters, "columns"),
        ("generated, 20,000 x 47,236", documents(20_000, 47_236), "rows"),
    ]
    for name, matrix, axis in cases:
        selections = (colsel.select(matrix, 20, axis=axis, method=m) for m in ("lp", "greedy", "uniform"))
        yield [
            f"{name}, {axis}",
            *(f"{colsel.evaluate(matrix, s, p=1).relative_error:.4f}" for s in selections),
        ]


def _memory_rows() -> Iterator[list[str]]:
    matrix = np.random.default_rng(0).standard_normal(_WIDE)
    with tempfile.TemporaryDirectory() as folder:
        selection = str(Path(folder, "picked.json"))
        colsel.select(matrix, 10, method="uniform").save(selection)
        works = {"holding the matrix": "", "baselines": "colsel.evaluate(X, picked, baselines=True)"}
        for ending in ("npy", "csv", "parquet"):
            output = str(Path(folder, f"out.{ending}"))
            works[f"coefficients to .{ending}"] = (
                f"colsel.apply(X, picked, as_='coefficients', output={output!r})"
            )
        for name, work in works.items():
            program = _ON_WIDE.format(shape=_WIDE, selection=selection, work=work)
            peak = watch([sys.executable, "-c", program]).peaks["client"]
            yield [name, f"{peak:,.0f}", f"{peak * 2**20 / matrix.nbytes:.1f}"]


def main() -> None:
    print_table("20 columns", ["work", "beside", "seconds", "seconds beside", "ratio"], _time_rows())
    print_table(
        "Relative l1 error on documents, k = 20", ["", "`lp`", "`greedy`", "`uniform`"], _document_rows()
    )
    print_table("50 x 200,000, k = 10: the whole process", ["", "peak, MB", "over the data"], _memory_rows())
