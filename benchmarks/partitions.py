"""Peak memory against the number of partitions: two-pass on 100,000 x 200 rows, k = 50.

At 2,000 partitions every row is a nominee, so a reducer that held them all would hold the whole matrix.
"""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import print_table
from benchmarks.processes import COLSEL, watch


def _rows(path: Path) -> Iterator[list[Any]]:
    for partitions in (20, 200, 2000):
        options = f"-k 50 --axis rows --method two-pass --partitions {partitions} --json --quiet"
        job = [*COLSEL, "select", path, *options.split()]
        spark = watch([*job, "--engine", "spark", "--master", "local[2]"])
        hadoop = watch([*job, "--engine", "hadoop", "--runner", "local"])
        local = colsel.select(path, 50, axis="rows", method="two-pass", partitions=partitions)
        same = all(json.loads(run.printed)["indices"] == local.indices for run in (spark, hadoop))
        peaks = [spark.peaks["client"], spark.peaks["JVM"], hadoop.peaks["client"], hadoop.peaks["reducer"]]
        yield [partitions, *(f"{peak:.0f}" for peak in peaks), "yes" if same else "no"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "matrix.npy"
        np.save(path, np.random.default_rng(0).standard_normal((100_000, 200)) * np.geomspace(1, 0.05, 200))
        headings = [
            "partitions",
            "Spark driver",
            "Spark JVM",
            "mrjob client",
            "largest reducer",
            "local picks",
        ]
        print_table("Peak memory, MB", headings, _rows(path))
