"""What the engine needs of a Spark session, with a JVM of its own or through Spark Connect."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from colsel.blocks.partitions import Partitions
from colsel_jobs.envelope import Envelope
from colsel_jobs.portable import Portable, dumps
from colsel_jobs.tasks import Stage

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class Cluster(ABC):
    session: SparkSession
    slots: int
    """How many tasks can run at once, now or soon."""
    most_slots: int
    """The same, once it has grown to meet the work."""
    piece_bytes: int
    """For the rows of the DataFrames that ``shuffled`` takes."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup

    @abstractmethod
    def job(self, label: str, watched: bool = True) -> AbstractContextManager[None]:
        """Around whatever makes Spark run tasks."""

    @abstractmethod
    def distribute(self, parts: Sequence[Iterable[Any]]) -> Partitions: ...

    @abstractmethod
    def shuffled(self, pieces: DataFrame, join: Stage, count: int) -> Partitions:
        """Each of the rows that ``pieces.py`` describes goes to its part."""

    @abstractmethod
    def hadoop_setting(self, name: str) -> str | None:
        """If the site or the user has set it."""

    def at_close(self, step: Callable[..., Any], *arguments: Any) -> None:
        def quietly() -> None:
            with suppress(Exception):  # the JVM may be gone already
                step(*arguments)

        self._cleanup.callback(quietly)

    def suggest(self, name: str, value: str) -> None:
        """A setting until the engine closes, unless the user has one or the cluster allows none."""
        from pyspark.errors import PySparkException

        with suppress(PySparkException):
            if self.session.conf.get(name, None) is None:
                self.session.conf.set(name, value)
                self.at_close(self.session.conf.unset, name)

    def stored(self, frame: DataFrame) -> DataFrame:
        """On the executors' disks until the engine closes, where the cluster allows that."""
        from pyspark import StorageLevel
        from pyspark.errors import PySparkException

        with suppress(PySparkException):
            self.at_close(frame.persist(StorageLevel.DISK_ONLY).unpersist)
        return frame


@cache
def _pickler() -> type[Portable]:
    from pyspark.cloudpickle import CloudPickler

    return type("Pickler", (Portable, CloudPickler), {})


def sealed(function: Callable[..., Any]) -> Envelope:
    """Every function that goes to the executors goes as this."""
    return Envelope(dumps(function, _pickler()))
