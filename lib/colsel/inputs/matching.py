"""Meeting new data with a saved selection: its options, its columns by name, and its scaling."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from colsel.blocks.dataset import Dataset
from colsel.blocks.scaling import Scaling
from colsel.blocks.table import Table
from colsel.errors import InputError, counted, suggest
from colsel.formats.detect import is_path
from colsel.formats.reading import listed
from colsel.inputs.arguments import as_list
from colsel.inputs.opening import READER_OPTIONS, Common, CommonOptions
from colsel.kernels.matrix import plain, take_columns
from colsel.results.selection import Selection
from colsel.storage.files import last_part


def inherited(selection: Selection, given: CommonOptions, X: Any) -> CommonOptions:
    """The options that shaped the selection's matrix, under those given now.

    Those that describe one file's layout carry over only to a file of the same name.
    """
    same_file = is_path(X) and last_part(os.fspath(X)) == selection.options.get("input")
    names = [
        "missing",
        *(READER_OPTIONS if same_file else ("variable", "index_base", "row_names", "missing_marker")),
    ]
    if "center" not in given and "standardize" not in given:
        names += ["center", "standardize"]
    stored: Any = {name: selection.options[name] for name in names if name in selection.options}
    return stored | given | {"ignore": [*selection.options.get("ignore", []), *as_list(given.get("ignore"))]}


@contextmanager
def opened_like(
    X: Any, selection: Selection, given: CommonOptions, only: Sequence[int] | None = None
) -> Iterator[Dataset]:
    """X with the selection's columns, in its order and on its scale; or with ``only`` some of them."""
    settings = Common.checked(inherited(selection, given, X))
    with settings.opened(X, may_lack=selection.options.get("ignore", ())) as data:
        columns = np.arange(selection.shape[1]) if only is None else np.array(only)
        matched = Dataset(
            _matched(data.table, selection, columns, only is None),
            data.engine,
            partitions=data.partitions,
            missing=data.missing,
        )
        if selection.scaling is not None:
            means, scales = (np.array(selection.scaling[name])[columns] for name in ("mean", "scale"))
            fill = np.array(selection.scaling.get("fill", selection.scaling["mean"]))[columns]
            matched.scaling = Scaling.restored(data.missing, fill, means, scales, settings.standardize)
        elif settings.center or settings.standardize:
            raise InputError(
                "the selection was made from a centred coreset, and does not hold the means. "
                "Select from the data."
            )
        yield matched


def _matched(table: Table, selection: Selection, columns: Any, needs_all: bool) -> Table:
    theirs, ours = selection.column_names, table.column_names
    if theirs is None or ours is None:
        if table.index_base is not None and table.columns < selection.shape[1]:
            table = replace(
                table.adjusted(partial(plain, width=selection.shape[1])), columns=selection.shape[1]
            )
        if not needs_all and table.columns == len(columns) < selection.shape[1]:
            return table  # just the picked ones, as apply writes them
        if table.columns != selection.shape[1]:
            raise InputError(
                f"{table.label}: has {counted(table.columns, 'numeric column')}, but the selection was "
                f"made on {selection.shape[1]:,}, and there are no names to match them by. "
                "Give it the same columns."
            )
        places, names = columns, theirs or ours
    else:
        # In CSV that colsel wrote, a name that starts like a formula has an apostrophe before it.
        ours = [name[1:] if name[:1] == "'" and name[1:] in theirs else name for name in ours]
        known = {name: place for place, name in enumerate(ours)}
        if lacking := [theirs[column] for column in columns if theirs[column] not in known]:
            hint = suggest(lacking[0], sorted(set(ours) - set(theirs))) or " Give it the same columns."
            raise InputError(f"{table.label}: lacks the selection's {listed(lacking)}.{hint}")
        if needs_all and (extra := sorted(set(ours) - set(theirs))):
            raise InputError(
                f"{table.label}: has {listed(extra)}, which the selection's data had not. Use --ignore."
            )
        places, names = np.array([known[theirs[column]] for column in columns]), theirs
    if not np.array_equal(places, np.arange(table.columns)):
        table = table.adjusted(partial(take_columns, columns=places))
    return replace(table, columns=len(places), column_names=names and [names[column] for column in columns])
