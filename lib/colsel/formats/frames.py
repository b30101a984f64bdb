"""pandas and polars data frames, and Arrow tables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from colsel.blocks.table import Table
from colsel.errors import InputError
from colsel.formats.arrays import table_of
from colsel.formats.columnar import Layout
from colsel.formats.reading import Reading, distinct_names


def open_frame(frame: Any, reading: Reading) -> Table:
    index = None
    if hasattr(frame, "iloc"):
        names = [str(name) for name in frame.columns]
        if not frame.index.equals(_numbered(frame)):
            index = pa.array([str(name) for name in frame.index], pa.string())
        values = _plain_numbers(frame)
        if values is not None and reading.row_names is None:
            return reading.drop_ignored(
                table_of(values, reading, index, distinct_names(names, reading.label))
            )
        kept = reading.without_ignored(names)
        columns = [_arrow_column(frame.iloc[:, place], names[place], reading) for place in kept]
        arrow = pa.Table.from_arrays(columns, [names[place] for place in kept])
        reading = replace(reading, ignore=())
    elif hasattr(frame, "sparkSession"):
        raise InputError("a Spark DataFrame goes to colsel_jobs.spark.select, not to colsel.")
    else:
        try:
            arrow = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
        except (pa.ArrowException, TypeError) as error:
            raise InputError(
                f"{reading.label}: Arrow cannot take it ({error}). Cast its columns to float."
            ) from None
    layout = Layout.of(arrow, reading, reading.label)
    values, row_names = layout.decode(arrow.select(layout.places), reading.label, 0)
    if index is not None and (row_names is None or not (reading.row_names or frame.index.dtype.kind in "iu")):
        row_names = index
    table = table_of(values, reading, row_names, layout.column_names)
    return layout.finish(
        replace(table, single_precision=layout.single_precision, row_heading=layout.row_heading), reading
    )


def _numbered(frame: Any) -> Any:
    return frame.iloc[:, :0].reset_index(drop=True).index


def _plain_numbers(frame: Any) -> Any:
    """The values, without a detour through Arrow, if every column is plainly numeric."""
    dtypes = set(frame.dtypes)
    if dtypes and all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
        return frame.to_numpy(np.result_type(*dtypes))
    if dtypes and all(getattr(dtype, "fill_value", None) == 0 for dtype in dtypes):
        return sparse.csr_array(frame.sparse.to_coo())
    return None


def _arrow_column(series: Any, name: str, reading: Reading) -> pa.Array:
    if hasattr(series, "sparse"):
        series = series.sparse.to_dense()
    if series.dtype.kind == "c":
        raise InputError(f"{reading.label}: column {name!r} holds complex numbers. Take the real part.")
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return pa.array([None if gap else str(v) for v, gap in zip(series, series.isna(), strict=True)])
