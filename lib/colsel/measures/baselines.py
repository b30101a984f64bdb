"""What picks are measured against: uniform sampling from below, and the SVD from above."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from colsel.blocks.dataset import Dataset
from colsel.kernels.hashing import uniforms
from colsel.kernels.matrix import Array, squared_norms
from colsel.measures.frobenius import SpanFit, fit_spans
from colsel.steps.gram import gram_matrix, qr_factor
from colsel.steps.sketch import random_projection, sharpen

_DRAWS = 10
_LARGEST_EXACT_SIDE = 4096


@dataclass(frozen=True)
class Baselines:
    picks: SpanFit
    uniform: list[SpanFit]
    leading_energies: Array
    beyond: float
    """The energy outside the leading singular vectors."""
    estimated: bool
    """Whether the SVD was a randomized one."""

    def svd_squared_error(self, rank: int | None) -> float:
        return self.beyond + (0.0 if rank is None else float(self.leading_energies[rank:].sum()))

    def compared(self, rank: int | None) -> dict[str, Any]:
        """The fields of an ``Evaluation`` that set the picks beside the baselines."""
        energy, error = self.picks.energy, math.sqrt(self.picks.squared_error(rank))
        uniform = float(np.mean([math.sqrt(fit.squared_error(rank)) for fit in self.uniform]))
        svd = min(math.sqrt(self.svd_squared_error(rank)), error, uniform)
        differ = uniform - svd > 1e-9 * uniform + 1e-14 * math.sqrt(energy)
        return {
            "uniform_error": uniform,
            "svd_error": svd,
            "svd_estimated": self.estimated,
            "relative_accuracy": 100 * (uniform - error) / (uniform - svd) if differ else None,
        }


def measure_baselines(data: Dataset, axis: str, positions: Sequence[int], seed: int) -> Baselines:
    draws = [_uniform_positions(data.size(axis), len(positions), seed, number) for number in range(_DRAWS)]
    picks, *uniform = fit_spans(data, axis, [positions, *draws])
    return Baselines(picks, uniform, *_leading_energies(data, len(positions), seed, picks.energy))


def _uniform_positions(count: int, size: int, seed: int, number: int) -> list[int]:
    """The first steps of a Fisher-Yates shuffle, which needs no memory for the rest."""
    moved: dict[int, int] = {}
    for place, share in enumerate(uniforms(seed, "yardstick", np.array([number]), size)[0]):
        other = place + int(share * (count - place))
        moved[place], moved[other] = moved.get(other, other), moved.get(place, place)
    return [moved[place] for place in range(size)]


def _leading_energies(data: Dataset, count: int, seed: int, whole: float) -> tuple[Array, float, bool]:
    """The largest squared singular values, the sum of the others, and whether these are estimates."""
    rows, columns = data.table.shape
    exact = min(rows, columns) <= _LARGEST_EXACT_SIDE
    vectors = data.along("columns" if exact and rows < columns else "rows", many_passes=not exact)
    if exact:
        energies = np.linalg.eigvalsh(gram_matrix(vectors))[::-1]
        if count < len(energies) and energies[count:].sum() < 1e-9 * whole:
            energies = np.linalg.svd(qr_factor(vectors), compute_uv=False) ** 2
    else:
        energies = squared_norms(
            sharpen(vectors, random_projection(vectors, 2 * count + 20, "gaussian", seed), 5)
        )
    beyond = energies[count:].sum() if exact else whole - energies[:count].sum()
    return np.maximum(np.pad(energies, (0, count))[:count], 0), max(float(beyond), 0), not exact
