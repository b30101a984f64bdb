"""What picks are measured against: uniform sampling from below, and the SVD from above."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.passes import blockwise
from colsel.blocks.steps.energy import AllZero
from colsel.blocks.steps.gram import gram_matrix, qr_factor
from colsel.blocks.steps.sketch import random_projection, sharpen
from colsel.blocks.steps.spans import SpanFit, column_energies, fit_basis, fit_spans
from colsel.kernels.hashing import uniforms
from colsel.kernels.linalg.span import orthonormal_basis
from colsel.kernels.linalg.spectrum import RESOLVED, ROUNDING, triangular_factor
from colsel.kernels.matrix import Array, squared_norms

_DRAWS = 10  # as in Farahat et al.
# The exact SVD holds this side squared, 128 MB, and takes its cube in time.
_LARGEST_EXACT_SIDE = 4096
# Each costs a pass, and brings the estimated SVD nearer to the exact one.
_POWER_ITERATIONS = 5
# How far ill-conditioned random picks can magnify rounding. Higher takes more real errors for rounding.
_MAGNIFICATION = 1000


@dataclass(frozen=True)
class Baselines:
    picks: SpanFit
    uniform: list[SpanFit]
    rank: int | None
    """Of the approximations inside the spans, if it is bounded."""
    precision: float
    """The relative rounding of the stored values."""
    leading_energies: Array
    beyond: float
    """The energy outside the leading singular vectors."""
    estimated: bool
    """Whether the SVD was a randomized one."""

    def compared(self) -> dict[str, Any]:
        """The fields of an ``Evaluation`` that set the picks beside the baselines."""
        error, *errors = (math.sqrt(fit.squared_error(self.rank)) for fit in (self.picks, *self.uniform))
        uniform, svd = float(np.mean(errors)), math.sqrt(self.beyond)
        rounding = self.precision * math.sqrt(self.picks.energy)
        # An estimate is an upper bound, as the other two are. An exact one may pass them only by rounding.
        if self.estimated or svd - min(error, uniform) <= 1e-6 * svd + rounding:
            svd = min(svd, error, uniform)
        only_rounding = svd <= rounding and uniform <= _MAGNIFICATION * rounding
        differ = uniform - svd > 1e-6 * uniform and not only_rounding
        return {
            "uniform_error": uniform,
            "svd_error": svd,
            "svd_estimated": self.estimated,
            "relative_accuracy": 100 * (uniform - error) / (uniform - svd) if differ else None,
        }


def measure_baselines(
    data: Dataset, axis: str, positions: Sequence[int], seed: int, rank: int | None = None
) -> Baselines:
    draws = _uniform_draws(data, axis, len(positions), seed)
    picks, *uniform = fit_spans(data, axis, [positions, *draws], factored=rank is not None)
    spectrum = _leading_energies(data, min(rank or len(positions), len(positions)), seed, picks.energy)
    precision = float(np.finfo(np.float32).eps) if data.table.single_precision else ROUNDING
    return Baselines(picks, uniform, rank, precision, *spectrum)


def _uniform_draws(data: Dataset, axis: str, size: int, seed: int) -> list[list[int]]:
    """Among the candidates that are not zero, as a dropped row is. One pass."""
    rows = data.along("rows")
    if axis == "rows":
        runs = np.concatenate(rows.run(blockwise("Finding zero rows", _nonzero_rows)))
    else:
        runs = _runs(rows.run(blockwise("Finding zero columns", column_energies)) > 0)
    if not len(runs):
        raise AllZero
    ends = np.cumsum(runs[:, 1] - runs[:, 0])
    count, draws = int(ends[-1]), []
    for number in range(_DRAWS):
        drawn = np.resize(_shuffled(count, min(size, count), seed, number), size)
        run = np.searchsorted(ends, drawn, side="right")
        draws.append((runs[run, 1] - ends[run] + drawn).tolist())
    return draws


def _runs(mask: Array) -> Array:
    """The start and stop of each run of true values, which mostly take far less room than positions."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _nonzero_rows(block: Block) -> list[Array]:
    return [_runs(squared_norms(block.values) > 0) + block.positions[:1]] if len(block) else []


def _shuffled(count: int, size: int, seed: int, number: int) -> list[int]:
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
        if count < len(energies) and energies[count:].sum() < RESOLVED * len(energies) * whole:
            energies = np.linalg.svd(triangular_factor(qr_factor(vectors)), compute_uv=False) ** 2
        beyond = energies[count:].sum()
    else:
        sketch = random_projection(vectors, 2 * count + 20, "gaussian", seed)
        leading = sharpen(vectors, sketch, _POWER_ITERATIONS)[:count]
        energies = squared_norms(leading)
        beyond = whole - energies.sum()
        if beyond < RESOLVED * whole:
            beyond = fit_basis(vectors, orthonormal_basis(leading, 0)).left
    return np.maximum(np.pad(energies, (0, count))[:count], 0), max(float(beyond), 0), not exact
