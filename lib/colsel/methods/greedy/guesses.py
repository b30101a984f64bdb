"""The next picks as a shortlist suggests them, and how other candidates compare with them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from colsel.kernels.frobenius.leaders import best_placed
from colsel.kernels.frobenius.scores import Scores, Steps, tie_width
from colsel.kernels.matrix import Array


@dataclass(frozen=True)
class Guesses:
    steps: Steps
    positions: Array
    forced: int
    """How many are the user's, and so stand whatever their scores."""
    beaten: Array
    """Positions that they are already known to beat, ascending."""
    energy: float
    """The target's, when it was last measured."""
    spent: float

    @cached_property
    def left(self) -> Array:
        """The energy still to explain before each guess, and after the last: one a row."""
        return (self.energy - self.spent - np.append(0, np.cumsum(self.steps.gains)))[:, None]

    @cached_property
    def to_beat(self) -> Array:
        """After the last guess, the score of the one before stands in."""
        gains = self.steps.gains
        scores = np.maximum(np.append(gains, gains[-1] if len(gains) else self.left[0]), 1e-30 * self.energy)
        scores[: min(self.forced, len(gains))] = 2 * self.energy
        return scores[:, None]

    @cached_property
    def ties(self) -> Array:
        steps = zip(self.to_beat[:, 0], self.left[:, 0], strict=True)
        return np.array([[tie_width(*step, self.energy)] for step in steps])

    def compare(self, positions: Array, scores: Scores) -> Comparison:
        """``scores`` has a row a step."""
        with np.errstate(all="ignore"):
            ratios = scores.weights + scores.rounding * self.energy
            ratios /= scores.residual_norms
            ratios *= 1 / self.to_beat
        # That was rough. Those near a guess's score, or near the span, get a careful look.
        near = np.flatnonzero(~(ratios.max(axis=0) < 1 - 1e-6) | (scores.residual_norms[-1] <= scores.floors))
        lower, upper = scores.of(near).bounds(self.energy, self.left)
        guessed_by_then = np.logical_or.accumulate(positions[near] == np.append(self.positions, -1)[:, None])
        lower[guessed_by_then] = upper[guessed_by_then] = -np.inf
        ratios[:, near] = upper / self.to_beat
        return Comparison(self, positions, ratios, near, lower, upper)


@dataclass(frozen=True)
class Comparison:
    guesses: Guesses
    positions: Array
    ratios: Array
    """Each candidate's score, at most, over the guess's."""
    near: Array
    lower: Array
    upper: Array
    """The rows of the candidates that come near, and bounds on their scores."""

    def held(self) -> int:
        """How many guesses these candidates let stand."""
        guesses, rivals, steps = self.guesses, self.positions[self.near], len(self.guesses.steps)
        needed = np.where(rivals < guesses.positions[:, None], -1, 1) * guesses.ties[:steps]
        might_win = self.upper[:steps] - guesses.to_beat[:steps] > needed
        might_win &= np.append(guesses.beaten, -1)[np.searchsorted(guesses.beaten, rivals)] != rivals
        return int(np.argmax(np.append(might_win.any(axis=1), True)))

    def worth_shortlisting(self, size: int, first_step: int) -> Array:
        """The rows of the ``size`` best placed from ``first_step`` on, of the guesses, and of the surest."""
        guesses = self.guesses
        # Rounded to the width of a tie, so that equals are ranked by position and not by noise.
        ratios = self.ratios[first_step:] * (1 / max(float((guesses.ties / guesses.to_beat).min()), 1e-18))
        wanted = [
            best_placed(np.rint(ratios, out=ratios), size),
            np.flatnonzero(np.isin(self.positions, guesses.positions[first_step:])),
            self.near[self._surest()[first_step:].any(axis=0)],
        ]
        return np.unique(np.concatenate(wanted))

    def _surest(self) -> Array:
        """At each step, the first with the highest lower bound. Having it makes sure of progress."""
        highest = self.lower.max(axis=1, initial=-np.inf)[:, None]
        is_highest = (self.lower >= highest - self.guesses.ties) & (self.lower > -np.inf)
        return is_highest & (np.cumsum(is_highest, axis=1) == 1)
