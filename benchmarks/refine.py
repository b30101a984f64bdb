"""What swaps add to greedy, what they cost, and how often they reach the best set."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import Errors, load, print_table, race
from colsel_jobs.spark.session import spark_context


def all_errors(matrix: Any, k: int) -> dict[tuple[int, ...], float]:
    """The squared error of every set of k columns."""
    subsets = list(combinations(range(matrix.shape[1]), k))
    bases = np.linalg.qr(matrix.T[np.array(subsets)].transpose(0, 2, 1))[0]
    errors = np.sum(matrix**2) - np.sum((matrix.T @ bases) ** 2, axis=(1, 2))
    return dict(zip(subsets, errors.tolist(), strict=True))


def _real_rows() -> Iterator[list[Any]]:
    for name, k in [("yaleb", 10), ("yaleb", 100), ("reuters21578", 100)]:
        matrix = load(name)
        accuracy = Errors(matrix, k, "rows").relative_accuracy

        def pick(refine: bool = True, matrix: Any = matrix, k: int = k, **options: Any) -> list[int]:
            return colsel.select(matrix, k, axis="rows", refine=refine, **options).indices

        (plain_time, plain), (time, refined) = race({"greedy": lambda: pick(False), "refined": pick}).values()
        scores = [accuracy(picks) for picks in (plain, refined, pick(engine="spark", partitions=4))]
        yield [f"{name}, k = {k}", *(f"{score:.1f}" for score in scores), f"{time / plain_time:.1f}"]


def _small_row() -> list[int]:
    ways: list[dict[str, Any]] = [{}, {"refine": True}, {"method": "search"}]
    reached = [0] * len(ways)
    for seed in range(200):
        matrix = np.random.default_rng(seed).standard_normal((12, 16))
        errors = all_errors(matrix, 4)
        for number, way in enumerate(ways):
            picks = tuple(sorted(colsel.select(matrix, 4, **way).indices))
            reached[number] += errors[picks] <= min(errors.values()) * (1 + 1e-12)
    return reached


def main() -> None:
    with spark_context("local[2]"):
        headings = ["rows of", "`greedy`", "`--refine`", "on Spark", "time / `greedy`'s"]
        print_table("Relative accuracy", headings, _real_rows())
    print_table(
        "Of 200 matrices, 12 x 16, k = 4: equal to exhaustive search",
        ["`greedy`", "`--refine`", "`search`"],
        [_small_row()],
    )
