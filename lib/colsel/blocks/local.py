"""The local engine: a loop over blocks, with BLAS on all cores."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any

from colsel.blocks import progress
from colsel.blocks.block import Block
from colsel.blocks.engine import Engine
from colsel.blocks.partitions import Cut, Join, Partitions
from colsel.blocks.passes import Pass, Summary
from colsel.blocks.spool import Spool
from colsel.blocks.table import Split


class LocalEngine(Engine):
    name = "local"
    in_process = True

    def __init__(self) -> None:
        self._spool = Spool()

    def distribute(self, parts: Sequence[Iterable[Any]]) -> Partitions:
        return _LocalPartitions(len(parts), lambda index: parts[index], self._spool)

    def keep(self, split: Split) -> Split:
        return _KeptSplit(split, self._spool)

    def close(self) -> None:
        self._spool.close()


class _LocalPartitions(Partitions):
    def __init__(
        self, count: int, read: Callable[[int], Iterable[Any]], spool: Spool, stored: bool = False
    ) -> None:
        self.count, self._read, self._spool, self._stored = count, read, spool, stored
        self._kept: list[Any] = [None] * count

    def run(self, scan: Pass[Summary]) -> Summary:
        return scan.merge_all(
            (scan.summarize(self._watched(index)) for index in range(self.count)), self.count
        )

    def run_remembering(self, scan: Pass[Summary]) -> Summary:
        def summarize(index: int) -> Summary:
            summary, self._kept[index] = scan.summarize(self._watched(index), self._kept[index])
            return summary

        return scan.merge_all(map(summarize, range(self.count)), self.count)

    def collect(self) -> Iterator[Any]:
        return (item for index in range(self.count) for item in self._read(index))

    def _watched(self, index: int) -> Iterator[Any]:
        for item in self._read(index):
            yield item
            progress.reached(int(item.positions[-1]) + 1 if isinstance(item, Block) else index + 1)

    def map(self, function: Callable[[Any], Any]) -> Partitions:
        return _LocalPartitions(self.count, lambda index: map(function, self._read(index)), self._spool)

    def shuffle(self, cut: Cut, join: Join, count: int) -> Partitions:
        @cache
        def joined() -> list[list[Callable[[], Any]]]:
            pieces: list[list[Callable[[], Any]]] = [[] for _ in range(count)]
            with Spool() as in_transit:
                for index in range(self.count):
                    for destination, piece in cut(self._read(index)):
                        pieces[destination].append(in_transit.put(piece))
                return [[self._spool.put(item) for item in join(_drain(group))] for group in pieces]

        return self._from_spool(count, lambda index: joined()[index])

    def cached(self) -> Partitions:
        if self._stored:
            return self
        return self._from_spool(self.count, cache(lambda index: [*map(self._spool.put, self._read(index))]))

    def _from_spool(self, count: int, loaders: Callable[[int], list[Callable[[], Any]]]) -> Partitions:
        return _LocalPartitions(count, lambda index: (load() for load in loaders(index)), self._spool, True)


def _drain(loaders: list[Callable[[], Any]]) -> Iterator[Any]:
    loaders.reverse()
    while loaders:
        yield loaders.pop()()


class _KeptSplit(Split):
    """Decodes the split on first use and serves it from the spool afterwards."""

    random_access = True

    def __init__(self, split: Split, spool: Spool) -> None:
        self.label, self._split = split.label, split
        self._stored = cache(partial(self._store, spool))

    def _store(self, spool: Spool) -> list[tuple[int, int, Callable[[], Block]]]:
        return [(int(b.positions[0]), len(b), spool.put(b)) for b in self._split.read() if len(b)]

    def read(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        for first, rows, load in self._stored():
            if first + rows > start and (stop is None or first < stop):
                yield load()

    def line_of(self, row: int) -> int | None:
        return self._split.line_of(row)
