"""What ten times the rows cost, on the local engine: 50,000 and 500,000 rows of 128 columns, k = 10."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import print_table, race
from datasets.large import dense_blocks


def _rows() -> Iterator[list[str]]:
    matrix = np.vstack(list(dense_blocks(500_000, 128)))
    jobs: dict[str, Any] = {
        m: partial(colsel.select, axis="rows", method=m) for m in ("greedy", "two-pass", "lp", "robust")
    }
    for name, job in (jobs | {"subspace": colsel.subspace}).items():
        (small, _), (large, _) = race(
            {"": partial(job, matrix[:50_000], 10), "x10": partial(job, matrix, 10)}
        ).values()
        yield [f"`{name}`", f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"]


def main() -> None:
    print_table("Seconds", ["", "50,000 rows", "500,000", "ratio"], _rows())
