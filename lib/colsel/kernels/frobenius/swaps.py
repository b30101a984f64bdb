"""Swap search: take each pick out in turn, and refill its place.

Let u be the unit vector in the picks' span that is orthogonal to all picks but one. Dropping that pick
loses u'Cu. A candidate a with residual e in its place would change the explained energy by
(e'Ce + 2 (a'u)(e'Cu) - e'e u'Cu) / (e'e + (a'u)^2).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from colsel.kernels.frobenius.pool import Pool
from colsel.kernels.frobenius.quotas import Quotas
from colsel.kernels.frobenius.residuals import Residuals
from colsel.kernels.hashing import random_words
from colsel.kernels.matrix import Array

# A descent mostly ends in under ten; this only bounds its time.
MOST_SWEEPS = 30
# Swaps between two measurements, at least. More spare measuring, and make each refill dearer.
_LOGGED_SWAPS = 32
_NOISE_BITS = 16


def swap_gains(norms: Array, weights: Array, along: Array, couplings: Array, loss: float | Array) -> Array:
    """From e'e, e'Ce, a'u, e'Cu and u'Cu. A norm must be positive."""
    gains = along * couplings
    gains *= 2
    gains += weights
    gains -= norms * loss
    gains /= norms + along * along
    return gains


class SwapSearch:
    """Improves independent picks, but for the first ``fixed``. ``best`` is the best set that was measured."""

    def __init__(
        self,
        pool: Pool,
        picks: Sequence[int],
        ridge: float,
        fixed: int,
        excluded: Sequence[int] | Array,
        quotas: Quotas | None = None,
    ) -> None:
        self._quotas = quotas
        self._pool, self._ridge, self._places = pool, ridge, range(fixed, len(picks))
        self._barred = np.zeros(len(pool), dtype=bool)
        self._barred[np.asarray(excluded, dtype=np.intp)] = True
        self.best, self._least_left = list(picks), np.inf
        self._measure(self.best)

    def descend(self, sweeps: int = MOST_SWEEPS) -> None:
        """Until no single swap helps."""
        unchanged = 0
        for step in range(sweeps * len(self._places)):
            place = self._places[step % len(self._places)]
            gains, needed = self._gains(place), self._state.least_gain
            if (most := gains.max()) > needed:
                self._swap(place, int(np.argmax(gains >= most - min(needed, 1e-9 * most))))
                unchanged = 0
            if (unchanged := unchanged + 1) > len(self._places):
                break
        self._measure(self._state.picks)

    def anneal(self, heat: float, sweeps: int, noise: Callable[[], Array]) -> None:
        """From the best set, draw each refill in proportion to exp(gain / t), as t falls to 0. Then descend.

        t starts at ``heat`` times the median loss, but not above the error that a pick could remove.
        """
        if self._state.picks != self.best:
            self._measure(self.best)
        start = heat * min(float(np.median(self._state.losses()[self._places])), max(self._least_left, 0))
        for sweep in range(sweeps):
            for place in self._places:
                gains = self._gains(place)
                gains[self._state.picks[place]] = 0
                gains += start * (1 - sweep / sweeps) * noise()
                if (drawn := int(gains.argmax())) != self._state.picks[place]:
                    self._swap(place, drawn)
        self.descend()

    def _gains(self, place: int) -> Array:
        gains = self._state.gains(place)
        if self._quotas is None:
            return gains
        return np.where(self._quotas.replacements(self._state.picks, place), gains, -np.inf)

    def _swap(self, place: int, candidate: int) -> None:
        self._state.swap(place, candidate)
        if self._state.is_worn:
            self._measure(self._state.picks)

    def _measure(self, picks: list[int]) -> None:
        measured = Residuals(self._pool, self._ridge, picks)
        self._state = _Swapped(measured, self._barred)
        if measured.left < self._least_left - measured.least_gain / 2:
            self.best, self._least_left = list(picks), measured.left


def gumbel_noise(seed: int, positions: Array) -> Callable[[], Array]:
    """Each call gives every position a new draw. The largest of score + draw is a draw by exp(score).

    A position's draws do not depend on the others, so a pool that differs at its margin gives the same picks.
    """
    table, keys = _gumbel_quantiles(), random_words(seed, "annealing", positions, 1)[:, 0]
    multiplier, shift = np.uint64(0xD1342543DE82EF95), np.uint64(64 - _NOISE_BITS)
    keys |= np.uint64(1)

    def draw() -> Array:
        np.multiply(keys, multiplier, out=keys)
        return table.take((keys >> shift).view(np.int64))

    return draw


@cache
def _gumbel_quantiles() -> Array:
    return -np.log(-np.log((np.arange(2**_NOISE_BITS) + 0.5) / 2**_NOISE_BITS))


