"""Exact greedy picks in a few passes instead of one a pick.

Greedy on a shortlist guesses the next picks. One pass then scores every candidate at each guessed step.
The guesses stand up to the first step at which another candidate might win, and the candidates that came
closest to winning form the next shortlist.
"""

from collections.abc import Sequence

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.passes import Pass
from colsel.kernels.scores import REFRESH_AT, Scores, Steps
from colsel.kernels.span import empty_basis, extend_basis
from colsel.kernels.threads import one_blas_thread
from colsel.methods.greedy.check import Check
from colsel.methods.greedy.shortlists import ScatteredTarget, ShippedTarget
from colsel.methods.request import Outcome, Request
from colsel.steps.energy import require_energy, shares

_GUESS_ENTRIES = 8_000_000
_TRAIL_ENTRIES = 4_000_000


class GuessAndCheck:
    def __init__(
        self, candidates: Candidates, target: ShippedTarget | ScatteredTarget, request: Request
    ) -> None:
        self._candidates, self._target, self._request = candidates, target, request
        self._basis = empty_basis(candidates.length)
        self._gains: list[float] = []
        self._chosen: list[Block] = []
        self._picked: list[int] = []
        self._beyond_trail: Steps
        self._scores: Scores | None
        self._shortlist = self._measure()
        self._energy = require_energy(target.energy)

    def run(self) -> Outcome:
        target, keep = self._target, list(self._request.keep)
        # A round that accepts nothing from a fair shortlist is a race too close for the scores at hand.
        # The first remedy is to measure them anew and check that step alone; then the guess is taken.
        stalls = -1
        while True:
            has_everyone = len(self._shortlist) == self._candidates.count and target.guesses_exactly
            room = max(_GUESS_ENTRIES // self._candidates.length, 4)
            room = max(4 * room if has_everyone else min(room, target.most_guesses), len(self._waiting()))
            # Between checks a guess is light work, and BLAS threads woken for it would spin during the next.
            with one_blas_thread(self._scores is not None and target.guesses_exactly):
                guesses, steps = self._guess(1 if stalls > 0 else room)
            if stalls == 2 or has_everyone:
                held, self._beyond_trail = len(steps), self._beyond_trail + steps
                if not held:
                    break
            else:
                held = self._check(guesses, steps, precise=stalls > 0)
            self._accept(guesses[:held], steps[:held])
            if self._met() or self._picked[: len(keep)] != keep[: len(self._picked)]:
                break
            stalls = 0 if held else stalls + 1
            if self._is_stale(self._spent) or stalls == 1:
                self._shortlist = Block.join([self._shortlist, self._measure()]).distinct()
                if target.energy <= self._negligible():
                    break
        chosen = Block.join([self._shortlist[:0], *self._chosen])
        return Outcome(self._picked, shares(self._gains, self._energy), chosen=chosen)

    def _met(self, more: Sequence[float] = ()) -> bool:
        return self._request.met(len(self._gains) + len(more), (sum(self._gains) + sum(more)) / self._energy)

    def _is_stale(self, spent: float) -> bool:
        return spent > (1 - REFRESH_AT) * self._target.energy

    def _negligible(self) -> float:
        """A target of the user's counts as rebuilt below this. The candidates do when none is left."""
        is_users = self._request.target is not None and not self._waiting()
        return self._candidates.tolerance**2 * self._energy if is_users else 0.0

    def _waiting(self) -> list[int]:
        return list(self._request.keep[len(self._gains) :])

    def _measure(self) -> Block:
        sample = self._target.measure(self._basis, np.array(self._waiting(), dtype=np.int64))
        self._spent, self._measured_basis, self._scores = 0.0, self._basis, None
        self._trail_step, self._beyond_trail = 0, Steps.none(self._candidates.length)
        return sample

    def _guess(self, count: int) -> tuple[Block, Steps]:
        shortlist, basis = self._shortlist, self._basis
        count = min(count, self._request.k - len(self._gains))
        forced = shortlist.find(self._waiting()).tolist()
        scores, self._scores = self._scores, None  # the last check's, which this guess outdates
        rows = []
        if len(shortlist):
            rows = self._target.guess(shortlist.values, scores, basis, self._spent, forced, count)
        guesses = shortlist[np.array(rows, dtype=np.intp)]
        directions, independent = extend_basis(basis, guesses.values, self._candidates.tolerance)
        if not len(directions):
            return guesses[:0], Steps.none(self._candidates.length)
        steps = Steps.along(directions, self._target.images(directions), basis)
        gains, useful = steps.gains.tolist(), 1
        while useful < len(gains) and not (
            self._met(gains[:useful]) or self._is_stale(self._spent + sum(gains[:useful]))
        ):
            useful += 1
        return guesses[np.flatnonzero(independent)[:useful]], steps[:useful]

    def _check(self, guesses: Block, steps: Steps, precise: bool) -> int:
        """How many of the guesses hold. Renews the shortlist."""
        target, candidates = self._target, self._candidates
        check = Check(
            fresh_start=None if target.for_tasks is None else (target.for_tasks, self._measured_basis),
            trail_step=self._trail_step,
            beyond_trail=self._beyond_trail,
            whole_trail=candidates.count * len(steps) <= _TRAIL_ENTRIES,
            guesses=steps,
            guess_positions=guesses.positions,
            forced=len(self._waiting()),
            picked=np.array(self._picked, dtype=np.int64),
            beaten=self._shortlist.positions[: None if target.guesses_exactly else 0],
            energy=target.energy,
            spent=self._spent,
            tolerance=candidates.tolerance,
            shortlist_size=target.precise_shortlist_size if precise else target.shortlist_size,
            candidate_count=candidates.count,
        )
        size = int(8 * check.least_sent * candidates.vector_entries)
        verdict = candidates.run_remembering(Pass("Checking guesses", check.summarize, check.merge, size))
        target.for_tasks, held = None, verdict.held
        self._trail_step = held if check.whole_trail else 0
        self._beyond_trail = steps[self._trail_step : held]
        self._shortlist, self._scores = check.next_shortlist(verdict)
        return held

    def _accept(self, picks: Block, steps: Steps) -> None:
        self._chosen.append(picks)
        self._picked += picks.positions.tolist()
        self._gains += np.maximum(steps.gains, 0).tolist()
        self._spent += float(steps.gains.sum())
        self._basis = np.concatenate([self._basis, steps.directions])
