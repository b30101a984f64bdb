"""Checks on arguments, worded for both Python and the command line."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from colsel.errors import InputError, suggest
from colsel.options import TUNING


def flag(option: str) -> str:
    return "k" if option == "k" else "--" + option.replace("_", "-")


def one_of(option: str, value: Any, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(
            f"{flag(option)} must be one of {', '.join(choices)}, not "
            f"{value!r}.{suggest(str(value), choices)}"
        )


def is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def whole_number(option: str, value: Any, least: int = 1) -> int:
    if not is_whole(value) or value < least:
        raise InputError(f"{flag(option)} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def as_list(value: Any) -> list[Any]:
    """One name or number, or several."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def tuned(option: str, value: Any) -> Any:
    """The value of one of ``TUNING``, checked and in its plain Python type."""
    kind, _, least, below = TUNING[option]
    if isinstance(kind, tuple):
        one_of(option, value, kind)
        return value
    if kind is int:
        return whole_number(option, value, int(least))
    if kind is float and not (isinstance(value, Real) and least <= float(value) < below):
        raise InputError(
            f"{flag(option)} must be from {round(least, 6):g} to below {below:g}, not {value!r}."
        )
    return kind(value)
