"""What a DataFrame's plan says about the order of its rows."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from colsel_jobs.spark.connect import is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# Steps that give the same rows in the same order each time. Of files, only a list that Spark holds does.
# Rows from the driver do not count: Spark works on them there, as one partition, for some queries only.
_REPEATABLE = re.compile(
    r"(Project|Filter|ColumnarToRow|Range|Union|AdaptiveSparkPlan|InMemoryTableScan"
    r"|InMemoryRelation|Scan In-memory|TableCacheQueryStage|ResultQueryStage|== \w+ Plan)\b"
    r"|FileScan .*Location: (InMemory|Catalog)FileIndex"
)
_REORDERING = re.compile(r"Exchange|Join|Aggregate|CartesianProduct|JDBC")


def steps_of(frame: DataFrame) -> list[str]:
    """Those of the physical plan, the last first."""
    given: Any = frame
    if is_connect(frame):
        text = given._explain_string()
    else:
        text = given._sc._jvm.PythonSQLUtils.explainString(given._jdf.queryExecution(), "simple")
    return [re.sub(r"^[\s:+-]*(\*\(\d+\) )?!?", "", line) for line in text.splitlines() if line.strip()]


def repeats(steps: list[str]) -> bool:
    return all(map(_REPEATABLE.match, steps))


def keeps_order(frame: DataFrame, steps: list[str]) -> bool:
    """Whether it is sorted, or as it was made. Of several files, Spark reads the largest first."""
    reordering = next((step for step in steps if _REORDERING.search(re.split(r"[\[(]", step)[0])), None)
    if reordering is not None:
        return reordering.startswith("Exchange rangepartitioning") and "REPARTITION" not in reordering
    return len(frame.inputFiles()) <= 1
