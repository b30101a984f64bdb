"""The synthetic matrix of Jiang et al., on which the SVD and Frobenius selection fail in the l1 norm."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag


def spikes_and_ones(k: int, n: int = 1000) -> NDArray[Any]:
    """k columns of one huge entry each, then n columns of ones.

    The best k columns are k - 1 spikes and one column of ones, with an l1 error of n ** 1.5.
    """
    return block_diag(n**1.5 * np.eye(k), np.ones((n, n)))
