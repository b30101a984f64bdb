"""How far the running pass is. Engines report it here, and the command line may show it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Report: TypeAlias = Callable[[float], None]
"""Takes the share that is done."""

display: ContextVar[Callable[[str], AbstractContextManager[Report]] | None] = ContextVar(
    "display", default=None
)
_running: ContextVar[tuple[Report, int] | None] = ContextVar("running", default=None)


@contextmanager
def tracking(label: str, items: int) -> Iterator[None]:
    show = display.get()
    if show is None:
        yield
        return
    with show(label) as report:
        token = _running.set((report, items))
        try:
            yield
        finally:
            _running.reset(token)


def reporter() -> Report | None:
    """None when nobody is watching."""
    running = _running.get()
    return running and running[0]


def reached(items: int) -> None:
    if running := _running.get():
        running[0](items / running[1])
