"""Data on an engine, and what a pass can do with it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

from colsel.blocks.passes import Pass, Summary

Cut: TypeAlias = Callable[[Iterable[Any]], Iterable[tuple[int, Any]]]
Join: TypeAlias = Callable[[Iterator[Any]], Iterable[Any]]


class Partitions(ABC):
    """Items, usually blocks, in ordered partitions. Nothing is computed until a pass runs."""

    count: int

    @abstractmethod
    def run(self, scan: Pass[Summary]) -> Summary: ...

    def run_remembering(self, scan: Pass[Summary]) -> Summary:
        """Run a pass that keeps something in each partition for the next such pass.

        Its ``summarize`` takes the items and what was kept (None at first), and returns the summary and
        what to keep.
        """
        raise NotImplementedError("this engine keeps nothing between passes")

    @abstractmethod
    def map(self, function: Callable[[Any], Any]) -> Partitions: ...

    @abstractmethod
    def shuffle(self, cut: Cut, join: Join, count: int) -> Partitions:
        """Regroup into ``count`` partitions.

        ``cut`` turns a partition into (destination, piece) pairs. ``join`` gets a destination's pieces in
        the order of the partitions that they came from.
        """

    def collect(self) -> Iterator[Any]:
        """Every item, in order, in this process; at most a partition is held at once."""
        raise NotImplementedError("this engine returns only summaries")

    def cached(self) -> Partitions:
        """The same items, kept for many passes where the engine can do so."""
        return self
