"""Small tables with a history."""

import numpy as np
import pyarrow as pa
from deltalake import DeltaTable, write_deltalake


def doses(seed, rows=60):
    rng = np.random.default_rng(seed)
    columns = {name: rng.standard_normal(rows) * rng.uniform(1, 9) for name in "abcdef"}
    return pa.table({"a": columns.pop("a"), "dose": rng.choice([2, 10, 50], rows), **columns})


def delta_with_a_history(folder):
    """Partitioned, then overwritten, deleted from, checkpointed and added to. Returns its rows."""
    write_deltalake(folder, doses(1), partition_by=["dose"])
    write_deltalake(folder, doses(2), partition_by=["dose"], mode="overwrite")
    DeltaTable(folder).delete("b > 1")
    DeltaTable(folder).create_checkpoint()
    write_deltalake(folder, doses(3, 20), partition_by=["dose"], mode="append")
    return DeltaTable(folder).to_pyarrow_table()
