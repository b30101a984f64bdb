"""The one function that matches data to a stored result: where the stored columns are in the data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from colsel.errors import InputError, counted, listed, suggest
from colsel.lookup import Lookup
from colsel.schema import Schema


def match(
    found: Schema,
    stored: Schema,
    label: str,
    picks: Sequence[int] | None = None,
    *,
    alone: bool = True,
    owner: str = "the selection",
) -> Sequence[int]:
    """The position in ``found`` of each stored column, or only of the ``picks``.

    Columns go by name where both have names, and otherwise by position. There, unless ``alone`` is false,
    data of just the picks' number of columns is the picks, in their order.
    """
    wanted = range(stored.width) if picks is None else picks
    names = _names_to_go_by(found, stored, wanted)
    if names is not None:
        return _by_name(found, stored, names, label, owner)
    left = range(found.width)
    if found.width != stored.width:
        numbers = [int(name) for name in found.names] if found.numbered and found.names else left
        if ignored := stored.ignored_among(numbers, found.places_of(left) if found.others else left):
            left = np.delete(left, ignored).tolist()
    if len(left) == stored.width:
        return left if picks is None else [left[position] for position in picks]
    if picks is not None and alone and found.width == len(picks):
        return left
    raise InputError(
        f"{label}: has {counted(found.width, 'numeric column')}, but {owner} was made among "
        f"{stored.width:,}, and there are no names to match them by. Give it the same columns."
    )


def could_be_the_picks(found: Schema, stored: Schema, picks: Sequence[int]) -> bool:
    """Whether ``match`` took for all the columns what could as well be the picks, in another order."""
    is_unordered = found.width == stored.width == len(picks) and list(picks) != sorted(picks)
    return is_unordered and _names_to_go_by(found, stored, picks) is None


def with_names_from(found: Schema, stored: Schema, picks: Sequence[int], names: Sequence[str]) -> Schema:
    """For a result that knows only its picks' names. The others are taken to be the data's, in its order."""
    if not found.is_named:
        return stored
    named, taken = dict(zip(picks, names, strict=True)), set(names)
    others = (name for name in found.names or [] if name not in taken)
    return replace(stored, names=[named.get(p) or next(others, f"column {p}") for p in range(stored.width)])


def _names_to_go_by(found: Schema, stored: Schema, wanted: Sequence[int]) -> list[str] | None:
    if not found.is_named or found.names is None:
        return None
    if stored.is_named:
        return stored.names_of(wanted)
    # Stored columns without names can go by their numbers. But 0, 1, 2 are what pandas calls any columns.
    if not all(name.isdecimal() for name in found.names) or found.names == list(map(str, range(found.width))):
        return None
    numbers = [stored.source_name(position) for position in wanted]
    highest = int(stored.source_name(stored.width - 1)) + len(stored.others)
    are_numbers = set(numbers) <= set(found.names) and max(map(int, found.names)) <= highest
    return numbers if are_numbers else None


def _by_name(found: Schema, stored: Schema, names: list[str], label: str, owner: str) -> list[int]:
    present = found.names or []
    lookup = Lookup.by_name(label, present)
    matches = [lookup.named(name) for name in names]
    # A name that fits only loosely may be another stored column's own.
    theirs = set(stored.names or names)
    lacking = [
        name
        for name, positions in zip(names, matches, strict=True)
        if len(positions) != 1 or (present[positions[0]] != name and present[positions[0]] in theirs)
    ]
    if lacking:
        hint = suggest(lacking[0], sorted(set(present) - theirs)) or " Give it the same columns."
        raise InputError(f"{label}: lacks {owner}'s {listed(lacking)}.{hint}")
    return [position for [position] in matches]


def unmatched(found: Schema, stored: Schema, positions: Sequence[int]) -> list[str]:
    """The names of the other columns, but for those that the stored data left out too."""
    known = {other.name for other in stored.others}
    others = found.names_of(sorted(set(range(found.width)) - set(positions))) if found.is_named else None
    return [name for name in others or [] if name not in known and stored.is_named]
