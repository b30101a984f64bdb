"""Prints how many executors there were when colsel cut its first pass, and into how many tasks."""

import sys

import numpy as np
from pyspark.sql import SparkSession

import colsel
from colsel_jobs.spark.engine import SparkEngine

growing = {"enabled": "true", "shuffleTracking.enabled": "true", "maxExecutors": "6"}
settings = {f"spark.dynamicAllocation.{name}": value for name, value in growing.items()}
builder = SparkSession.builder.master(sys.argv[1]).config(map=settings).config("spark.executor.instances", 0)
context = builder.getOrCreate().sparkContext


class WatchedEngine(SparkEngine):
    def distribute(self, parts):
        print(len(context._jsc.sc().statusTracker().getExecutorInfos()) - 1, len(parts))
        return super().distribute(parts)


colsel.select(np.random.default_rng(0).random((600, 5)), 2, engine=WatchedEngine)
