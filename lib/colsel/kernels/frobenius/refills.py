"""Search under groups or a budget, where one pick may give way to several: drop some, and refill greedily."""

from collections.abc import Sequence

import numpy as np

from colsel.kernels.frobenius.growth import Growth
from colsel.kernels.frobenius.swaps import MOST_SWEEPS
from colsel.kernels.hashing import uniforms

# A random move drops up to so many groups. More escapes deeper hollows, and is taken less often.
_MOST_DROPPED = 3
# A random move may raise the error by this share of a group's mean gain, at first.
_HEAT = 0.1


def refilled(best: Growth) -> Growth:
    """Drop each group in turn, until no refill helps."""
    for _ in range(MOST_SWEEPS):
        before = best
        for group in before.groups[len(best.rules.keep) :]:
            for by_cost in (0, 1) if best.rules.budget < np.inf else (0,):
                if group in best.groups:
                    trial = _grown(best.without([group]), [group], by_cost)
                    best = trial if trial.left < best.left - best.least_gain else best
        if best is before:
            break
    return best


def annealed(start: Growth, moves: int, seed: int) -> Growth:
    """Random moves: drop a few groups, or force one in and drop what it displaces."""
    best = current = start
    rules, fixed = start.rules, len(start.rules.keep)
    heat = _HEAT * min((start.pool.energy - start.left) / len(start.groups), start.left)
    draws = uniforms(seed, "refills", np.arange(moves), 5)
    for move, (many, forces, which, by_cost, luck) in enumerate(draws):
        free = current.groups[fixed:]
        order = [free[place] for place in np.argsort(uniforms(seed, "drops", np.array([move]), len(free))[0])]
        others = np.setdiff1d(np.flatnonzero(rules.affordable(rules.keep)), free)
        forced = [int(others[int(which * len(others))])] if forces < 0.5 and len(others) else []
        if forced and rules.quotas is not None:
            # One of its own stratum goes first, or a quota would displace many before it.
            is_alike = rules.quotas.strata[order] == rules.quotas.strata[forced[0]]
            order.insert(0, order.pop(int(is_alike.argmax())))
        dropped = order[: 1 + int(many * _MOST_DROPPED)]
        while forced and not rules.affordable([g for g in current.groups if g not in dropped])[forced[0]]:
            dropped = order[: len(dropped) + 1]
        trial = current.without(dropped)
        if forced and len(trial.groups) < rules.k:
            trial.add(forced[0])
        trial = _grown(trial, dropped, 1.5 * by_cost * (rules.budget < np.inf))
        if trial.left < current.left - heat * (1 - move / moves) * np.log(luck) and all(trial.useful[fixed:]):
            current = trial
            best = current if current.left < best.left - best.least_gain else best
    return refilled(best)


def _grown(growth: Growth, dropped: Sequence[int], by_cost: float) -> Growth:
    """The first refill is another than those dropped, or greedy would only put them back."""
    others = np.ones(len(growth.rules.allowed), dtype=bool)
    others[list(dropped)] = False
    if len(growth.groups) < growth.rules.k and (first := growth.best(by_cost, others)) is not None:
        growth.add(first)
    return growth.grow(by_cost)
