"""What greedy selection tries to rebuild.

With the target's vectors as the columns of B, only C = B B' matters. It is held either as that
m x m matrix or as the vectors, whichever is cheaper to apply.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from colsel.kernels.matrix import (
    Array,
    Matrix,
    as_float,
    combine_rows,
    inner_products,
    second_moment,
    stored_entries,
)
from colsel.kernels.overlaps import quadratic_forms, squared_overlaps
from colsel.kernels.span import residual_norms, residual_runs


@dataclass(frozen=True)
class MomentTarget:
    moment: Array

    @property
    def energy(self) -> float:
        return float(np.trace(self.moment))

    def images(self, directions: Array) -> Array:
        """C q for each row q."""
        return directions @ self.moment

    def weights(self, vectors: Matrix) -> Array:
        """v' C v for each row v."""
        return quadratic_forms(vectors, self.moment)


@dataclass(frozen=True)
class VectorTarget:
    vectors: Matrix
    energy: float

    def images(self, directions: Array) -> Array:
        return combine_rows(inner_products(directions, self.vectors), self.vectors)

    def weights(self, vectors: Matrix) -> Array:
        return squared_overlaps(vectors, self.vectors)


Target: TypeAlias = MomentTarget | VectorTarget


def residual_moment(vectors: Matrix, basis: Array) -> Array:
    """The second moment of the rows' residuals."""
    runs = residual_runs(vectors, basis)
    moment = second_moment(next(runs))
    for run in runs:
        moment += second_moment(run)
    return moment


def target_outside(vectors: Matrix, basis: Array) -> Target:
    """The target that is left of ``vectors`` after the basis. Valid for directions orthogonal to it."""
    if vectors.shape[1] ** 2 < stored_entries(vectors):
        return MomentTarget(residual_moment(vectors, basis))
    return VectorTarget(as_float(vectors), float(residual_norms(vectors, basis).sum()))