class _Swapped:
    """Measured residuals and duals, and a log of the swaps since.

    A swap turns the span within one plane: that of u and the entering residual. Every residual and dual
    changes only within that plane, so the log has two rows a swap. Nothing large is added only to be
    subtracted again, which keeps the digits beside a pick that dwarfs the rest.
    """

    def __init__(self, measured: Residuals, barred: Array) -> None:
        self._measured, self._duals, self.picks = measured, measured.duals(), list(measured.picks)
        self._norms, self._weights = measured.norms, measured.weights - measured.rounding
        self._floors = np.where(barred, np.inf, measured.floors)
        self._left, self.least_gain = measured.left, measured.least_gain
        room = 2 * max(_LOGGED_SWAPS, len(self.picks) // 8)
        # For each plane's two axes: the candidates' coordinates, their residuals' moves, and couplings.
        self._along, self._moves, self._couplings = np.empty((3, room, len(barred)))
        # The same for the duals.
        self._dual_along, self._dual_moves, self._dual_couplings = np.empty((3, room, len(self.picks)))
        self._size = 0
        self._leaving: tuple[Array, Array, float]
        self._mark_inside()

    def _mark_inside(self) -> None:
        """One inside the span changes nothing; what the formula says of it is noise."""
        self._inside = np.flatnonzero(self._norms <= self._floors)
        self._safe_norms = self._norms.copy()
        self._safe_norms[self._inside] = 1

    @property
    def is_worn(self) -> bool:
        return self._size == len(self._along) or not 1e-2 < self._left / (self._measured.left or 1) < 1e2

    def losses(self) -> Array:
        """As measured."""
        return np.diag(self._duals.through) / np.diag(self._duals.inner)

    def gains(self, place: int) -> Array:
        """Of each candidate in this place; -inf for the picks and those that cannot be picked."""
        duals, log = self._duals, slice(self._size)
        moves, couplings = self._dual_moves[log, place], self._dual_couplings[log, place]
        unit = max(duals.inner[place, place] + 2 * (moves @ self._dual_along[log, place]), 1e-300) ** -0.5
        loss = (duals.through[place, place] + 2 * (moves @ couplings)) * unit**2
        along = (duals.coefficients[place] + moves @ self._along[log]) * unit
        coupled = (
            duals.couplings[place] + couplings @ self._moves[log] + moves @ self._couplings[log]
        ) * unit
        self._leaving = along, coupled, unit
        gains = swap_gains(self._safe_norms, self._weights, along, coupled, loss)
        gains[self._inside] = -np.inf
        return gains

    def swap(self, place: int, entering: int) -> None:
        """Right after ``gains(place)``."""
        duals, log, new = self._duals, slice(self._size), slice(self._size, self._size + 2)
        along, coupled, unit = self._leaving
        dual_along, dual_coupled = (row * unit for row in self._dual_row(place))
        inner, through = self._residual_row(entering)
        length = self._norms[entering] ** 0.5
        coefficients = duals.coefficients[:, entering] + self._along[log, entering] @ self._dual_moves[log]
        dual_through = (
            duals.couplings[:, entering]
            + self._moves[log, entering] @ self._dual_couplings[log]
            + self._couplings[log, entering] @ self._dual_moves[log]
        )
        # The plane's axes are the entering residual and u. This is half of the target's moment in it.
        across, loss = coupled[entering] / length, dual_coupled[place] / dual_along[place]
        half = np.array([[through[entering] / length**2, across], [across, loss]]) / 2
        whole = float(np.hypot(length, along[entering]))
        sine, cosine = length / whole, along[entering] / whole
        turn = np.array([[-sine * sine, -sine * cosine], [-sine * cosine, sine * sine]])

        self._along[new] = inner / length, along
        moves = np.matmul(turn, self._along[new], out=self._moves[new])
        self._couplings[new] = through / length, coupled
        self._couplings[new] += half @ moves
        self._norms = self._norms + np.einsum("ij,ij->j", moves, self._along[new])
        self._weights = self._weights + 2 * np.einsum("ij,ij->j", moves, self._couplings[new])
        self._left += 2 * float(np.vdot(turn, half))

        # The old dual of this place is forgotten, and the new one lies in the plane.
        for rows in (duals.coefficients, duals.couplings, duals.inner, duals.through):
            rows[place] = 0
        for columns in (duals.inner, duals.through, self._dual_along, self._dual_moves, self._dual_couplings):
            columns[:, place] = 0
        dual_along[place] = dual_coupled[place] = dual_through[place] = 0
        coefficients[place] = -1
        coefficients /= whole
        self._dual_moves[new] = (
            sine * (cosine * dual_along - coefficients),
            -sine * sine * dual_along - cosine * coefficients,
        )
        self._dual_along[new] = self._dual_moves[new] / 2
        self._dual_along[self._size + 1] += dual_along
        self._dual_couplings[new] = dual_through / length, dual_coupled
        self._dual_couplings[new] += half @ self._dual_moves[new]
        self.picks[place], self._size = entering, self._size + 2
        self._norms[self.picks] = 0
        self._mark_inside()

    def _dual_row(self, place: int) -> tuple[Array, Array]:
        along, moves, couplings = (
            rows[: self._size] for rows in (self._dual_along, self._dual_moves, self._dual_couplings)
        )
        inner = self._duals.inner[place] + moves[:, place] @ along + along[:, place] @ moves
        return inner, self._duals.through[place] + moves[:, place] @ couplings + couplings[:, place] @ moves

    def _residual_row(self, candidate: int) -> tuple[Array, Array]:
        log = slice(self._size)
        inner, through = self._measured.row(candidate)
        moves = self._moves[log, candidate]
        inner += moves @ self._along[log]
        through += moves @ self._couplings[log] + self._couplings[log, candidate] @ self._moves[log]
        return inner, through
