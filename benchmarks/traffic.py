"""Bytes to the driver and through shuffles, from Spark's own event log: 128,000 x 64 rows, k = 10."""

import json
import os
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import colsel
from benchmarks.measures import print_table
from colsel_jobs.spark.session import spark_context
from datasets.large import dense_blocks

PARTITIONS = (4, 32, 128)
METHODS = ("greedy", "two-pass", "lp", "lp-coreset", "robust", "hybrid", "subspace")


def _totals(log: Path) -> Counter[tuple[str, str]]:
    totals: Counter[tuple[str, str]] = Counter()
    group = ""
    for event in map(json.loads, log.read_text().splitlines()):
        if event["Event"] == "SparkListenerJobStart":
            group = event["Properties"]["spark.jobGroup.id"]
        elif event["Event"] == "SparkListenerTaskEnd":
            totals[group, "driver"] += event["Task Metrics"]["Result Size"]
            totals[group, "shuffle"] += event["Task Metrics"]["Shuffle Write Metrics"][
                "Shuffle Bytes Written"
            ]
    return totals


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, logs = Path(folder, "matrix.npy"), Path(folder, "logs")
        np.save(path, np.vstack(list(dense_blocks(128_000, 64))))
        logs.mkdir()
        logging = {"enabled": "true", "dir": logs.as_uri(), "compress": "false", "rolling.enabled": "false"}
        lines = (f"spark.eventLog.{name} {value}\n" for name, value in logging.items())
        Path(folder, "spark-defaults.conf").write_text("".join(lines))
        passes = {}
        with patch.dict(os.environ, SPARK_CONF_DIR=folder), spark_context("local[2]") as context:
            for method in METHODS:
                for count in PARTITIONS:
                    context.setJobGroup(f"{method} {count}", "")
                    where: dict[str, Any] = {"engine": "spark", "partitions": count}
                    if method == "subspace":
                        colsel.subspace(path, 10, solver="closed-form", **where)
                    else:
                        passes[method] = colsel.select(path, 10, axis="rows", method=method, **where).passes
            np.save(path, np.vstack(list(dense_blocks(1_000_000, 32))))
            context.setJobGroup("apply", "")
            colsel.apply(path, colsel.select(path, 10), output=f"{folder}/few/", engine="spark")
        totals = _totals(next(logs.glob("local*")))
    rows = (
        [
            f"`{m}`",
            passes.get(m, 1),
            *(
                f"{totals[f'{m} {n}', 'driver'] / 1e6:.1f} / {totals[f'{m} {n}', 'shuffle'] / 1e6:.1f}"
                for n in PARTITIONS
            ),
        ]
        for m in METHODS
    )
    print_table("MB to the driver / shuffled", ["partitions", "passes", *map(str, PARTITIONS)], rows)
    sent = totals["apply", "driver"] / 1e3
    print(f"\n`apply` of 1,000,000 rows into a folder sends {sent:.0f} kB to the driver.")
