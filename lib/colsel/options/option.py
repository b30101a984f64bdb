"""What is declared of an option, and the check that follows from it."""

import math
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from numbers import Integral, Real
from typing import Any

from colsel.errors import InputError, suggest


class Task(Enum):
    """The headings of a job's help, in order."""

    MAIN = "What to do"
    PREPARING = "Preparing the table"
    NEW_DATA = "Picks that hold on new data"
    CONSTRAINTS = "What may be picked"
    RESULTS = "Results"
    READING = "Reading the file, where a guess is wrong"
    RUNNING = "Where to run"
    ONE_METHOD = "For some methods only"


@dataclass(frozen=True)
class Input:
    """The kind of an option that names data. No output may replace it."""


@dataclass(frozen=True)
class Output:
    """The kind of an option that names a file to write."""

    ending: str | None = None
    """That of what is written, where it is not a table."""
    may_be_folder: bool = False


@dataclass(frozen=True)
class Span:
    """The kind of an option that is a number in a range."""

    low: float
    high: float
    wording: str
    low_too: bool = True
    high_too: bool = False

    def holds(self, value: float) -> bool:
        at_an_end = (self.low_too and value == self.low) or (self.high_too and value == self.high)
        return at_an_end or self.low < value < self.high


@dataclass(frozen=True)
class Option:
    kind: type | tuple[str, ...] | Span | Input | Output
    """``bool``, ``int``, ``str``, the words that it can be, or one of the kinds above."""
    help: str
    metavar: str | None = None
    task: Task = Task.MAIN
    default: Any = None
    least: int = 1
    most: float = math.inf
    """With ``least``, the range of a whole number."""
    repeatable: bool = False
    reads_lists: bool = False
    """Whether @FILE stands for that file's lines."""
    required: bool = False
    parse: Callable[[Any], Any] | None = None
    """Checks a value further, and gives its plain form."""
    takes_callable: bool = False
    methods: tuple[str, ...] | None = None
    """Those that use it, if not all do."""
    engine: str | None = None
    """The one that uses it, if not all do."""
    shell_only: bool = False
    shell_requires: bool = False
    flags: tuple[str, ...] = ()
    """On the command line, where they do not follow from its name."""

    def checked(self, name: str, value: Any) -> Any:
        """In its plain Python type. None stands for an option that is not given."""
        if self.repeatable:
            return [self._checked(name, item) for item in as_list(value)] or None
        return None if value is None and not self.required else self._checked(name, value)

    def _checked(self, name: str, value: Any) -> Any:
        kind = self.kind
        if isinstance(kind, tuple) and not (self.takes_callable and callable(value)):
            one_of(name, value, kind)
        elif isinstance(kind, Span):
            if not (isinstance(value, Real) and kind.holds(float(value))):
                raise InputError(f"{flag(name)} must be {kind.wording}, not {value!r}.")
            value = float(value)
        elif isinstance(kind, Output):
            value = _writable_as(os.fspath(value), kind.ending if self.shell_only else None)
        elif kind is int:
            if not (is_whole(value) and self.least <= value <= self.most):
                span = (
                    f"of at least {self.least}"
                    if self.most == math.inf
                    else f"from {self.least} to {self.most}"
                )
                raise InputError(f"{flag(name)} must be a whole number {span}, not {value!r}.")
            value = int(value)
        elif kind is bool:
            value = bool(value)
        return value if self.parse is None else self.parse(value)


def flag(name: str) -> str:
    return "k" if name == "k" else "--" + name.rstrip("_").replace("_", "-")


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{flag(name)} must be one of {', '.join(choices)}, not {value!r}.{suggest(str(value), choices)}"
        )


def is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def as_list(value: Any) -> list[Any]:
    """One name or number, or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _writable_as(path: str, ending: str | None) -> str:
    if ending and path.lower().endswith((".csv", ".tsv", ".parquet", ".xlsx")):
        raise InputError(f"{path}: this result is saved as {ending}. Give it that ending.")
    return path
