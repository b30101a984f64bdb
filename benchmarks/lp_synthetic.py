"""`lp` on the synthetic matrix of Jiang et al.: k = 10, 30 and 50, 5 seeds, in order and shuffled."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import print_table
from colsel_jobs.spark.session import spark_context
from datasets.lp import spikes_and_ones


def _rows() -> Iterator[list[Any]]:
    engines: dict[str, dict[str, Any]] = {
        "local": {},
        "spark": {"engine": "spark", "partitions": 3},
        "mrjob, inline runner": {"engine": "hadoop", "runner": "inline", "partitions": 2},
    }
    for name, options in engines.items():
        worst = 0.0
        for k, seed, shuffled in np.ndindex(3, 5, 2):
            matrix = spikes_and_ones(10 + 20 * k)
            matrix = np.random.default_rng(seed).permutation(matrix, axis=1) if shuffled else matrix
            picked = colsel.select(matrix, 10 + 20 * k, method="lp", seed=seed, **options)
            worst = max(worst, colsel.evaluate(matrix, picked, p=1).error / 1000**1.5)
        yield [name, f"{worst:.4f}"]


def main() -> None:
    with spark_context("local[2]"):
        print_table("Synthetic matrix: the worst of 30 runs", ["", "error / optimum"], _rows())
