"""Greedy selection from a pool, under any rules."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from colsel.kernels.frobenius.pool import Pool
from colsel.kernels.frobenius.residuals import Residuals
from colsel.kernels.frobenius.rules import Rules
from colsel.kernels.matrix import Array


class Growth:
    """The groups picked so far, in order."""

    def __init__(self, pool: Pool, rules: Rules) -> None:
        self.pool, self.rules = pool, rules
        self.groups: list[int] = []
        self.spanning: list[list[int]] = []
        """Each group's members that added to the span."""
        self.gains: list[float] = []
        self._residuals, self._measured_at = Residuals(pool, rules.ridge), 0

    @classmethod
    def of(cls, pool: Pool, rules: Rules, groups: Sequence[int]) -> Growth:
        growth = cls(pool, rules)
        for group in groups:
            growth.add(group)
        return growth

    @property
    def left(self) -> float:
        """The energy that is not explained, with the ridge's penalty."""
        return self._residuals.left

    @property
    def least_gain(self) -> float:
        return self._residuals.least_gain

    def without(self, dropped: Sequence[int]) -> Growth:
        """Its ``gains`` are not known."""
        kept = [place for place, group in enumerate(self.groups) if group not in dropped]
        growth = Growth(self.pool, self.rules)
        growth.groups = [self.groups[place] for place in kept]
        growth.spanning = [list(self.spanning[place]) for place in kept]
        growth._residuals = Residuals(self.pool, self.rules.ridge, [m for s in growth.spanning for m in s])
        for group, spanning in zip(growth.groups, growth.spanning, strict=True):
            # A member may have been idle only because of a group that is now gone.
            if len(members := self.rules.members(group)) > len(spanning):
                spanning += growth._take(members)[0]
        return growth

    def add(self, group: int) -> None:
        spanning, gain = self._take(self.rules.members(group))
        self.groups.append(group)
        self.spanning.append(spanning)
        self.gains.append(gain)

    def grow(
        self,
        by_cost: float = 0.0,
        among: Array | None = None,
        enough: Callable[[Growth], bool] | None = None,
    ) -> Growth:
        """Add the best group while one helps: by its gain, over its cost to the power ``by_cost``."""
        while len(self.groups) < self.rules.k and not (enough and self.groups and enough(self)):
            if (best := self.best(by_cost, among)) is None:
                break
            self.add(best)
        return self

    def best(self, by_cost: float = 0.0, among: Array | None = None) -> int | None:
        """Ties go to the lowest number."""
        wanted = self.rules.affordable(self.groups)
        wanted = wanted if among is None else wanted & among
        if not wanted.any() or self.left <= self.pool.negligible:
            return None
        gains = np.where(wanted, self._group_gains(), 0)
        if gains.max() <= self.least_gain and self._measure_anew():
            return self.best(by_cost, among)
        if gains.max() <= 0:
            return None
        # All that explain the whole rest tie, however their last digits fall.
        tie = 1e-6 if gains.max() > (1 - 1e-6) * self.left else 1e-9
        if by_cost and (costs := self.rules.costs) is not None:
            gains = gains / np.maximum(costs / (costs.max() or 1), 1e-12) ** by_cost
        return int(np.argmax(gains >= gains.max() * (1 - tie)))

    def _take(self, members: list[int]) -> tuple[list[int], float]:
        spanning, gain = [], 0.0
        for member in members:
            if self._residuals.norms[member] <= self._residuals.floors[member] and len(members) == 1:
                self._measure_anew()
            if self._residuals.norms[member] > self._residuals.floors[member]:
                gain += self._residuals.add(member)
                spanning.append(member)
                if self._residuals.is_worn:
                    self._measure_anew()
        return spanning, gain

    def _measure_anew(self) -> bool:
        """From the vectors, if there are any, and if that was not just done."""
        picks = self._residuals.picks
        if len(picks) == self._measured_at or self.pool.dense is None:
            return False
        self._residuals, self._measured_at = Residuals(self.pool, self.rules.ridge, picks, True), len(picks)
        return True

    def _group_gains(self) -> Array:
        residuals = self._residuals
        singly = residuals.gains()
        if self.rules.groups is None:
            return singly
        gains = np.zeros(len(self.rules.allowed))
        for groups, members in self.rules.by_size:
            gains[groups] = singly[members[:, 0]] if members.shape[1] == 1 else _joint(residuals, members)
        return gains


def _joint(residuals: Residuals, members: Array) -> Array:
    """tr(K^+ L) of each group's residuals."""
    inner, through = residuals.among(members)
    outside = (residuals.norms > residuals.floors)[members]
    # In these units a direction is outside the span if its squared length passes 1.
    scales = outside / np.sqrt(
        np.where(outside, np.maximum(residuals.floors[members], 1e-12 * residuals.ridge), 1)
    )
    lengths, directions = np.linalg.eigh(inner * scales[:, :, None] * scales[:, None, :])
    directions *= scales[:, :, None]
    weights = np.einsum("gij,gij->gj", directions, through @ directions)
    weights -= np.einsum("gij,gi->gj", directions**2, residuals.rounding[members])
    return np.where(lengths > 1, np.maximum(weights, 0) / np.maximum(lengths, 1), 0).sum(axis=1)
