"""Adaptive sampling (Paul, Magdon-Ismail and Drineas): each round samples from what the earlier ones left.

After round l the residual is A less its best rank l * rank approximation inside the picks' span. That is
each candidate's part outside a few directions, so it is never formed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates, Dataset
from colsel.blocks.passes import blockwise, with_sums
from colsel.blocks.ranking import Ranked, highest
from colsel.blocks.regroup import even_bounds
from colsel.blocks.steps.draws import Importance, distance_from, draw, leverage
from colsel.blocks.steps.energy import AllZero
from colsel.blocks.steps.residual_operator import ResidualOperator
from colsel.blocks.steps.sketch import leading_directions
from colsel.blocks.steps.spans import fit_basis
from colsel.errors import InputError
from colsel.kernels.frobenius.dual_set import dual_set_weights
from colsel.kernels.linalg.span import empty_basis, extend_basis, new_direction, residual_norms
from colsel.kernels.matrix import Array, as_float, inner_products, squared_norms
from colsel.methods.request import Outcome, Request
from colsel.methods.shares import with_shares

# The dual-set step looks at this many candidates of highest leverage; it holds rank + 1 numbers of each.
_DUAL_SET_POOL = 200_000


def select_adaptive(
    data: Dataset,
    request: Request,
    *,
    rank: int | None = None,
    rounds: int | None = None,
    base: Any = "near-optimal",
) -> Outcome:
    k = request.k
    rounds = rounds or max(min(5, k // (2 * (rank or 2))), 1)
    if rounds > k:
        raise InputError(f"--rounds {rounds} is more than k = {k}. Each round picks at least one: lower it.")
    rank = rank or max(k // rounds // 2, 1)
    sampler = _Rounds(data.along(request.axis, many_passes=True), rank, request.seed)
    for number, (start, stop) in enumerate(pairwise(even_bounds(k, rounds))):
        if len(sampler.picked) < start:
            break  # the picks span everything
        sampler.round(number, stop, base)
    if not sampler.picked:
        raise AllZero
    settings = {"rank": rank, "rounds": rounds, "base": base if isinstance(base, str) else "a function"}
    return replace(with_shares(sampler.candidates, Block.join(sampler.chosen)), settings=settings)


class _Rounds:
    def __init__(self, candidates: Candidates, rank: int, seed: int) -> None:
        self.candidates, self._rank, self._seed = candidates, rank, seed
        self.chosen: list[Block] = []
        self.picked: list[int] = []
        self._basis = empty_basis(candidates.length)

    def round(self, number: int, goal: int, base: str | Callable[..., Any]) -> None:
        """Bring the number of picks up to ``goal``."""
        candidates, tolerance = self.candidates, self.candidates.tolerance
        if callable(base):
            self._take(candidates.fetch(self._ask(base, self._removed(number), goal, number)), goal)
        elif base != "norm":
            removed = self._removed(number)
            # The dual-set step needs more picks than dimensions.
            rank = self._rank if base == "leverage" else min(self._rank, goal - len(self.picked) - 1)
            energies, directions = leading_directions(candidates, rank, self._seed + number, removed)
            if base == "leverage":
                self._draw(partial(leverage, energies, directions), goal, f"leverage {number}")
            elif len(energies):
                steps = min(len(energies) + 2, goal - len(self.picked))
                first = candidates.fetch(self._dual_set(energies, directions, removed, steps))
                self._take(first, goal)
                removed = np.vstack([removed, extend_basis(removed, first.values, tolerance)[0]])
                self._draw(partial(distance_from, removed, tolerance), goal, f"after {number}")
        # The norm base, and for the others a top-up when draws repeated a direction.
        while self._draw(partial(distance_from, self._basis, tolerance), goal, f"norm {len(self.picked)}"):
            pass

    def _removed(self, number: int) -> Array:
        """The directions of the best approximation of rank ``number * rank`` inside the picks' span."""
        if number * self._rank >= len(self._basis):
            return self._basis
        return fit_basis(self.candidates, self._basis).svd()[1][: number * self._rank] @ self._basis

    def _draw(self, importance: Importance, goal: int, purpose: str) -> bool:
        """Whether it added a pick."""
        before = len(self.picked)
        if before < goal:
            self._take(
                draw(self.candidates, 2 * (goal - before), importance, self._seed, purpose, self.picked), goal
            )
        return len(self.picked) > before

    def _take(self, offered: Block, goal: int) -> None:
        """In order, those that add a direction."""
        for row in range(len(offered)):
            direction = new_direction(offered.values[row : row + 1], self._basis, self.candidates.tolerance)
            if direction is not None and len(self.picked) < goal:
                self._basis = np.vstack([self._basis, direction])
                self.chosen.append(offered[row : row + 1])
                self.picked.append(int(offered.positions[row]))

    def _dual_set(self, energies: Array, directions: Array, removed: Array, steps: int) -> list[int]:
        describe = partial(_singular_rows, energies, directions, removed)
        merge = partial(with_sums, partial(highest, _DUAL_SET_POOL))
        pool, tail = self.candidates.run(
            blockwise("Measuring leverage", describe, merge, 8 * _DUAL_SET_POOL * len(energies))
        )
        rows, tails = pool.block.values[:, :-1], pool.block.values[:, -1]
        barred = np.isin(pool.block.positions, self.picked)
        weights = dual_set_weights(rows, tails / tail if tail > 0 else tails, steps, barred)
        return pool.block.positions[weights > 0].tolist()

    def _ask(self, base: Callable[..., Any], removed: Array, goal: int, number: int) -> list[int]:
        count, rng = self.candidates.count, np.random.default_rng([self._seed, number])
        answer = np.asarray(
            base(ResidualOperator(self.candidates, removed), goal - len(self.picked), self._rank, rng)
        )
        if answer.ndim != 1 or answer.dtype.kind not in "iu" or not np.all((answer >= 0) & (answer < count)):
            raise InputError(f"base must return whole numbers from 0 to {count - 1}, not {answer!r}.")
        return answer.tolist()


def _singular_rows(energies: Array, directions: Array, removed: Array, block: Block) -> tuple[Ranked, float]:
    """Each candidate's row of V, then its energy outside the leading directions."""
    values = as_float(block.values)
    rows = inner_products(values, directions) / np.sqrt(energies)
    tails = residual_norms(values, np.vstack([removed, directions]))
    described = Block(block.positions, np.column_stack([rows, tails]))
    return Ranked(described, squared_norms(rows)), float(tails.sum())
