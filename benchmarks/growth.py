"""What ten times the rows cost, on the local engine: 50,000 and 500,000 rows of 128 columns, k = 10."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import print_table, race
from datasets.large import dense_blocks, documents


def _rows() -> Iterator[list[str]]:
    matrix = np.vstack(list(dense_blocks(500_000, 128)))
    jobs: dict[str, Any] = {
        m: partial(colsel.select, axis="rows", method=m)
        for m in ("greedy", "search", "two-pass", "lp", "robust")
    }
    for name, job in (jobs | {"subspace": colsel.subspace}).items():
        (small, _), (large, _) = race(
            {"": partial(job, matrix[:50_000], 10), "x10": partial(job, matrix, 10)}
        ).values()
        yield [f"`{name}`", f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"]


def of_documents() -> None:
    text = documents(1_938_440, 47_236)
    search = partial(colsel.select, k=100, axis="rows", method="search")
    (small, _), (large, _) = race(
        {"": partial(search, text[:193_844]), "x10": partial(search, text)}
    ).values()
    row = ["`search`", f"{small:.1f}", f"{large:.1f}", f"{large / small:.1f}"]
    print_table(
        "Seconds for 100 documents of 47,236 terms", ["", "193,844 rows", "1,938,440", "ratio"], [row]
    )


def main() -> None:
    of_documents()
    print_table("Seconds", ["", "50,000 rows", "500,000", "ratio"], _rows())
