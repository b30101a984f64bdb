from typing import NamedTuple

import numpy as np

from colsel.inputs.opening import Common
from colsel.kernels.matrix import to_dense


class Read(NamedTuple):
    values: np.ndarray
    columns: list | None
    rows: list | None


def read(path, **options):
    """The whole matrix, as a method would get it."""
    with Common.checked(options).opened(path) as data:
        whole = data.along("rows").whole()
        assert whole.positions.tolist() == list(range(data.size("rows")))
        assert whole.values.shape == data.table.shape
        return Read(to_dense(whole.values), data.table.column_names, whole.names and whole.names.to_pylist())
