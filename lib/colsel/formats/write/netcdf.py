"""Writing rows as fields on the grid that their columns came from."""

import math
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from colsel.blocks.grid import Grid
from colsel.blocks.rows import Rows
from colsel.errors import missing_extra
from colsel.kernels.matrix import Array
from colsel.storage.output import written_whole


def write_netcdf(path: str, rows: Rows, grid: Grid, endings: Sequence[str]) -> tuple[int, int]:
    """A row holds each place's fields in turn, one for each ending, and last its ``unusual`` flag."""
    try:
        import h5netcdf
    except ImportError:
        raise missing_extra(f"{path}: writing NetCDF", "h5netcdf", "netcdf") from None
    heading = (
        rows.schema.row_heading if rows.schema.row_heading not in (None, "", *grid.dimensions) else "row"
    )
    # HDF5 reads what it has written, which a remote store's stream cannot do.
    with tempfile.TemporaryFile(prefix="colsel-") as scratch:
        with h5netcdf.File(scratch, "w") as file:
            file.dimensions = {heading: rows.count} | dict(zip(grid.dimensions, grid.shape, strict=True))
            for dimension, values in zip(grid.dimensions, grid.values, strict=True):
                _coordinate(file, dimension, np.array(values))
            axes = (heading, *grid.dimensions)
            fields = [
                file.create_variable(grid.variable + ending, axes, float, fillvalue=np.nan)
                for ending in endings
            ]
            flags = file.create_variable("unusual", (heading,), np.int8)
            names: list[str] = []
            for block in rows.blocks:
                run = slice(int(block.positions[0]), int(block.positions[-1]) + 1)
                for number, field in enumerate(fields):
                    flat = np.full((len(block), math.prod(grid.shape)), np.nan)
                    flat[:, grid.places] = block.array[:, number : -1 : len(fields)]
                    field[run] = flat.reshape(-1, *grid.shape)
                flags[run] = block.array[:, -1]
                names += [] if block.names is None else block.names.cast("string").to_pylist()
            for field in fields if grid.units else ():
                field.attrs["units"] = grid.units
            if names:
                _coordinate(file, str(heading), np.array(names))
        scratch.seek(0)
        with written_whole(path) as stream:
            shutil.copyfileobj(scratch, stream)
    return rows.count, len(grid.places)


def _coordinate(file: Any, dimension: str, values: Array) -> None:
    """Text becomes numbers or times again, where it is those."""
    import h5py

    attributes = {}
    for kind in (np.int64, np.float64, "datetime64[us]"):
        with suppress(ValueError, OverflowError):
            values = values.astype(kind) if values.dtype.kind == "U" else values
    if values.dtype.kind == "M":
        values = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        attributes = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"}
    is_text = values.dtype.kind == "U"
    variable = file.create_variable(dimension, (dimension,), h5py.string_dtype() if is_text else values.dtype)
    variable[:] = values.astype(object) if is_text else values
    variable.attrs.update(attributes)
