"""What a task does around the work itself, on Spark as on Hadoop."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

from threadpoolctl import threadpool_limits

from colsel.errors import InputError

Stage: TypeAlias = Callable[[Iterator[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Refusal:
    """Bad input, passed on as data. As a failure it would be retried, then buried in a Java trace."""

    error: InputError


def accepted(items: Iterable[Any]) -> Iterator[Any]:
    """The items, up to a refusal, which is raised again."""
    for item in items:
        if isinstance(item, Refusal):
            raise item.error
        yield item


def guarded(stage: Stage, items: Iterable[Any]) -> Iterator[Any]:
    """What the stage gives, ending in a refusal if it meets bad input or is given one."""
    _use_one_thread()
    try:
        yield from stage(accepted(items))
    except InputError as error:
        yield Refusal(error)


def addressed(cut: Stage, destinations: int, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    """The (destination, piece) pairs that ``cut`` gives. A refusal goes to every destination."""
    for pair in guarded(cut, items):
        yield from ((to, pair) for to in range(destinations)) if isinstance(pair, Refusal) else [pair]


@cache
def _use_one_thread() -> None:
    """The engine runs a task on every core already."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)

    threadpool_limits(1)


@dataclass(frozen=True)
class Chain:
    """Stages, each fed by the one before."""

    stages: tuple[Stage, ...] = ()

    def then(self, stage: Stage) -> "Chain":
        return Chain((*self.stages, stage))

    def __call__(self, items: Iterable[Any]) -> Iterator[Any]:
        for stage in self.stages:
            items = stage(iter(items))
        return iter(items)


def only(function: Callable[[Iterator[Any]], Any], items: Iterator[Any]) -> Iterator[Any]:
    """The stage that gives one item: ``function`` of all of them."""
    yield function(items)
