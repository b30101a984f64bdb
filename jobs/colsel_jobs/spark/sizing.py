"""How many tasks a Spark cluster can run at once. Spark's own figure counts only executors that have come."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark import SparkContext

# For a cluster that grows with the work, or does not say how large it is: at least, and at most.
UNTOLD_SLOTS = 8, 512
# Seconds from the application's start in which executors are waited for, and from one to the next.
_STARTING, _BETWEEN = 30, 2


def slots_of(context: SparkContext) -> tuple[int, int]:
    """Soon, and at most."""
    conf = context.getConf()

    def number(name: str, default: int = 0) -> int:
        return int(conf.get(f"spark.{name}") or default)

    if str(context.master).startswith("local") or number("default.parallelism"):
        return (max(context.defaultParallelism, 2),) * 2
    on_yarn, cpus = context.master == "yarn", number("task.cpus", 1)
    cores = number("executor.cores", 1)
    if (conf.get("spark.dynamicAllocation.enabled") or "").lower() == "true":
        most = min(number("dynamicAllocation.maxExecutors", 2**31) * cores // cpus, UNTOLD_SLOTS[1])
        first = max(map(number, ("dynamicAllocation.initialExecutors", "dynamicAllocation.minExecutors")))
        soon = max(context.defaultParallelism // cpus, first * cores // cpus, min(UNTOLD_SLOTS[0], most), 2)
        return soon, max(soon, most)
    # A standalone master gives all that it has, up to spark.cores.max.
    if str(context.master).startswith("spark:"):
        told = number("cores.max") or number("executor.instances") * number("executor.cores")
    else:
        told = number("executor.instances", 2 * on_yarn) * cores
    _await_executors(context, told // cores)
    soon = max(max(context.defaultParallelism, told) // cpus, 2 if told else UNTOLD_SLOTS[0])
    return soon, soon if told else max(soon, UNTOLD_SLOTS[1])


def _await_executors(context: SparkContext, expected: int) -> None:
    """Later passes go where the first left its blocks, so the first should not find only one executor."""
    tracker: Any = context._jsc.sc().statusTracker()
    present, last_came = 0, time.time()
    while time.time() < context.startTime / 1000 + _STARTING:
        if (found := len(tracker.getExecutorInfos()) - 1) > present:  # the driver is among them
            present, last_came = found, time.time()
        if present and (0 < expected <= present or time.time() > last_came + _BETWEEN):
            return
        time.sleep(0.1)
