"""Around one Spark job: its name in Spark's UI, its progress, and its failure in one line."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from colsel.blocks import progress
from colsel.errors import EngineError
from colsel_jobs.spark.session import cause_of

if TYPE_CHECKING:
    from pyspark import SparkContext


@contextmanager
def running_job(context: SparkContext, label: str, watched: bool = True) -> Iterator[None]:
    description, done = context.getLocalProperty("spark.job.description"), threading.Event()
    context.setJobDescription(f"colsel: {label}")
    if watched and (report := progress.reporter()):
        threading.Thread(target=_watch, args=(context, report, done), daemon=True).start()
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith(("py4j", "pyspark")):
            raise
        cause = cause_of(error)
        remedy = (
            "Give Spark more memory, or more --partitions."
            if "heap space" in cause
            else "--verbose shows Spark's log."
        )
        raise EngineError(f"a Spark task failed: {cause} {remedy}") from error
    finally:
        done.set()
    context.setJobDescription(description)  # type: ignore[arg-type]


def _watch(context: SparkContext, report: progress.Report, done: threading.Event) -> None:
    with suppress(Exception):  # Spark may stop at any moment, and progress is no reason to fail
        tracker = context.statusTracker()
        while not done.wait(0.3):
            for stage in filter(None, map(tracker.getStageInfo, tracker.getActiveStageIds()[:1])):
                report(stage.numCompletedTasks / stage.numTasks)
