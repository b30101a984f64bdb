"""Exact greedy selection among candidates in memory (Algorithms 1 and 3 of Farahat et al.)."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from colsel.kernels.frobenius.objective import Target, target_outside
from colsel.kernels.frobenius.scores import REFRESH_AT, Scores, Steps, close_to_best, tie_width
from colsel.kernels.linalg.span import TOLERANCE, empty_basis, new_direction, residual_runs
from colsel.kernels.matrix import EPSILON, Array, GrowingRows, Matrix, as_float, squared_norms


class Pick(NamedTuple):
    row: int
    gain: float
    """The target's energy that it explains."""
    direction: Array


def greedy_picks(
    candidates: Matrix,
    target: Matrix | Target | None = None,
    *,
    forced: Sequence[int] = (),
    excluded: Sequence[int] | Array = (),
    ridge: float = 0.0,
    basis: Array | None = None,
    spent: float = 0.0,
    scores: Scores | None = None,
    tolerance: float = TOLERANCE,
) -> Iterator[Pick]:
    """Yield the rows of ``candidates`` in greedy order, until none of them helps.

    ``target`` is the vectors to rebuild (by default the candidates), or a ready ``Target``. A ready one
    cannot be measured again, so the picks end once it has shrunk too far to be trusted. ``basis`` spans
    earlier picks, which have ``spent`` some of a ready target's energy; ``scores`` are the candidates' at
    that point, if known. The ``forced`` rows come first, less any that add nothing. Ties go to the lowest
    row. A ``ridge`` bounds how small a residual can get, so the target is then measured only once.
    """
    candidates = as_float(candidates)
    span = GrowingRows(empty_basis(candidates.shape[1]) if basis is None else basis)
    own_target = target is None
    given = candidates if target is None else target
    waiting, taken = list(forced), list(excluded)
    first_energy = None
    while True:
        current = given if isinstance(given, Target) else target_outside(given, span.rows)
        energy = current.energy
        if scores is None or first_energy is not None:
            scores = Scores.measure(candidates, current, span.rows, tolerance, ridge)
        first_energy = energy if first_energy is None else first_energy
        scores.residual_norms[taken] = 0
        left = energy - spent
        # Candidates always help to rebuild themselves; another target may be done, or out of their reach.
        rebuilt = not own_target and energy <= tolerance**2 * first_energy
        while True:
            is_forced = bool(waiting)
            index = waiting.pop(0) if waiting else _best(candidates, scores, current, span.rows, left, ridge)
            if index is None:
                return
            direction = new_direction(candidates[index : index + 1], span.rows, tolerance, ridge)
            if direction is None:
                scores.residual_norms[index] = 0
                continue
            step = Steps.along(direction[None], current.images(direction[None]), span.rows, ridge)
            gain = max(float(step.gains[0]), 0.0)
            if not (own_target or is_forced) and (rebuilt or gain <= 16 * EPSILON * energy):
                return
            yield Pick(index, float(step.explained[0]) if ridge else gain, direction)
            span.append(direction)
            taken.append(index)
            left -= gain
            if left < REFRESH_AT * energy and not ridge:
                break
            scores = scores.after(step, candidates)
            scores.residual_norms[index] = 0
        if current is given:
            return


def greedy_rows(
    vectors: Matrix, target: Matrix | None, forced: Sequence[int], k: int, tolerance: float
) -> list[int]:
    return [pick.row for pick in islice(greedy_picks(vectors, target, forced=forced, tolerance=tolerance), k)]


def _best(
    candidates: Matrix, scores: Scores, target: Target, basis: Array, left: float, ridge: float
) -> int | None:
    """The best candidate outside the span, if there is one."""
    close = close_to_best(*scores.bounds(target.energy, left), left, target.energy)
    if len(close) > 1:
        # Their new scores stay, so that the same candidates are not in doubt at every step.
        measured = Scores.measure(candidates[close], target, basis, 0, ridge)
        scores.weights[close], scores.rounding[close] = measured.weights, measured.rounding
        scores.residual_norms[close] = measured.residual_norms
        close = close[close_to_best(*scores.of(close).bounds(target.energy, left), left, target.energy)]
        if not len(close):
            return _best(candidates, scores, target, basis, left, ridge)
    if len(close) <= 1:
        return int(close[0]) if len(close) else None
    if ridge:
        gains = scores.weights[close] / scores.residual_norms[close]
        return int(close[np.argmax(gains >= gains.max() - tie_width(gains.max(), left, target.energy))])
    return int(close[_settle(candidates[close], scores.of(close), target, basis, left)])


def _settle(close: Matrix, measured: Scores, target: Target, basis: Array, left: float) -> int:
    """Decide among scores too close for the recurrence, from the residuals.

    Each score is taken as its lead over the apparent winner's, which stays accurate even when the
    candidates are nearly parallel and their scores agree in every digit.
    """
    norms = np.maximum(measured.residual_norms, np.finfo(np.float64).tiny)
    apparent = int(np.argmax(measured.weights / norms))
    direction = new_direction(close[apparent : apparent + 1], basis, 0)
    if direction is None:
        return apparent
    image = target.images(direction[None])[0]
    gain = float(image @ direction)
    asides = [
        (target.weights(aside), aside @ image, squared_norms(aside))
        for aside in residual_runs(close, np.vstack([basis, direction]))
    ]
    weights, couplings, aside_norms = (np.concatenate(part) for part in zip(*asides, strict=True))
    leads = (weights + 2 * (close @ direction) * couplings - aside_norms * gain) / norms
    return int(np.argmax(leads >= leads.max() - tie_width(gain, left, target.energy)))
