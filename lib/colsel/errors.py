"""What colsel raises, warns and takes notes with. Older Pythons import it, to say that they are too old."""

from __future__ import annotations

import inspect
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import partial

wording: ContextVar[Callable[[str], str] | None] = ContextVar("wording", default=None)
"""How the caller of the running job is to read a message's flags."""
_held: ContextVar[list[Callable[[], None]] | None] = ContextVar("held", default=None)


def _is_said_now(note: logging.LogRecord) -> bool:
    note.msg = (wording.get() or str)(note.msg)
    if (held := _held.get()) is not None:
        held.append(partial(log.handle, note))
    return held is None


log = logging.getLogger("colsel")
log.addFilter(_is_said_now)


class InputError(ValueError):
    """Bad input or usage. The message names the place and the remedy."""


class Unreachable(InputError):
    """colsel's own stores and readers cannot open the input. Spark's may."""


class EngineError(RuntimeError):
    """Spark or Hadoop could not finish a job. The message is the failed task's own, where there is one."""


class ColselWarning(UserWarning):
    """The result stands, but is not quite what was asked for."""


def warn(message: str) -> None:
    """The warning points at the caller's own line, however deep in colsel it arises."""
    if (held := _held.get()) is not None:
        return held.append(partial(warn, message))
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("colsel", "contextlib")):
        level, frame = level + 1, frame.f_back
    warnings.warn((wording.get() or str)(message), ColselWarning, stacklevel=level)


@contextmanager
def messages_held() -> Iterator[list[Callable[[], None]]]:
    """For an attempt that may be given up. Its warnings and notes are said only if they are called later."""
    held: list[Callable[[], None]] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to a mistyped one, or nothing."""
    by_lower_case = {other.lower(): other for other in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=3)
    return f" Did you mean {' or '.join(repr(by_lower_case[n]) for n in nearest)}?" if nearest else ""


def counted(number: int, noun: str) -> str:
    """'1 row', '1,283 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def missing_extra(task: str, package: str, extra: str) -> InputError:
    return InputError(f"{task} needs {package}. Install it with: pip install 'colsel[{extra}]'")


@contextmanager
def as_damage(kinds: tuple[type[Exception], ...], problem: str, remedy: str) -> Iterator[None]:
    """What a file's parser raises becomes bad input. A store's passing failure does not, so it is retried."""
    try:
        yield
    except (InputError, ConnectionError, TimeoutError):
        raise
    except kinds as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"{problem} ({cause}). {remedy}") from None
