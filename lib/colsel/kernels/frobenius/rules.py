"""Which sets may be picked from a pool, and at what price."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from colsel.kernels.matrix import Array


@dataclass(frozen=True)
class Rules:
    """Candidates are picked in groups. Without ``groups`` each is one, under its own number."""

    count: int
    """Of the candidates."""
    k: int
    """The most groups to pick."""
    ridge: float = 0.0
    """What is added to each candidate's squared length."""
    keep: Sequence[int] = ()
    excluded: Sequence[int] | Array = ()
    """Of groups, both."""
    groups: Array | None = field(default=None, repr=False)
    """Each candidate's group, numbered from 0 in the order of their first members."""
    costs: Array | None = field(default=None, repr=False)
    """Of each group."""
    budget: float = math.inf

    @property
    def is_plain(self) -> bool:
        """Whether any k candidates will do."""
        return self.groups is None and self.budget == math.inf

    @cached_property
    def allowed(self) -> Array:
        allowed = np.ones(self.count if self.groups is None else self.groups.max() + 1, dtype=bool)
        allowed[np.asarray(self.excluded, dtype=np.intp)] = False
        return allowed

    @cached_property
    def _members(self) -> list[Array]:
        assert self.groups is not None
        return np.split(np.argsort(self.groups, kind="stable"), np.cumsum(np.bincount(self.groups))[:-1])

    def members(self, group: int) -> list[int]:
        return [group] if self.groups is None else self._members[group].tolist()

    @cached_property
    def by_size(self) -> list[tuple[Array, Array]]:
        """For each size of group, those that are allowed, and their members: a row a group."""
        sizes = np.array([len(members) for members in self._members]) * self.allowed
        alike = (np.flatnonzero(sizes == size) for size in np.unique(sizes[sizes > 0]))
        return [(groups, np.array([self._members[group] for group in groups])) for groups in alike]

    def cost(self, groups: Sequence[int]) -> float:
        return 0.0 if self.costs is None else math.fsum(self.costs[list(groups)])

    def affordable(self, picked: Sequence[int]) -> Array:
        """Which groups can still be added."""
        # The margin lets 0.1 and 0.2 fit into 0.3.
        room = self.budget * (1 + 1e-13) - self.cost(picked)
        affordable = self.allowed.copy() if self.costs is None else self.allowed & (self.costs <= room)
        affordable[list(picked)] = False
        return affordable
