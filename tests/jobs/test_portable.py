import pickle
import pickletools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from colsel_jobs.portable import dumps

SQUARE = np.arange(24.0).reshape(4, 6)


@pytest.mark.parametrize(
    "array",
    [
        *(SQUARE, SQUARE.T, SQUARE[::2, ::-3], SQUARE[:0], SQUARE.astype(">i2"), SQUARE > 3),
        *(np.broadcast_to(SQUARE[0], (3, 6)), np.array(2.5), np.array(["a", "bc"]), np.array([None, "a"])),
        *(np.float32(0.1), np.bool_(True), np.datetime64("2020-01-02"), sparse.csr_array(SQUARE)),
    ],
)
def test_arrays_travel_by_public_names_alone(array):
    pickled = dumps(array)
    assert not [
        name for _, name, _ in pickletools.genops(pickled) if isinstance(name, str) and "core" in name
    ]
    back = pickle.loads(pickled)
    assert (type(back), back.dtype, back.shape) == (type(array), array.dtype, array.shape)
    assert_array_equal(*(a.toarray() if sparse.issparse(a) else a for a in (back, array)))
