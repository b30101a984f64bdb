"""The sum of squares that there is to explain, and shares of it."""

from collections.abc import Iterable

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates, Dataset
from colsel.blocks.passes import blockwise
from colsel.errors import InputError
from colsel.kernels.frobenius.ridge import penalty
from colsel.kernels.matrix import squared_norms

# Scores hold the square of the energy, which must not underflow.
LEAST_ENERGY = 1e-130


def shares(gains: Iterable[float], energy: float) -> list[float]:
    return np.minimum(np.cumsum(list(gains)) / energy, 1).tolist()


class AllZero(InputError):
    """Raised by a method that finds nothing to explain; the caller adds the file's name."""


def require_energy(energy: float) -> float:
    if energy < LEAST_ENERGY:
        raise AllZero
    return energy


def share_of_all(data: Dataset, axis: str, ridge: float) -> float:
    """A ridge is a share of the mean squared length. Dropped rows stay as zeros, and must not lower that."""
    if not (ridge and axis == "rows" and data.missing == "drop") or data.table.is_stream:
        return ridge
    return ridge * data.size("rows") / max(data.moments().total, 1)


def penalty_among(candidates: Candidates, ridge: float) -> float:
    """One pass, unless there is no ridge."""
    return ridge and penalty(
        ridge, candidates.run(blockwise("Measuring the lengths", _energy)), candidates.count
    )


def _energy(block: Block) -> float:
    return float(squared_norms(block.values).sum())
