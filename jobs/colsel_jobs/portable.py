"""Pickles that another machine's numpy and scipy can read: numpy 2 names modules that 1.26 does not have."""

import io
import operator
import pickle
from typing import Any

import numpy as np
from scipy import sparse


class Portable(pickle.Pickler):
    """Rebuilds arrays through their public constructors."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject and value.size:
            order: Any = "F" if value.flags.f_contiguous and not value.flags.c_contiguous else "C"
            content = pickle.PickleBuffer(np.asarray(value).ravel(order).view(np.uint8).data)
            return np.ndarray, (value.shape, value.dtype, content, 0, None, order)
        if isinstance(value, np.ndarray):
            return (
                (np.array, (value.tolist(), value.dtype))
                if value.size
                else (np.empty, (value.shape, value.dtype))
            )
        if isinstance(value, np.generic):
            return operator.getitem, (np.asarray(value), ())
        if value is np.bool_:  # numpy 2 calls it numpy.bool
            return getattr, (np.dtype(bool), "type")
        if isinstance(value, sparse.csr_array | sparse.csc_array):
            return type(value), ((value.data, value.indices, value.indptr), value.shape)
        return getattr(super(), "reducer_override", lambda _: NotImplemented)(value)


def dumps(value: Any, pickler: type[Portable] = Portable) -> bytes:
    content = io.BytesIO()
    pickler(content, 5).dump(value)
    return content.getvalue()
