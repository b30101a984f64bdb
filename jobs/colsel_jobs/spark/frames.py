"""Passes through ``mapInArrow``: over a user's DataFrame, and on Spark Connect over everything."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import pyarrow as pa

from colsel.blocks.partitions import Cut, Join, Partitions
from colsel.blocks.passes import Pass, Summary
from colsel.errors import InputError
from colsel_jobs.portable import dumps
from colsel_jobs.spark import pieces
from colsel_jobs.spark.cluster import Cluster, sealed
from colsel_jobs.tasks import Chain, Stage, accepted, addressed, guarded, only

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Parts: TypeAlias = Callable[[Iterator[pa.RecordBatch]], Iterable[tuple[int, Iterable[Any]]]]
"""From a task's batches to the partitions that it holds, each with its number. It may hold any, or none."""

KEEPS_NOTHING = (
    "Spark Connect keeps nothing between passes, which this needs. Use --method search, or two-pass."
)
CHANGED = (
    "the DataFrame gave other rows, or another order, when Spark computed it again. "
    "Checkpoint it, or write it to Parquet and give the path."
)


@dataclass(frozen=True)
class FramePartitions(Partitions):
    cluster: Cluster
    frame: DataFrame
    parts: Parts
    count: int
    stages: Chain = field(default_factory=Chain)
    stored: bool = False

    def map(self, function: Callable[[Any], Any]) -> Partitions:
        return replace(self, stages=self.stages.then(partial(map, function)))

    def cached(self) -> Partitions:
        if self.stored:
            return self
        frame = self.cluster.stored(self._sent(partial(_kept, self.stages, 1), pieces.SMALL))
        return FramePartitions(self.cluster, frame, pieces.parts_in, self.count, stored=True)

    def shuffle(self, cut: Cut, join: Join, count: int) -> Partitions:
        sent = self._sent(partial(_addressed, self.stages.then(cut), count), self.cluster.piece_bytes, count)
        return self.cluster.shuffled(sent, join, count)

    def run(self, scan: Pass[Summary]) -> Summary:
        level = replace(self, stages=self.stages.then(partial(only, scan.summarize)))
        while level.count > scan.fan_in:
            groups = -(-level.count // scan.fan_in)
            sent = level._sent(partial(_kept, level.stages, scan.fan_in), pieces.SMALL, groups)
            level = gathered(self.cluster, sent, partial(only, scan.merge), groups)
        with self.cluster.job(scan.label):
            rows = level._sent(partial(_kept, level.stages, 1), pieces.LARGE).drop("key").collect()
        summaries = list(accepted(pieces.items_in(sorted(rows))))
        if len(summaries) != level.count:
            raise InputError(CHANGED)
        return scan.merge_last(iter(summaries))

    def run_remembering(self, scan: Pass[Summary]) -> Summary:
        raise InputError(KEEPS_NOTHING)

    def collect(self) -> Iterator[Any]:
        # Stored, since sorting looks at its input twice.
        sent = self.cluster.stored(self._sent(partial(_kept, self.stages, 1), pieces.LARGE))
        with self.cluster.job("Collecting", watched=False):
            yield from accepted(pieces.items_in(sent.drop("key").orderBy(*pieces.ORDER).toLocalIterator()))

    def _sent(self, address: Callable[..., Any], size: int, destinations: int = 0) -> DataFrame:
        keys = pieces.keys_for(destinations) if destinations else None
        return self.frame.mapInArrow(sealed(partial(_send, self.parts, address, keys, size)), pieces.SCHEMA)


def gathered(cluster: Cluster, sent: DataFrame, join: Stage, count: int) -> FramePartitions:
    frame = sent.repartition(count, "key").sortWithinPartitions(*pieces.ORDER)
    return FramePartitions(cluster, frame, pieces.parts_in, count, Chain((join,)))


def _kept(stages: Stage, fan_in: int, part: int, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    return ((part // fan_in, item) for item in guarded(stages, items))


def _addressed(cut: Stage, count: int, part: int, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    return addressed(cut, count, items)


def _send(
    parts: Parts,
    address: Callable[[int, Iterable[Any]], Iterable[tuple[int, Any]]],
    keys: Sequence[int] | None,
    size: int,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    for source, items in parts(batches):
        for order, (part, item) in enumerate(address(source, items)):
            yield pieces.batch_of(keys[part] if keys else 0, part, source, order, dumps(item), size)
    for _ in batches:  # Spark starts a new Python for the next task unless this one reads all its input
        pass
