"""The one lookup: from the names and numbers that a user gives to positions."""

from collections.abc import Iterable, Sequence
from typing import Any

from colsel.errors import InputError, listed, suggest, warn
from colsel.options.option import is_whole


class ShellWord(str):
    """Typed on the command line, where nothing tells a number that is a name from a position."""


class ShellIndex(ShellWord):
    """The same, for an option that takes positions before names."""


class Carried(str):
    """An option's value that was given for other data. It counts only where it fits."""


def firm(value: str | None) -> str | None:
    return None if isinstance(value, Carried) else value


def loosely(name: str) -> str:
    """What is left of a name after any file format: no spacing, no leading ' or #, and 5 for 5.0."""
    name = " ".join(name.split()).lstrip("'# ") or name
    return name.removesuffix(".0") if name[:-2].lstrip("-").isdecimal() else name


class Lookup:
    """Among ``count`` columns or rows. A number is a position and text is a name, or else the other way."""

    def __init__(
        self,
        label: str,
        noun: str,
        count: int,
        named: Iterable[tuple[str, int]] = (),
        others: Iterable[tuple[str, str]] = (),
    ) -> None:
        """With a ``count`` of 0, only names are taken. ``others`` are not among them, each for a reason."""
        self._others = dict(others)
        self._label, self._noun, self._count = label, noun, count
        self._exact: dict[str, list[int]] = {}
        for name, position in named:
            self._exact.setdefault(name, []).append(position)
        self._loose: dict[str, list[int]] | None = None

    @classmethod
    def by_name(cls, label: str, names: Sequence[str]) -> "Lookup":
        return cls(label, "column", 0, zip(names, range(len(names)), strict=True))

    def named(self, name: str) -> list[int]:
        if name in self._exact:
            return self._exact[name]
        if self._loose is None:
            self._loose = {}
            for other, positions in self._exact.items():
                self._loose.setdefault(loosely(other), []).extend(positions)
        return self._loose.get(loosely(name), [])

    def positions(self, items: Sequence[Any], option: str) -> list[int]:
        """Each once, in the order given."""
        items = [item for item in items if not isinstance(item, Carried) or len(self.named(item)) == 1]
        return list(dict.fromkeys(self.each(items, option)))

    def each(self, items: Sequence[Any], option: str) -> list[int]:
        numbers = [item for item in items if is_whole(item) or isinstance(item, ShellIndex)]
        # Years or wavelengths may pass the last position only now and then. They are all names.
        are_names = any(self._as_position(n) is None and _is_number(n) for n in numbers) and all(
            self.named(str(number)) for number in numbers
        )
        return [self._position(str(item) if are_names else item, option) for item in items]

    def _as_position(self, item: Any) -> int | None:
        return int(item) if _is_number(item) and 0 <= int(item) < self._count else None

    def _position(self, item: Any, option: str) -> int:
        position = self._as_position(item)
        matches = [] if is_whole(item) else self.named(str(item))
        takes_position = position is not None and (isinstance(item, ShellIndex) or not matches)
        if isinstance(item, ShellWord) and position is not None and matches and position not in matches:
            self._warn_of_both(item, option, matches[0], takes_position)
        if position is not None and takes_position:
            return position
        if len(matches) == 1:
            return matches[0]
        raise InputError(f"{self._label}: {option} {self._problem(item, matches)}")

    def _warn_of_both(self, item: str, option: str, named_at: int, takes_position: bool) -> None:
        if takes_position:
            taken = f"a position. For the {self._noun} of that name, give {named_at}"
        else:
            taken = f"a name, at position {named_at}. For position {item}, give that {self._noun}'s name"
        warn(f"{self._label}: {option} {item} is both a name and a position, and is taken as {taken}.")

    def _problem(self, item: Any, matches: list[int]) -> str:
        noun, names = self._noun, list(self._exact)
        if matches:
            return (
                f"{item!r}: the {noun}s at {matches[0]} and {matches[1]} both have this name. "
                f"{'Give the position instead' if self._count else 'Rename one'}."
            )
        if self._count and _is_number(item):
            return f"{item}: {noun} positions run from 0 to {self._count - 1}."
        if str(item) in self._others:
            return f"{item!r}: that {noun} is not in the matrix, since it {self._others[str(item)]}."
        if self._count:
            advice = suggest(str(item), [*names, *self._others]) or " Give a name or a 0-based position."
            advice = f" Nor is there a file {item[1:]!r} to list them." if str(item)[:1] == "@" else advice
            return f"{item!r}: there is no such {noun} in the numeric matrix.{advice}"
        advice = suggest(str(item), names) or f" Its {noun}s are {listed(names)}."
        return f"{item!r}: there is no such {noun}.{advice}"


def _is_number(item: Any) -> bool:
    return is_whole(item) or (isinstance(item, str) and item.removeprefix("-").isdecimal())
