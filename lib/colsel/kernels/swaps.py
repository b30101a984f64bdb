"""Swap search: replace one pick at a time for as long as that lowers the error.

Let u be the unit vector in the picks' span that is orthogonal to all picks but one. Dropping that pick
gives back u'Cu. A candidate a with residual e would then change the explained energy by
(e'Ce + 2 (a'u)(e'Cu) - e'e u'Cu) / (e'e + (a'u)^2).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from colsel.kernels.matrix import EPSILON, Array, Matrix, as_float, inner_products, is_dense, to_dense
from colsel.kernels.objective import Target, target_outside
from colsel.kernels.scores import REFRESH_AT, Scores, Steps
from colsel.kernels.span import TOLERANCE, empty_basis, new_direction, orthonormal_basis, residuals

_MOST_SWEEPS = 30
_PLACES_AT_ONCE = 8


def dual_basis(picks: Matrix, basis: Array) -> Array:
    """Row j lies in the picks' span, has inner product 1 with pick j, and 0 with the others."""
    return np.linalg.solve(inner_products(picks, basis).T, basis)


def swap_gains(scores: Scores, along: Array, couplings: Array, given_back: float | Array) -> Array:
    """By how much each candidate would do better than a pick: a'u, e'Cu and u'Cu are the last three."""
    norms = np.maximum(scores.residual_norms, 0)
    widened = norms + along**2
    gains = (scores.weights + 2 * along * couplings - norms * given_back) / np.where(widened > 0, widened, 1)
    # One inside the span changes nothing; what the recurrence says of it is noise.
    return np.where(norms > scores.floors, gains, -np.inf)


def least_gain(left: float, energy: float) -> float:
    """A swap must gain this much to be more than rounding."""
    return 1e-10 * left + 64 * EPSILON * (max(left, 0) * energy) ** 0.5 + EPSILON**2 * energy


def swap_search(
    candidates: Matrix,
    picks: Sequence[int],
    target: Matrix | Target | None = None,
    *,
    fixed: int = 0,
    tolerance: float = TOLERANCE,
    sweeps: int = _MOST_SWEEPS,
) -> tuple[list[int], int]:
    """Improve independent picks, but for the first ``fixed``. Also returns the number of products made."""
    search = _Search(as_float(candidates), list(picks), target, tolerance)
    unchanged, places = 0, range(fixed, len(picks))
    for _ in range(sweeps):
        search.refresh()
        for place in places:
            unchanged = 0 if search.try_swap(place) else unchanged + 1
            if unchanged >= len(places) and not search.drifted:
                return search.picks, search.products
    return search.picks, search.products


class _Search:
    def __init__(
        self, candidates: Matrix, picks: list[int], target: Matrix | Target | None, tolerance: float
    ) -> None:
        self.picks, self.products = picks, 0
        self._ahead: dict[int, tuple[Any, ...]] = {}
        self._candidates, self._tolerance = candidates, tolerance
        nothing = empty_basis(candidates.shape[1])
        if isinstance(target, Target):
            self._vectors, self._target = None, target
        else:
            self._vectors = candidates if target is None else target
            self._target = target_outside(self._vectors, nothing)
        self._start = Scores.measure(candidates, self._target, nothing, tolerance)

    def refresh(self) -> None:
        chosen = self._candidates[np.array(self.picks)]
        self._basis = basis = orthonormal_basis(chosen, 0)
        self._duals = dual_basis(chosen, basis)
        steps = Steps.along(basis, self._target.images(basis), basis[:0])
        self._left = self._target.energy - float(steps.gains.sum())
        self._delicate = self._left < REFRESH_AT * self._target.energy
        if self._delicate:
            outside = self._target if self._vectors is None else target_outside(self._vectors, basis)
            self._scores = Scores.measure(self._candidates, outside, basis, self._tolerance)
            self._left = self._left if self._vectors is None else outside.energy
        else:
            self._scores = self._start.after(steps, self._candidates)
        self._scores.residual_norms[self.picks] = 0
        self.products += 1
        self.drifted, self._ahead = False, {}

    def _look_ahead(self, first: int) -> None:
        """The products for the next few places at once. They hold until a swap."""
        # More vectors cost a dense product little, and a sparse one in proportion.
        count = _PLACES_AT_ONCE if is_dense(self._candidates) else 1
        duals = self._duals[first : first + count]
        leaving = duals / np.linalg.norm(duals, axis=1, keepdims=True)
        images = self._target.images(leaving)
        couplings = residuals(images, self._basis)
        products = np.split(inner_products(np.vstack([leaving, couplings]), self._candidates), 2)
        given_back = np.einsum("ij,ij->i", images, leaving).tolist()
        self._ahead = dict(enumerate(zip(leaving, couplings, given_back, *products, strict=True), first))
        self.products += 1

    def try_swap(self, place: int) -> bool:
        if place not in self._ahead:
            self._look_ahead(place)
        leaving, coupling, given_back, along, couplings = self._ahead[place]
        gains = swap_gains(self._scores, along, couplings, given_back)
        needed = least_gain(self._left, self._target.energy)
        while (best := gains.max()) > needed:
            row = int(np.argmax(gains >= best * (1 - 1e-9)))
            vector = to_dense(self._candidates[row : row + 1])
            gain = self._true_gain(vector, leaving, coupling, given_back)
            if gain > needed:
                without = replace(
                    self._scores,
                    weights=self._scores.weights + along * (2 * couplings + along * given_back),
                    residual_norms=self._scores.residual_norms + along**2,
                )
                self._swap(place, row, vector, leaving, without)
                self._left -= gain
                return True
            gains[row] = -np.inf
        return False

    def _true_gain(self, vector: Array, leaving: Array, coupling: Array, given_back: float) -> float:
        """From the residual itself, so that drift in the scores can never raise the error."""
        left = residuals(vector, self._basis)
        norm, along = float(left[0] @ left[0]), float(vector[0] @ leaving)
        if norm <= self._tolerance**2 * float(vector[0] @ vector[0]):
            return -np.inf
        weight = float(self._target.images(left)[0] @ left[0]) - 16 * EPSILON * self._target.energy * norm
        return (weight + 2 * along * float(left[0] @ coupling) - norm * given_back) / (norm + along**2)

    def _swap(self, place: int, row: int, vector: Array, leaving: Array, without: Scores) -> None:
        turned = self._basis @ leaving
        others = self._basis - np.outer(turned, leaving)  # not orthonormal, but it projects onto the others
        entering = new_direction(vector, others, 0)
        assert entering is not None
        step = Steps.along(entering[None], self._target.images(entering[None]), others)
        self._scores = without.after(step, self._candidates)
        self._basis = others + np.outer(turned, entering)
        self._duals -= np.outer(self._duals @ leaving, leaving)
        dual = entering / (entering @ vector[0])
        self._duals -= np.outer(self._duals @ vector[0], dual)
        self._duals[place], self.picks[place] = dual, row
        self._scores.residual_norms[self.picks] = 0
        self.products += 1
        self.drifted, self._ahead = self._delicate, {}
