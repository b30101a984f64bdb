"""A Spark job in which one task fails at first, and one executor is killed in the middle of a late pass."""

import os
import signal
import sys
from pathlib import Path

import colsel
from colsel_jobs.spark.engine import SparkEngine

source, master, visits = sys.argv[1], sys.argv[2], Path(sys.argv[3])


def own_executor():
    process = os.getpid()
    while b"CoarseGrainedExecutorBackend" not in Path(f"/proc/{process}/cmdline").read_bytes():
        process = int(Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[1])
    return process


def disturb(block):
    if block.positions[0] == 0:
        visit = len(list(visits.iterdir()))
        (visits / str(visit)).touch()
        if visit == 0:
            raise RuntimeError("the first attempt fails")
        if visit == 3:
            os.kill(own_executor(), signal.SIGKILL)
    return block


class DisturbedEngine(SparkEngine):
    def distribute(self, parts):
        return super().distribute(parts).map(disturb)


print(colsel.select(source, 35, axis="rows", partitions=4, engine=DisturbedEngine, master=master).to_json())
