"""What an engine must be able to do. It knows no method and no format."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Self, TypeVar

from colsel.blocks import progress
from colsel.blocks.partitions import Partitions
from colsel.blocks.passes import blockwise
from colsel.blocks.table import Split, Table
from colsel.errors import InputError
from colsel.storage.files import File

Item = TypeVar("Item")
Result = TypeVar("Result")

# In numbers. A task of fewer is mostly its own start; one of more is slow to repeat, and leaves others idle.
_LEAST_TASK, _MOST_TASK = 2_000_000, 64_000_000


class Engine(ABC):
    """Use as a context manager: leaving it frees whatever the engine started or stored."""

    name: str
    in_process = False
    """Whether tasks run in the caller's process, so that a pass costs only its arithmetic."""
    iterates = True
    """Whether it can run many passes, keep things between them, and hand over more than summaries."""

    @property
    def parallelism(self) -> int:
        """How many partitions it takes to keep the engine busy."""
        return 1

    @property
    def most_parallelism(self) -> int:
        """The same, once it has grown to meet the work."""
        return self.parallelism

    def tasks_for(self, entries: int) -> int:
        if self.in_process:
            return 1
        return max(
            self.parallelism, min(self.most_parallelism, entries // _LEAST_TASK), entries // _MOST_TASK
        )

    def read(self, source: Any, reading: Any) -> Table:
        """Open a ``Source`` that the library's own readers may be unable to."""
        raise InputError(f"{source.label}: only Spark can read it. Use --engine spark.")

    @abstractmethod
    def distribute(self, parts: Sequence[Iterable[Any]]) -> Partitions:
        """One partition for each part. A part is a small recipe that reads its items when iterated."""

    def require_remembering(self) -> None:  # noqa: B027 (most can)
        """Refuse, before any pass, if ``run_remembering`` would fail."""

    def keep(self, split: Split) -> Split:
        """The split, decoded only once where the engine can arrange that."""
        return split

    def reachable(self, file: File) -> File:
        """The file, or a copy of it where the engine's tasks can read it."""
        return file

    def gather(self, label: str, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """``function`` of each item, computed in tasks. The results must be small."""
        with progress.tracking(label, len(items)):
            return self.distribute([[item] for item in items]).run(
                blockwise(label, partial(_listed, function))
            )

    def close(self) -> None:  # noqa: B027 (an engine may have nothing to free)
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()


def _listed(function: Callable[[Item], Result], item: Item) -> list[Result]:
    return [function(item)]
