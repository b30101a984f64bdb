"""One warm local[2] session: colsel beside MLlib's PCA on 200,000 x 784 float32 in Parquet, k = 100."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

import colsel
from benchmarks.measures import print_table, race
from colsel_jobs.spark.session import spark_context
from datasets.large import dense_blocks


def write_parts(folder: str) -> None:
    for number, block in enumerate(dense_blocks(200_000, 784, block_rows=25_000)):
        rows = pa.ListArray.from_arrays(np.arange(0, block.size + 1, 784, dtype=np.int32), block.ravel())
        parquet.write_table(pa.table({"x": rows}), Path(folder, f"part-{number}.parquet"))


def main() -> None:
    from pyspark.ml.feature import PCA
    from pyspark.ml.functions import array_to_vector
    from pyspark.sql import SparkSession

    with tempfile.TemporaryDirectory() as folder, spark_context("local[2]") as context:
        write_parts(folder)
        frame = SparkSession(context).read.parquet(folder).select(array_to_vector("x").alias("x"))  # type: ignore[arg-type]
        pca = PCA(k=100, inputCol="x", outputCol="y")
        pca.fit(frame.limit(2000))
        colsel.select(Path(folder, "part-0.parquet"), 2, engine="spark")

        def explained(**options: Any) -> float:
            return (colsel.select(folder, 100, engine="spark", **options).explained or [0])[-1]

        results = race(
            {
                "MLlib `PCA(k=100).fit`": lambda: float(pca.fit(frame).explainedVariance.toArray().sum()),
                "colsel `greedy`, columns": explained,
                "colsel `greedy`, rows": lambda: explained(axis="rows"),
                "colsel `search --passes 2`, rows": lambda: explained(axis="rows", method="search", passes=2),
            }
        )
        java: Any = context._jvm
        blas = java.dev.ludovic.netlib.blas.BLAS.getInstance().getClass().getSimpleName()
    theirs = next(iter(results.values()))[0]
    table = (
        [name, f"{seconds:.1f}", f"{theirs / seconds:.1f}", f"{share:.3f}"]
        for name, (seconds, share) in results.items()
    )
    print_table(f"MLlib's BLAS: {blas}", ["", "seconds", "times faster", "share explained"], table)
