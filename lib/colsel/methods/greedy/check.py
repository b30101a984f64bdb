"""The checking pass of guess-and-check: score every candidate at every guessed step, in one product."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from colsel.blocks.block import Block
from colsel.kernels.matrix import Array, as_float
from colsel.kernels.objective import Target
from colsel.kernels.races import best_placed
from colsel.kernels.scores import Scores, Steps, tie_width
from colsel.kernels.threads import fold_in_threads

# A block sends on this many times its share of the shortlist, since the good candidates may be together.
_SHARES = 2
_LEAST_SENT = 48


@dataclass(frozen=True)
class Contenders:
    """Some candidates, with their scores before each guess and after the last."""

    block: Block
    trail: Scores

    def __getitem__(self, rows: Array) -> Contenders:
        return Contenders(self.block[rows], self.trail.of(rows))


@dataclass(frozen=True)
class Verdict:
    held: int
    """How many guesses stand before the first at which another candidate might win."""
    contenders: list[Contenders]
    """In the order of the input."""
    judged: int
    """How many candidates it speaks for."""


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
    candidate_count: int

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

        def verdicts(checked: Iterator[tuple[Verdict, Scores]]) -> Iterator[Verdict]:
            for verdict, trail in checked:
                trails.append(trail)
                yield verdict

        check = partial(self._check_block, kept)
        return fold_in_threads(check, lambda each: self.merge(verdicts(each)), enumerate(blocks)), trails

    def merge(self, verdicts: Iterator[Verdict]) -> Verdict:
        held, judged, sent = len(self.guesses), 0, 0
        contenders: list[Contenders] = []
        for verdict in verdicts:
            held, judged = min(held, verdict.held), judged + verdict.judged
            contenders += verdict.contenders
            sent += sum(len(part.block) for part in verdict.contenders)
            if sent > 2 * (self._quota(judged) + len(self._bars)):
                contenders = [self._best(contenders, self._quota(judged), 0)]
                sent = len(contenders[0].block)
        return Verdict(held, contenders, judged)

    def next_shortlist(self, verdict: Verdict) -> tuple[Block, Scores]:
        """With its scores after the guesses that held."""
        best = self._best(verdict.contenders, self.shortlist_size, verdict.held)
        return best.block, best.trail.at_step(verdict.held)

    @property
    def least_sent(self) -> int:
        """About how many candidates a verdict holds, beyond its share of the shortlist."""
        return _LEAST_SENT + 2 * len(self._bars)

    def _quota(self, judged: int) -> int:
        """Shares keep the traffic near the shortlist's size, however many partitions there are."""
        share = _SHARES * self.shortlist_size * judged // self.candidate_count
        return max(share, min(_LEAST_SENT, self.shortlist_size))

    def _check_block(self, kept: list[Scores] | None, numbered: tuple[int, Block]) -> tuple[Verdict, Scores]:
        index, block = numbered
        values = as_float(block.values)
        if self.fresh_start is not None:
            scores = Scores.measure(values, *self.fresh_start, self.tolerance)
        else:
            assert kept is not None
            scores = kept[index].at_step(self.trail_step)
        trail = scores.after(self.beyond_trail, values).trail(self.guesses, values)
        trail.residual_norms[:, block.find(self.picked)] = 0
        held, rows = self._judge(block.positions, trail, self._quota(len(block)), 0)
        verdict = Verdict(held, [Contenders(block, trail)[rows]], len(block))
        return verdict, trail if self.whole_trail else trail.at_step(0)

    def _best(self, parts: Sequence[Contenders], size: int, first_step: int) -> Contenders:
        trail = Scores.join([part.trail for part in parts])
        positions = np.concatenate([part.block.positions for part in parts])
        _, rows = self._judge(positions, trail, size, first_step)
        starts = np.cumsum([0, *(len(part.block) for part in parts)])
        by_part = np.split(rows, np.searchsorted(rows, starts[1:-1]))
        pieces = (part.block[its - start] for part, its, start in zip(parts, by_part, starts, strict=False))
        return Contenders(Block.join(pieces), trail.of(rows))

    def _judge(self, positions: Array, trail: Scores, size: int, first_step: int) -> tuple[int, Array]:
        """How many guesses these candidates let stand, and the rows of those worth shortlisting.

        Those are the ``size`` best placed from ``first_step`` on, the guesses, and at each step the
        challenger with the surest score, which makes sure of progress.
        """
        steps, bars, ties = len(self.guesses), self._bars[:, None], self._ties[:, None]
        with np.errstate(all="ignore"):
            closeness = trail.weights + trail.rounding * self.energy
            closeness /= trail.residual_norms
            closeness *= 1 / bars

        # That was rough. Those near the bar, or near the span, get a careful look.
        near = np.flatnonzero(
            ~(closeness.max(axis=0) < 1 - 1e-6) | (trail.residual_norms[-1] <= trail.floors)
        )
        rivals = positions[near]
        lower, upper = trail.of(near).bounds(self.energy, self._left[:, None])
        guessed_by_then = np.logical_or.accumulate(rivals == np.append(self.guess_positions, -1)[:, None])
        lower[guessed_by_then] = upper[guessed_by_then] = -np.inf
        closeness[:, near] = upper / bars

        needed = np.where(rivals < self.guess_positions[:, None], -1, 1) * ties[:steps]
        challenges = upper[:steps] - bars[:steps] > needed
        challenges &= np.append(self.beaten, -1)[np.searchsorted(self.beaten, rivals)] != rivals
        surest = lower.max(axis=1, initial=-np.inf)[:, None]
        is_champion = (lower >= surest - ties) & (lower > -np.inf)
        is_champion &= np.cumsum(is_champion, axis=1) == 1

        # Rounded to the width of a tie, so that equals are ranked by position and not by noise.
        closeness *= 1 / max(float((ties / bars).min()), 1e-18)
        wanted = [
            best_placed(np.rint(closeness, out=closeness)[first_step:], size),
            np.flatnonzero(np.isin(positions, self.guess_positions[first_step:])),
            near[is_champion[first_step:].any(axis=0)],
        ]
        return int(np.argmax(np.append(challenges.any(axis=1), True))), np.unique(np.concatenate(wanted))
