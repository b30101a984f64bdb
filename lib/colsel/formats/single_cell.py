"""AnnData objects, and what they share with their files: cells are rows, and ``--variable`` picks a layer."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from colsel.blocks.table import Table
from colsel.errors import listed, log
from colsel.formats.arrays import table_of
from colsel.formats.reading import Reading, choose_variable, distinct_names


def choose_layer(shapes: Mapping[str, Sequence[int]], label: str, reading: Reading) -> str:
    if reading.variable_among(list(shapes)) is not None or "X" not in shapes:
        return choose_variable(shapes, label, reading)
    if others := [name for name in shapes if name != "X"]:
        log.info("Using X of %s; --variable can also name %s.", label, listed(others))
    return "X"


def open_anndata(data: Any, reading: Reading) -> Table:
    layers = {name: values for name, values in data.layers.items() if name is not None}
    own = {"X": data.X, "raw": None if data.raw is None else data.raw.X}
    arrays = {name: a for name, a in (own | dict(data.obsm) | layers).items() if a is not None}
    name = choose_layer({name: values.shape for name, values in arrays.items()}, reading.label, reading)
    values = arrays[name].to_memory() if hasattr(arrays[name], "to_memory") else arrays[name]
    genes = data.raw.var_names if name == "raw" and name not in layers else data.var_names
    is_embedding = name in data.obsm and name not in layers
    names = None if is_embedding else distinct_names(list(map(str, genes)), reading.label)
    values = values if sparse.issparse(values) else np.asarray(values)
    table = table_of(values, reading, pa.array(list(map(str, data.obs_names)), pa.string()))
    return reading.drop_ignored(replace(table, schema=replace(table.schema, names=names, row_heading="cell")))
