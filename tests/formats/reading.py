from typing import NamedTuple

import numpy as np

from colsel.inputs import opening
from colsel.inputs.arguments import options_of
from colsel.kernels.matrix import to_dense
from colsel.options.select import SelectOptions


class Read(NamedTuple):
    values: np.ndarray
    columns: list | None
    rows: list | None


def opened(source, **options):
    given = options_of(SelectOptions, {"X": source} | options)
    return opening.opened(given.X, given)


def read(path, stored=False, **options):
    """The whole matrix, as a method would get it, or as it is stored."""
    with opened(path, **options) as data:
        whole = (data.unscaled_rows() if stored else data.along("rows")).whole()
        assert whole.positions.tolist() == list(range(data.size("rows")))
        assert whole.values.shape == data.table.shape
        return Read(to_dense(whole.values), data.table.schema.names, whole.names and whole.names.to_pylist())
