"""Passes on Spark: ``mapPartitions``, then the merge tree as shuffles."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from colsel.blocks.engine import Engine
from colsel.blocks.partitions import Partitions
from colsel.blocks.passes import Pass, Summary
from colsel_jobs.spark.jobs import running_job
from colsel_jobs.spark.session import require_pyspark, spark_context
from colsel_jobs.tasks import Chain, Refusal, Stage, accepted, addressed, guarded, only

if TYPE_CHECKING:
    from pyspark import RDD, SparkContext

# Each remembering pass lengthens the lineage that a task carries; a shuffle cuts it.
_LONGEST_LINEAGE = 16
_PIECE_BYTES = 4 * 2**20


class SparkEngine(Engine):
    name = "spark"

    def __init__(self, master: str | None = None) -> None:
        require_pyspark()
        self._master, self._cleanup = master, ExitStack()
        self._persisted: list[RDD[Any]] = []

    @cached_property
    def context(self) -> SparkContext:
        """Started on first use, so that a mistyped path does not wait for Spark."""
        return self._cleanup.enter_context(spark_context(self._master))

    @property
    def parallelism(self) -> int:
        return max(self.context.defaultParallelism, 2)

    def distribute(self, parts: Sequence[Iterable[Any]]) -> Partitions:
        # In pieces: a matrix in memory travels inside its recipes, and the JVM copies each several times.
        pieces = [
            (index, (start, recipe[start : start + _PIECE_BYTES]))
            for index, recipe in enumerate(pickle.dumps(part, pickle.HIGHEST_PROTOCOL) for part in parts)
            for start in range(0, len(recipe), _PIECE_BYTES)
        ]
        slices = 1 + sum(len(piece) for _, (_, piece) in pieces) // (4 * _PIECE_BYTES)
        rdd = self.context.parallelize(pieces, slices).partitionBy(len(parts), int)
        return SparkPartitions(self, rdd, Chain((_in_order, _follow_recipe)))

    def persist(self, rdd: RDD[Any]) -> RDD[Any]:
        from pyspark import StorageLevel

        # The system's file cache serves as fast as the JVM's heap, which large cached blocks can exhaust.
        self._persisted.append(rdd.persist(StorageLevel.DISK_ONLY))
        return rdd

    def release(self, rdd: RDD[Any]) -> None:
        self._persisted.remove(rdd)
        rdd.unpersist()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
        # py4j can fail while it handles an interruption, and then raises its own error instead.
        cause = error and error.__context__
        while cause is not None and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__context__
        if cause is not None:
            raise cause from None

    def close(self) -> None:
        with self._cleanup, suppress(Exception):  # the JVM may be gone already
            for rdd in list(self._persisted):
                self.release(rdd)


class SparkPartitions(Partitions):
    """An RDD and the Python stages that follow it, which run inside each pass's own task.

    Every RDD that the engine makes is partitioned by ``int``. Spark then unites two of them partition by
    partition, which is how a task gets both its blocks and what the last pass kept.
    """

    def __init__(self, engine: SparkEngine, rdd: RDD[Any], stages: Chain, stored: bool = False) -> None:
        self._engine, self._rdd, self._stages, self._stored = engine, rdd, stages, stored
        self.count = rdd.getNumPartitions()
        self._remembered: RDD[Any] | None = None
        self._generation = 0

    def map(self, function: Callable[[Any], Any]) -> Partitions:
        return SparkPartitions(
            self._engine, self._rdd, self._stages.then(partial(map, function)), self._stored
        )

    def cached(self) -> Partitions:
        if self._stored:
            return self
        rdd = self._engine.persist(self._rdd.mapPartitions(partial(guarded, self._stages), True))
        return SparkPartitions(self._engine, rdd, Chain(), stored=True)

    def shuffle(
        self,
        cut: Callable[[Iterable[Any]], Iterable[tuple[int, Any]]],
        join: Callable[[Iterator[Any]], Iterable[Any]],
        count: int,
    ) -> Partitions:
        pieces = self._rdd.mapPartitionsWithIndex(partial(_address, self._stages.then(cut), count))
        return SparkPartitions(self._engine, pieces.partitionBy(count, int), Chain((_in_order, join)))

    def run(self, scan: Pass[Summary]) -> Summary:
        stages = self._stages.then(partial(only, scan.summarize))
        return self._merge(self._rdd.mapPartitions(partial(guarded, stages)), scan)

    def run_remembering(self, scan: Pass[Summary]) -> Summary:
        earlier = self._remembered
        source = self._rdd if earlier is None else self._shortened(earlier).union(self._rdd)
        step = partial(guarded, partial(_remember, self._stages, scan.summarize))
        self._remembered = self._engine.persist(source.mapPartitions(step, True))
        summary = self._merge(self._remembered.map(_summary_of), scan)
        if earlier is not None:
            self._engine.release(earlier)
        return summary

    def collect(self) -> Iterator[Any]:
        with running_job(self._engine.context, "Collecting", watched=False):
            yield from accepted(self._rdd.mapPartitions(partial(guarded, self._stages)).toLocalIterator())

    def _shortened(self, remembered: RDD[Any]) -> RDD[Any]:
        self._generation += 1
        if self._generation % _LONGEST_LINEAGE:
            return remembered
        numbered = remembered.mapPartitionsWithIndex(_number_kept)
        return numbered.partitionBy(self.count, int).mapPartitions(_values, True)

    def _merge(self, summaries: RDD[Any], scan: Pass[Summary]) -> Summary:
        count = self.count
        while count > scan.fan_in:
            count = -(-count // scan.fan_in)
            groups = summaries.mapPartitionsWithIndex(partial(_to_group, scan.fan_in)).partitionBy(count, int)
            summaries = groups.mapPartitions(partial(guarded, Chain((_in_order, partial(only, scan.merge)))))
        with running_job(self._engine.context, scan.label):
            collected = summaries.collect()
        return scan.merge_last(accepted(collected))


def _values(pairs: Iterable[tuple[int, Any]]) -> Iterator[Any]:
    return map(itemgetter(1), pairs)


def _follow_recipe(pieces: Iterator[bytes]) -> Iterable[Any]:
    return pickle.loads(b"".join(pieces))


def _address(cut: Stage, count: int, source: int, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    for order, (destination, piece) in enumerate(addressed(cut, count, items)):
        yield destination, ((source, order), piece)


def _to_group(fan_in: int, source: int, summaries: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    return ((source // fan_in, (source, summary)) for summary in summaries)


def _in_order(pairs: Iterable[tuple[int, Any]]) -> Iterator[Any]:
    return accepted(_values(sorted(_values(pairs), key=itemgetter(0))))


@dataclass(frozen=True)
class _Remembered:
    kept: Any
    summary: bytes
    """Pickled, so that the next pass does not pay to rebuild it."""


def _remember(stages: Stage, summarize: Callable[..., Any], items: Iterator[Any]) -> Iterator[_Remembered]:
    first = next(items)
    kept, items = (first.kept, items) if isinstance(first, _Remembered) else (None, chain([first], items))
    summary, kept = summarize(stages(items), kept)
    yield _Remembered(kept, pickle.dumps(summary, pickle.HIGHEST_PROTOCOL))


def _summary_of(item: _Remembered | Refusal) -> Any:
    return item if isinstance(item, Refusal) else pickle.loads(item.summary)


def _number_kept(index: int, items: Iterable[_Remembered]) -> Iterator[tuple[int, _Remembered]]:
    return ((index, _Remembered(item.kept, b"")) for item in items)
