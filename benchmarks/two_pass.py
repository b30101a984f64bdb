"""The accuracy of two-pass: rows, k = 100, 10 partitions, over 5 seeds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import Errors, load, print_table

SETTINGS: dict[str, dict[str, Any]] = {
    "default": {},
    "`--sketch-size 100`": {"sketch_size": 100},
    "and `--per-partition 10` (the paper's)": {"sketch_size": 100, "per_partition": 10},
}


def _rows() -> Iterator[list[str]]:
    for name in ("yaleb", "reuters21578"):
        matrix = load(name)
        accuracy, cells = Errors(matrix, 100, "rows").relative_accuracy, []
        for options in SETTINGS.values():
            runs = (
                colsel.select(
                    matrix, 100, axis="rows", method="two-pass", partitions=10, seed=seed, **options
                )
                for seed in range(5)
            )
            scores = [accuracy(run.indices) for run in runs]
            cells.append(f"{np.mean(scores):.1f} ({min(scores):.1f})")
        yield [name, *cells, f"{accuracy(colsel.select(matrix, 100, axis='rows').indices):.1f}"]


def main() -> None:
    print_table("two-pass, relative accuracy: mean (worst)", ["", *SETTINGS, "exact greedy"], _rows())
