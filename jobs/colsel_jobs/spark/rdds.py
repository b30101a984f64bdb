"""Passes where the driver has a JVM: ``mapPartitions``, then the merge tree as shuffles."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from colsel.blocks.partitions import Cut, Join, Partitions
from colsel.blocks.passes import Pass, Summary
from colsel.errors import InputError
from colsel_jobs.portable import dumps
from colsel_jobs.spark import shelf
from colsel_jobs.spark.cluster import Cluster, sealed
from colsel_jobs.spark.jobs import running_job
from colsel_jobs.spark.session import spark_context
from colsel_jobs.spark.sizing import slots_of
from colsel_jobs.tasks import Chain, Refusal, Stage, accepted, addressed, guarded, only

if TYPE_CHECKING:
    from pyspark import RDD
    from pyspark.sql import DataFrame, SparkSession

# Each remembering pass lengthens the lineage that a task carries; a shuffle cuts it.
_LONGEST_LINEAGE = 16


class ClassicCluster(Cluster):
    piece_bytes = 4 * 2**20

    def __init__(self, cleanup: ExitStack, master: str | None, session: SparkSession | None) -> None:
        super().__init__(cleanup)
        self.context, self._session = cleanup.enter_context(spark_context(master)), session
        self.slots, self.most_slots = slots_of(self.context)
        self._persisted: list[RDD[Any]] = []
        self.at_close(self._release_all)

    @property
    def session(self) -> SparkSession:  # type: ignore[override]
        from pyspark.sql import SparkSession

        self._session = self._session or SparkSession.getActiveSession()
        if self._session is None:
            # A site's catalog is in its Hive metastore, which Spark uses only when it is told to.
            knows_hive = self.context._jsc.hadoopConfiguration().getResource("hive-site.xml") is not None
            is_told = self.context.getConf().contains("spark.sql.catalogImplementation")
            builder = SparkSession.Builder()
            self._session = (
                builder.enableHiveSupport() if knows_hive and not is_told else builder
            ).getOrCreate()
        return self._session

    def job(self, label: str, watched: bool = True) -> AbstractContextManager[None]:
        return running_job(self.context, label, watched)

    def hadoop_setting(self, name: str) -> str | None:
        conf: Any = self.context._jsc.hadoopConfiguration()
        sources = " ".join(conf.getPropertySources(name) or [])
        is_default = "-default.xml" in sources or "Set by Spark to default" in sources
        return self.session.conf.get(name, None) or (None if is_default else conf.get(name))

    def distribute(self, parts: Sequence[Iterable[Any]]) -> Partitions:
        recipes, size = [dumps(part) for part in parts], self.piece_bytes
        if sum(map(len, recipes)) <= size:
            # A task prefers the host that its shuffled input came from. These have none, so they spread.
            empty: RDD[Any] = self.context.emptyRDD().partitionBy(len(parts), int)
            rdd = empty.mapPartitionsWithIndex(sealed(partial(_own_recipe, recipes)), True)
        else:
            # In pieces: a matrix in memory travels inside its recipes, and the JVM copies each several times.
            pieces = [
                (index, (start, recipe[start : start + size]))
                for index, recipe in enumerate(recipes)
                for start in range(0, len(recipe), size)
            ]
            slices = max(len(pieces) // 4, min(len(parts), self.slots))
            rdd = self.context.parallelize(pieces, slices).partitionBy(len(parts), int)
        can_shelve = self.context.getConf().get("spark.io.encryption.enabled", "false").lower() != "true"
        return RddPartitions(self, rdd, Chain((_in_order, _follow_recipe)), can_shelve=can_shelve)

    def shuffled(self, pieces: DataFrame, join: Stage, count: int) -> Partitions:
        pairs = pieces.rdd.mapPartitions(sealed(_pairs_of_rows)).partitionBy(count, int)
        return RddPartitions(self, pairs, Chain((_in_order, partial(map, pickle.loads), accepted, join)))

    def persist(self, rdd: RDD[Any]) -> RDD[Any]:
        from pyspark import StorageLevel

        # The system's file cache serves as fast as the JVM's heap, which large cached blocks can exhaust.
        self._persisted.append(rdd.persist(StorageLevel.DISK_ONLY))
        return rdd

    def release(self, rdd: RDD[Any]) -> None:
        self._persisted.remove(rdd)
        rdd.unpersist()

    def _release_all(self) -> None:
        for rdd in list(self._persisted):
            self.release(rdd)


class RddPartitions(Partitions):
    """An RDD and the Python stages that follow it, which run inside each pass's own task.

    Every RDD that the engine makes is partitioned by ``int``. Spark then unites two of them partition by
    partition, which is how a task gets both its blocks and what the last pass kept.
    """

    def __init__(
        self,
        cluster: ClassicCluster,
        rdd: RDD[Any],
        stages: Chain,
        stored: bool = False,
        can_shelve: bool = False,
    ) -> None:
        """With ``can_shelve``, the RDD holds only recipes, which any machine can follow again."""
        self._cluster, self._rdd, self._stages = cluster, rdd, stages
        self._stored, self._can_shelve = stored, can_shelve
        self.count = rdd.getNumPartitions()
        self._remembered: RDD[Any] | None = None
        self._generation = 0

    def map(self, function: Callable[[Any], Any]) -> Partitions:
        stages = self._stages.then(partial(map, function))
        return RddPartitions(self._cluster, self._rdd, stages, self._stored, self._can_shelve)

    def cached(self) -> Partitions:
        if self._stored:
            return self
        if not self._can_shelve:
            rdd = self._cluster.persist(self._rdd.mapPartitions(sealed(partial(guarded, self._stages)), True))
            return RddPartitions(self._cluster, rdd, Chain(), stored=True)
        # Stored recipes draw each later task to the executor that has its file.
        recipes, blocks = (
            self._cluster.persist(self._rdd.mapPartitions(iter, True)),
            shelf.Shelf(self._stages),
        )
        self._cluster.at_close(self._clear, recipes, blocks.name)
        return RddPartitions(self._cluster, recipes, Chain((blocks,)), stored=True)

    def _clear(self, recipes: RDD[Any], name: str) -> None:
        if sys.exception() is None or isinstance(sys.exception(), InputError):  # or Spark may not answer
            with self._cluster.job("Cleaning up", watched=False):
                recipes.mapPartitions(sealed(partial(shelf.clear, name))).collect()

    def shuffle(self, cut: Cut, join: Join, count: int) -> Partitions:
        pieces = self._rdd.mapPartitionsWithIndex(sealed(partial(_address, self._stages.then(cut), count)))
        return RddPartitions(self._cluster, pieces.partitionBy(count, int), Chain((_in_order, join)))

    def run(self, scan: Pass[Summary]) -> Summary:
        return self._merge(
            self._rdd, partial(guarded, self._stages.then(partial(only, scan.summarize))), scan
        )

    def run_remembering(self, scan: Pass[Summary]) -> Summary:
        earlier = self._remembered
        source = self._rdd if earlier is None else self._shortened(earlier).union(self._rdd)
        step = partial(guarded, partial(_remember, self._stages, scan.summarize))
        self._remembered = self._cluster.persist(source.mapPartitions(sealed(step), True))
        summary = self._merge(self._remembered, partial(map, _summary_of), scan)
        if earlier is not None:
            self._cluster.release(earlier)
        return summary

    def collect(self) -> Iterator[Any]:
        items = self._rdd.mapPartitions(sealed(partial(_for_driver, partial(guarded, self._stages))))
        with self._cluster.job("Collecting", watched=False):
            yield from accepted(map(pickle.loads, items.toLocalIterator()))

    def _shortened(self, remembered: RDD[Any]) -> RDD[Any]:
        self._generation += 1
        if self._generation % _LONGEST_LINEAGE:
            return remembered
        numbered = remembered.mapPartitionsWithIndex(_number_kept)
        return numbered.partitionBy(self.count, int).mapPartitions(_values, True)

    def _merge(self, rdd: RDD[Any], summarize: Stage, scan: Pass[Summary]) -> Summary:
        count = self.count
        while count > scan.fan_in:
            count = -(-count // scan.fan_in)
            groups = rdd.mapPartitionsWithIndex(sealed(partial(_to_group, summarize, scan.fan_in)))
            rdd = groups.partitionBy(count, int)
            summarize = partial(guarded, Chain((_in_order, partial(only, scan.merge))))
        with self._cluster.job(scan.label):
            collected = rdd.mapPartitions(sealed(partial(_for_driver, summarize))).collect()
        return scan.merge_last(accepted(map(pickle.loads, collected)))


def _for_driver(stage: Stage, items: Iterator[Any]) -> Iterator[bytes]:
    return map(dumps, stage(items))


def _own_recipe(recipes: list[bytes], index: int, nothing: Iterable[Any]) -> list[Any]:
    return [*nothing, (index, (0, recipes[index]))]


def _pairs_of_rows(rows: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    for (part, source, item), pieces in groupby(rows, itemgetter(1, 2, 3)):
        yield part, ((source, item), b"".join(row.content for row in pieces))


def _values(pairs: Iterable[tuple[int, Any]]) -> Iterator[Any]:
    return map(itemgetter(1), pairs)


def _follow_recipe(pieces: Iterator[bytes]) -> Iterable[Any]:
    return pickle.loads(b"".join(pieces))


def _address(cut: Stage, count: int, source: int, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    for order, (destination, piece) in enumerate(addressed(cut, count, items)):
        yield destination, ((source, order), piece)


def _to_group(summarize: Stage, fan_in: int, source: int, items: Iterator[Any]) -> Iterator[tuple[int, Any]]:
    return ((source // fan_in, (source, summary)) for summary in summarize(items))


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
