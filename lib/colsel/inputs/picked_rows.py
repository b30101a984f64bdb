"""Finding a selection's rows in data that is to meet it."""

from colsel.blocks.dataset import Dataset
from colsel.errors import InputError, warn
from colsel.inputs.meeting import Stored
from colsel.inputs.naming import names_of, positions_of
from colsel.inputs.opening import marked


def picked_rows(stored: Stored, data: Dataset, remedy: str, may_move: bool = True) -> list[int]:
    """By name where both have names, and otherwise by position. ``remedy`` is for other data."""
    label, picks, is_as_long = data.table.label, list(stored.picks), data.size("rows") == stored.rows
    names = stored.pick_names and list(stored.pick_names)
    if data.table.schema.has_row_names and (names or (stored.schema.default_index and is_as_long)):
        here = names_of(picks, None, data, "rows") if is_as_long else None
        if not names and all(name.isdecimal() and int(name) < stored.rows for name in here or []):
            names = list(map(str, picks))  # a frame's rows were labelled by position, and then moved
        if names and here == names:
            return picks
        if names and (may_move or (is_as_long and not data.table.keeps_order)):
            return positions_of(names, data, "rows", "the selection's")
        if names and is_as_long:
            raise InputError(f"{label}: has other rows at the selection's positions. {remedy}")
    if not is_as_long:
        raise InputError(
            f"{label}: has {data.size('rows'):,} rows, but the selection was made among "
            f"{stored.rows:,}. {remedy}"
        )
    if not data.table.keeps_order:
        warn(f"{label}: Spark chooses the order of its rows, and the picks go by position. Name the rows.")
    if stored.schema.has_same_rows(marked(data)) is False:
        warn(
            f"{label}: is not the data that the selection was made from, or not in the same order. "
            f"Its own rows at the picked positions are used. {remedy}"
        )
    return picks
