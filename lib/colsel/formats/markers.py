"""``--missing-marker`` for markers that are numbers: -999 is also -999.0, in every format."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from colsel.blocks.table import Table
from colsel.errors import InputError
from colsel.formats.reading import Reading, marker_number
from colsel.kernels.matrix import Array, Matrix, is_dense, stored_part


def marker_adjustments(table: Table, reading: Reading) -> list[Callable[[Matrix], Matrix]]:
    numbers = [number for number in map(marker_number, reading.options.missing_marker) if number is not None]
    if table.sparse and 0 in numbers:
        raise InputError(
            f"{reading.label}: is sparse, so it cannot tell a missing 0 from a true one. "
            "Leave --missing-marker 0 out, or save it dense."
        )
    # A column stored in single precision holds only the nearest value to -999.9.
    with np.errstate(over="ignore"):
        rounded = np.array(numbers, np.float32).tolist() if table.single_precision else []
    return [partial(_unmarked, np.array(numbers + rounded))] if numbers else []


def without_markers(table: Table, reading: Reading) -> Table:
    typed = table.with_originals
    for adjustment in [] if table.is_stream else marker_adjustments(table, reading):
        table = table.adjusted(adjustment)
        table = replace(table, with_originals=typed and (lambda some: without_markers(typed(some), reading)))
    return table


def _unmarked(markers: Array, values: Matrix) -> Matrix:
    if is_dense(values := stored_part(values)):
        return np.where(np.isin(values, markers), np.nan, values)
    unmarked = values.copy()
    unmarked.data[np.isin(values.data, markers)] = np.nan
    return unmarked
