"""The checking pass of guess-and-check: score every candidate at every guessed step, in one product."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.ranking import Ranked, highest
from colsel.kernels.matrix import Array, as_float
from colsel.kernels.scores import Scores, Steps, tie_width
from colsel.kernels.target import Target


@dataclass(frozen=True)
class Verdict:
    held: int
    """How many guesses stand before the first at which another candidate might win."""
    closest: Ranked
    """The candidates that came closest to winning at any step."""
    champions: Ranked
    """At each step, the challenger with the surest score."""


@dataclass(frozen=True)
class Check:
    """Each block keeps a trail for the next check: its scores before each step."""

    fresh_start: tuple[Target, Array] | None
    """A target and a basis from which to measure the scores, instead of following the trail."""
    trail_step: int
    """How far along the trail the picks went."""
    beyond_trail: Steps
    """The picks made after that."""
    whole_trail: bool
    """Keep the scores at every guessed step, which saves the next check a product, or only at the first."""
    guesses: Steps
    guess_positions: Array
    forced: int
    """How many of the guesses are the user's, and so stand whatever their scores."""
    picked: Array
    beaten: Array
    """Positions that the guesses are already known to beat, ascending."""
    energy: float
    spent: float
    tolerance: float
    shortlist_size: int

    @cached_property
    def _left(self) -> Array:
        """The energy still to explain before each guess, and after the last."""
        return self.energy - self.spent - np.append(0, np.cumsum(self.guesses.gains))

    @cached_property
    def _bars(self) -> Array:
        """The score to beat at each step. After the last guess, the one before stands in."""
        gains = self.guesses.gains
        bars = np.maximum(np.append(gains, gains[-1] if len(gains) else self._left[0]), 1e-30 * self.energy)
        bars[: min(self.forced, len(gains))] = 2 * self.energy
        return bars

    @cached_property
    def _ties(self) -> Array:
        return np.array([tie_width(*step, self.energy) for step in zip(self._bars, self._left, strict=True)])

    def summarize(self, blocks: Iterable[Block], kept: list[Scores] | None) -> tuple[Verdict, list[Scores]]:
        trails: list[Scores] = []

        def verdicts() -> Iterator[Verdict]:
            for index, block in enumerate(blocks):
                values = as_float(block.values)
                if self.fresh_start is not None:
                    scores = Scores.measure(values, *self.fresh_start, self.tolerance)
                else:
                    assert kept is not None
                    scores = kept[index].at_step(self.trail_step)
                trail = scores.after(self.beyond_trail, values).trail(self.guesses, values)
                trail.residual_norms[:, block.find(self.picked)] = 0
                trails.append(trail if self.whole_trail else trail.at_step(0))
                yield self._judge(block, trail)

        return self.merge(verdicts()), trails

    def merge(self, verdicts: Iterator[Verdict]) -> Verdict:
        first = next(verdicts)
        held, champions = first.held, first.champions

        def closest() -> Iterator[Ranked]:
            nonlocal held, champions
            yield first.closest
            for verdict in verdicts:
                held, champions = min(held, verdict.held), self._better(champions, verdict.champions)
                yield verdict.closest

        shortlist = highest(self.shortlist_size, closest())
        return Verdict(held, shortlist, champions)

    def _better(self, earlier: Ranked, later: Ranked) -> Ranked:
        wins = later.priorities > earlier.priorities + self._ties
        if not wins.any():
            return earlier
        rows = np.arange(len(wins)) + len(wins) * wins
        scores = np.where(wins, later.priorities, earlier.priorities)
        return Ranked(Block.join([earlier.block, later.block])[rows], scores)

    def _judge(self, block: Block, trail: Scores) -> Verdict:
        steps, bars, ties = len(self.guesses), self._bars[:, None], self._ties[:, None]
        with np.errstate(all="ignore"):
            closeness = trail.weights + trail.rounding * self.energy
            closeness /= trail.residual_norms
            closeness /= bars
        closeness = closeness.max(axis=0)

        # That was rough. Those near the bar, or near the span, get a careful look.
        near = np.flatnonzero(~(closeness < 1 - 1e-6) | (trail.residual_norms[-1] <= trail.floors))
        contenders = block.positions[near]
        lower, upper = trail.of(near).bounds(self.energy, self._left[:, None])
        guessed_by_then = np.logical_or.accumulate(contenders == np.append(self.guess_positions, -1)[:, None])
        lower[guessed_by_then] = upper[guessed_by_then] = -np.inf
        closeness[near] = (upper / bars).max(axis=0)

        needed = np.where(contenders < self.guess_positions[:, None], -1, 1) * ties[:steps]
        challenges = upper[:steps] - bars[:steps] > needed
        challenges &= np.append(self.beaten, -1)[np.searchsorted(self.beaten, contenders)] != contenders
        best = lower.max(axis=1, initial=-np.inf)
        champions = (
            near[np.argmax(lower >= best[:, None] - ties, axis=1)] if len(near) else np.zeros(steps + 1, int)
        )
        # Rounded to the width of a tie, so that equals are ranked by position and not by noise.
        grain = max(float((ties / bars).min()), 1e-18)
        return Verdict(
            int(np.argmax(np.append(challenges.any(axis=1), True))),
            Ranked(block, np.round(closeness / grain)),
            Ranked(block[champions], best),
        )
