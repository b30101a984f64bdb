"""Between the user's names and positions in the matrix."""

from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from typing import Any

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.passes import blockwise
from colsel.errors import InputError, suggest
from colsel.inputs.arguments import is_whole


def positions_of(wanted: Sequence[Any], data: Dataset, axis: str, option: str) -> list[int]:
    """Each item is a name or a 0-based position. Text that is no name may also be a position."""
    label, count, noun = data.table.label, data.size(axis), axis[:-1]
    names = [item for item in wanted if isinstance(item, str)]
    known = _named(names, data, axis) if names else []
    positions = []
    for item in wanted:
        matches = [position for name, position in known if name == item]
        if len(matches) > 1:
            raise InputError(
                f"{label}: {option} {item!r}: the {axis} at {matches[0]} and {matches[1]} both have this "
                "name. Give the position instead."
            )
        if not matches and not (is_whole(item) or (isinstance(item, str) and item.isdecimal())):
            advice = suggest(str(item), (name for name, _ in known)) or " Give a name or a 0-based position."
            raise InputError(
                f"{label}: {option} {item!r}: there is no such {noun} in the numeric matrix.{advice}"
            )
        position = matches[0] if matches else int(item)
        if not 0 <= position < count:
            raise InputError(f"{label}: {option} {position}: {noun} positions run from 0 to {count - 1}.")
        positions.append(position)
    return list(dict.fromkeys(positions))


def _named(names: list[str], data: Dataset, axis: str) -> list[tuple[str, int]]:
    if axis == "columns":
        return [(name, position) for position, name in enumerate(data.table.column_names or [])]
    if not data.table.has_row_names:
        return []
    rows = data.along("rows")
    found = rows.run(blockwise("Finding rows by name", partial(_rows_named, names)))
    unknown = [name for name in names if name not in dict(found) and not name.isdecimal()]
    if unknown:
        return found + rows.run(blockwise("Finding similar names", partial(_rows_named_like, unknown[0])))
    return found


def _rows_named(names: list[str], block: Block) -> list[tuple[str, int]]:
    import pyarrow as pa
    import pyarrow.compute as pc

    matches = block[pc.indices_nonzero(pc.is_in(block.names, pa.array(names))).to_numpy()]
    return list(zip(_row_names(matches), matches.positions.tolist(), strict=True))


def _rows_named_like(name: str, block: Block) -> list[tuple[str, int]]:
    return [(similar, -1) for similar in get_close_matches(name, _row_names(block)[:20_000])]


def _row_names(block: Block) -> list[str]:
    assert block.names is not None
    return block.names.to_pylist()


def names_of(positions: Sequence[int], chosen: Block | None, data: Dataset, axis: str) -> list[str] | None:
    if axis == "columns":
        names = data.table.column_names
        return None if names is None else [names[position] for position in positions]
    if not data.table.has_row_names:
        return None
    return _row_names(data.along("rows").fetch(positions) if chosen is None else chosen)
