"""What colsel raises and warns with."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the place and the remedy."""


class EngineError(RuntimeError):
    """Spark or Hadoop could not finish a job. The message is the failed task's own, where there is one."""


class ColselWarning(UserWarning):
    """The result stands, but is not quite what was asked for."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to a mistyped one, or nothing."""
    by_lower_case = {other.lower(): other for other in known}
    nearest = get_close_matches(name.lower(), by_lower_case, n=3)
    return f" Did you mean {' or '.join(repr(by_lower_case[n]) for n in nearest)}?" if nearest else ""


def counted(number: int, noun: str) -> str:
    """'1 row', '1,283 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def missing_extra(task: str, package: str, extra: str) -> InputError:
    return InputError(f"{task} needs {package}. Install it with: pip install 'colsel[{extra}]'")
