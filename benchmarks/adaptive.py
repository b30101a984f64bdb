"""Adaptive sampling as in Paul et al.: rank 5, 10 columns a round, the mean of 5 seeds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import dense, load, print_table
from colsel_jobs.spark.session import spark_context
from datasets.spectra import fast_decay, slow_decay

RANK = 5


def error_ratios(matrix: Any, selections: list[list[int]]) -> float:
    """The mean of ||A - (C pinv(C) A)_5|| / ||A - A_5||, computed apart from colsel."""
    plain = dense(matrix)
    energies = np.linalg.eigvalsh(plain @ plain.T)
    inside = [
        np.linalg.svd(np.linalg.qr(plain[:, picks])[0].T @ plain, compute_uv=False) for picks in selections
    ]
    return float(
        np.mean([np.sqrt((energies.sum() - np.sum(s[:RANK] ** 2)) / energies[:-RANK].sum()) for s in inside])
    )


def _rows() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    matrices = {
        "techtc": load("techtc"),
        "hapmap3 minus 1": load("hapmap3") - 1,
        "slow decay": slow_decay(rng),
        "fast decay": fast_decay(rng),
    }
    for name, matrix in matrices.items():

        def runs(seeds: int = 5, matrix: Any = matrix, **options: Any) -> list[list[int]]:
            return [
                colsel.select(matrix, 50, method="adaptive", rank=RANK, seed=seed, **options).indices
                for seed in range(seeds)
            ]

        by_base = {base: runs(rounds=5, base=base) for base in ("norm", "leverage", "near-optimal")}
        cells = []
        for selections in by_base.values():
            ratios = [error_ratios(matrix, [picks[:size] for picks in selections]) for size in (10, 20, 50)]
            cells.append(", ".join(f"{ratio:.4f}" for ratio in ratios))
        same = runs(1, rounds=5, engine="spark", partitions=2) == by_base["near-optimal"][:1]
        yield [name, *cells, f"{error_ratios(matrix, runs(rounds=1)):.4f}", "yes" if same else "no"]


def main() -> None:
    headings = ["", "`norm`", "`leverage`", "`near-optimal`", "one round of 50", "same picks on Spark"]
    with spark_context("local[2]"):
        print_table("Error ratio after rounds 1, 2 and 5", headings, _rows())
