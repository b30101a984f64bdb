"""The paper's recurrence on a Gram matrix, for as long as its digits leave no doubt of the next pick."""

from collections.abc import Iterator, Sequence

import numpy as np

from colsel.kernels.frobenius.greedy import Pick
from colsel.kernels.frobenius.scores import close_to_best
from colsel.kernels.matrix import EPSILON, Array, GrowingRows, row_slices, squared_norms

# The error of a residual inner product, over the two lengths. Lower risks a wrong pick; higher stops sooner.
_ROUNDING = 64 * EPSILON
# A pick nearer to the span than this, in squared length, would magnify that error for all that follow.
_LEAST_RESIDUAL = 1e-8
# Below this share of the energy, a gain or what it leaves is too blurred to tell a tie by.
_LEAST_SHARE = 1e-11


def sure_picks(
    gram: Array, count: int, forced: Sequence[int], excluded: Sequence[int], tolerance: float
) -> Iterator[Pick]:
    """The first of ``greedy_picks``, without their directions. They end at the first doubt.

    ``gram`` is of ``count`` candidates, and of the target's vectors after them, if there is another target.
    """
    state, waiting = _Recurrence(gram, count, tolerance), list(forced)
    state.norms[list(excluded)] = 0
    while (pick := waiting.pop(0) if waiting else state.sure_best()) is not None:
        if state.norms[pick] <= _LEAST_RESIDUAL * state.lengths[pick]:
            return
        yield Pick(pick, state.take(pick), np.empty(0))


class _Recurrence:
    def __init__(self, gram: Array, count: int, tolerance: float) -> None:
        self._gram, self._count, self._target = gram, count, slice(count if count < len(gram) else 0, None)
        self._with_target, self.lengths = gram[:count, self._target], np.diag(gram)[:count].copy()
        self._energy = self._left = float(np.diag(gram)[self._target].sum())
        self._floors = max(tolerance**2, _ROUNDING) * self.lengths
        self._unit_error = _ROUNDING * np.sqrt(self.lengths * self._energy)
        """Of a candidate's residual inner products with the target, as one vector."""
        self.norms, self._weights = self.lengths.copy(), squared_norms(self._with_target)
        self._errors = self._unit_error * np.sqrt(self._weights)
        self._along = GrowingRows(np.empty((0, len(gram))))
        """Each vector's coordinate along each pick's direction."""

    def sure_best(self) -> int | None:
        outside = np.flatnonzero(self.norms > self._floors)
        close = self._close(outside)
        if len(close) > 1 or self._is_blurred(close):
            # If the best are blurred, the others soon will be, and one product costs far less than many.
            again = outside if self._is_blurred(close[np.argsort(-self._weights[close])[:1]]) else close
            self._measure(again)
            close = self._close(again)
        if len(close) != 1 or self._is_blurred(close):
            return None
        gain = self._weights[close[0]] / self.norms[close[0]]
        return None if min(gain, self._left - gain) < _LEAST_SHARE * self._energy else int(close[0])

    def _measure(self, among: Array) -> None:
        along = self._along.rows
        for run in row_slices(len(among), len(self._gram)):
            some = among[run]
            weights = squared_norms(self._with_target[some] - along[:, some].T @ along[:, self._target])
            self._weights[some] = weights
            self._errors[some] = self._unit_error[some] * (np.sqrt(weights) + self._unit_error[some])

    def _is_blurred(self, among: Array) -> bool:
        """Whether a weight has under four digits."""
        return bool(np.any(self._weights[among] < 1e4 * self._errors[among]))

    def _close(self, among: Array) -> Array:
        if not len(among):
            return among
        norms, weights, errors = self.norms[among], self._weights[among], self._errors[among]
        slack = _ROUNDING / 2 * self.lengths[among]
        lower, upper = (weights - errors) / (norms + slack), (weights + errors) / (norms - slack)
        return among[close_to_best(lower, upper, self._left, self._energy)]

    def take(self, pick: int) -> float:
        """Returns its gain."""
        earlier, count = self._along.rows, self._count
        along = (self._gram[pick] - earlier[:, pick] @ earlier) / self.norms[pick] ** 0.5
        self._along.append(along)
        of_target, own = along[self._target], along[:count]
        gain = float(of_target @ of_target)
        couplings = (
            self._with_target @ of_target - (earlier[:, self._target] @ of_target) @ earlier[:, :count]
        )
        self._weights += own * (gain * own - 2 * couplings)
        self._errors += np.abs(own) * self._unit_error * gain**0.5
        self.norms -= own * own
        self.norms[pick] = 0
        self._left -= gain
        return gain
