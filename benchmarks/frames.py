"""One warm local[2] session: a DataFrame beside its path, and rows beside the local engine."""

import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

import colsel
from benchmarks.measures import print_table, race
from benchmarks.mllib import write_parts
from colsel_jobs.spark.session import spark_context


def _nothing(batches: Iterable[Any]) -> Iterator[Any]:
    for _ in batches:
        pass
    yield from ()


def main() -> None:
    from pyspark.sql import SparkSession

    with tempfile.TemporaryDirectory() as folder, spark_context("local[2]") as context:
        write_parts(folder)
        frame = SparkSession(context).read.parquet(folder)
        columns = {
            "columns, from the path": lambda: colsel.select(folder, 100, engine="spark").indices,
            "an empty `mapInArrow`": lambda: frame.mapInArrow(_nothing, "x int").collect(),
            "columns, from the DataFrame": lambda: colsel.select(frame, 100).indices,
        }
        race(columns, 1)
        path, empty, from_frame = (results := race(columns)).values()
        rows = {
            "rows, local engine": lambda: colsel.select(folder, 100, axis="rows").indices,
            "rows, on Spark": lambda: colsel.select(folder, 100, axis="rows", engine="spark").indices,
        }
        local, on_spark = (more := race(rows)).values()
    assert (from_frame[1], on_spark[1]) == (path[1], local[1])
    ratios = [
        "",
        "",
        f"{from_frame[0] / (path[0] + empty[0]):.2f} of the two above",
        "",
        f"{on_spark[0] / local[0]:.2f} of the local time",
    ]
    table = (
        [name, f"{seconds:.1f}", ratio]
        for (name, (seconds, _)), ratio in zip((results | more).items(), ratios, strict=True)
    )
    print_table("200,000 x 784 float32 in Parquet, k = 100", ["", "seconds", "ratio"], table)
