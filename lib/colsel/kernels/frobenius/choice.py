"""Choosing from a pool with more or less effort: greedily, then by swaps, then by annealing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import compress

import numpy as np

from colsel.kernels.frobenius import refills
from colsel.kernels.frobenius.growth import Growth
from colsel.kernels.frobenius.pool import Pool, SquarePool
from colsel.kernels.frobenius.ridge import explained_by_pick
from colsel.kernels.frobenius.rules import Rules
from colsel.kernels.frobenius.swaps import SwapSearch, gumbel_noise
from colsel.kernels.matrix import Array
from colsel.kernels.threads import one_blas_thread

# Annealing makes about so many refills, and at least 5 sweeps. More gain little, and cost in proportion.
_REFILLS, _LEAST_SWEEPS = 2500, 5
# Sweeps in one run, if there are several.
_SWEEPS = 25
# Few picks can afford several runs, each hotter than the last. A first of 0.01 or 0.08 did a little worse.
_HEATS = (0.03, 0.3)
_MOST_RUNS = 8
# Under groups or a budget a move costs a measurement, so there are fewer.
_MOVES = 400
# Up to this many numbers a step, BLAS's threads cost more to wake than they save.
_SMALL_STEPS = 1_000_000


class Effort(IntEnum):
    GREEDY = 0
    SWAPS = 1
    ANNEALING = 2
    """Half as long as the constants say, for a pool that is annealed again once it is renewed."""
    LONG_ANNEALING = 3
    """For a pool of all the candidates, which spares the time of further passes."""


@dataclass(frozen=True)
class Choice:
    groups: list[int]
    """In greedy order. A kept one that adds nothing is left out."""
    spanning: list[list[int]]
    """Each one's members that add to the span."""
    gains: list[float]
    """The energy that each explains."""

    @property
    def picks(self) -> list[int]:
        return [member for members in self.spanning for member in members]

    def first(self, count: int) -> Choice:
        return Choice(self.groups[:count], self.spanning[:count], self.gains[:count])

    def reaching(self, wanted: float | None, least: int) -> Choice:
        """The first groups that explain this much energy, and at least so many."""
        short = np.cumsum(self.gains) < (np.inf if wanted is None else wanted)
        return self.first(max(int(np.argmin(np.append(short, False))) + 1, least))


def choose(
    pool: Pool,
    rules: Rules,
    effort: Effort = Effort.GREEDY,
    *,
    start: Sequence[int] | None = None,
    wanted: float | None = None,
    seed: int = 0,
    positions: Array | None = None,
) -> Choice:
    """``start`` begins with the kept groups. Greedy stops once the ``wanted`` energy is explained.

    The candidates' ``positions`` in the input key the random draws.
    """
    with one_blas_thread(len(pool) * rules.k <= _SMALL_STEPS and isinstance(pool, SquarePool)):
        return _choose(pool, rules, effort, rules.keep if start is None else start, wanted, seed, positions)


def _choose(
    pool: Pool,
    rules: Rules,
    effort: Effort,
    start: Sequence[int],
    wanted: float | None,
    seed: int,
    positions: Array | None,
) -> Choice:
    growth = _greedy(pool, rules, start, wanted)
    fixed = len(rules.keep)
    choice = _measured(growth).reaching(wanted, fixed)
    if effort is Effort.GREEDY or len(choice.groups) <= fixed or choice.groups[:fixed] != list(rules.keep):
        return choice
    if wanted is not None:
        rules = replace(rules, k=len(choice.groups))
        if rules.costs is not None:
            rules = replace(rules, budget=rules.cost(choice.groups))
        growth = Growth.of(pool, rules, choice.groups)
    if rules.is_plain:
        noise_keys = np.arange(len(pool)) if positions is None else positions
        groups = _swapped(pool, rules, choice.groups, effort, seed, noise_keys)
    else:
        growth = refills.refilled(growth)
        groups = (refills.annealed(growth, _MOVES, seed) if effort >= Effort.ANNEALING else growth).groups
    return _in_greedy_order(pool, rules, groups).reaching(wanted, fixed)


def _greedy(pool: Pool, rules: Rules, start: Sequence[int], wanted: float | None) -> Growth:
    """Gain over cost alone can be arbitrarily bad, and so can gain alone. The better of the two cannot."""

    def enough(growth: Growth) -> bool:
        assert wanted is not None
        # A ridge's penalty takes a factorisation to tell apart, so only now and then; the result is cut.
        is_due = rules.ridge > 0 and len(growth.groups) % (1 + len(growth.groups) // 16) == 0
        return sum(_measured(growth).gains if is_due else growth.gains) >= wanted

    def cost_of_reaching(growth: Growth) -> float:
        choice = _measured(growth).reaching(wanted, len(start))
        return rules.cost(choice.groups) if wanted is not None and sum(choice.gains) >= wanted else np.inf

    stop = None if wanted is None else enough
    by_gain = Growth.of(pool, rules, start).grow(enough=stop)
    if rules.costs is None or (rules.budget == np.inf and wanted is None):
        return by_gain
    by_cost = Growth.of(pool, rules, start).grow(1, enough=stop)
    if (theirs := cost_of_reaching(by_cost)) != (ours := cost_of_reaching(by_gain)):
        return by_cost if theirs < ours else by_gain
    return by_cost if by_cost.left < by_gain.left - by_gain.least_gain else by_gain


def _swapped(
    pool: Pool, rules: Rules, picks: list[int], effort: Effort, seed: int, positions: Array
) -> list[int]:
    search = SwapSearch(pool, picks, rules.ridge, len(rules.keep), rules.excluded)
    search.descend()
    if effort >= Effort.ANNEALING:
        runs = int(np.clip(_REFILLS // (_SWEEPS * len(picks)), 1, _MOST_RUNS))
        sweeps = max(min(_REFILLS // len(picks), _SWEEPS), _LEAST_SWEEPS)
        if effort is Effort.ANNEALING:
            sweeps //= 2
        elif runs == 1 and isinstance(pool, SquarePool):
            sweeps *= 3
        noise = gumbel_noise(seed, positions)
        for heat in np.geomspace(*_HEATS, runs):
            search.anneal(heat, sweeps, noise)
    return search.best


def _in_greedy_order(pool: Pool, rules: Rules, groups: list[int]) -> Choice:
    chosen = np.isin(np.arange(len(rules.allowed)), groups)
    growth = Growth.of(pool, rules, rules.keep).grow(among=chosen)
    for group in sorted(set(groups) - set(growth.groups)):
        growth.add(group)
    return _measured(growth)


def _measured(growth: Growth) -> Choice:
    useful = [bool(members) for members in growth.spanning]
    choice = Choice(
        list(compress(growth.groups, useful)),
        list(compress(growth.spanning, useful)),
        list(compress(growth.gains, useful)),
    )
    if not (growth.rules.ridge and choice.groups):
        return choice
    gains = explained_by_pick(*growth.pool.within(np.array(choice.picks)), growth.rules.ridge)
    starts = np.cumsum([0, *map(len, choice.spanning[:-1])])
    return replace(choice, gains=np.add.reduceat(gains, starts).tolist())
