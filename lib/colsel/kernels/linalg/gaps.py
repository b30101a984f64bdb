"""Rows with missing values, in batches whose small systems have one size."""

from collections.abc import Iterator

import numpy as np

from colsel.kernels.matrix import Array, row_slices


def by_pattern(marked: Array, entries_a_mark: float) -> Iterator[tuple[Array, Array, Array]]:
    """For rows with equally many marks: the rows, which pattern each has, and each pattern's columns."""
    counts = np.count_nonzero(marked, axis=1)
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for run in row_slices(len(alike), count * max(count, entries_a_mark)):
            rows = alike[run]
            packed = np.ascontiguousarray(np.packbits(marked[rows], axis=1))
            _, first, which = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], True, True)
            yield rows, which, np.nonzero(marked[rows[first]])[1].reshape(-1, count)
