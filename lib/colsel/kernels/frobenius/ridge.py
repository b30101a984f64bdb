"""The errors of least squares or ridge regression on the first 1, 2, ... picks, from inner products."""

import numpy as np

from colsel.kernels.frobenius.pool import Pool
from colsel.kernels.frobenius.residuals import inverse_factor
from colsel.kernels.matrix import Array

# L's rounding is divided by the ridge. Under this share of a pick's squared length, that would show.
_SLIGHT_RIDGE = 1e-6


def penalty(ridge: float, sum_of_squares: float, candidates: float) -> float:
    """lambda. The user's ridge is a share of the candidates' mean squared length."""
    return ridge * float(sum_of_squares) / candidates


def explained_by_pick(pool: Pool, picks: Array, ridge: float) -> Array:
    """The sum of squares that each pick adds to the fit, without the ridge's penalty."""
    if ridge >= _SLIGHT_RIDGE * pool.norms[picks].max() or pool.dense is None:
        inner, through = pool.within(picks)
        inverse = inverse_factor(inner + ridge * np.eye(len(inner)))
        moment, own = inverse @ through @ inverse.T, ridge * (inverse @ inverse.T)
    else:
        candidates, target = pool.dense
        basis = np.linalg.qr(np.vstack([candidates[picks].T, ridge**0.5 * np.eye(len(picks))]))[0]
        along, lifted = target @ basis[: -len(picks)], basis[-len(picks) :]
        moment, own = along.T @ along, lifted.T @ lifted
    # What the fit leaves along the picks' own coordinates is the penalty, and no error.
    penalties = own * moment
    return np.diag(moment) + np.diag(penalties) + 2 * np.tril(penalties, -1).sum(axis=1)


def held_out_gains(training: tuple[Array, Array], test: tuple[Array, Array], ridge: float) -> Array:
    """By how much each pick (row) lowers the squared test error of each of the target's vectors (column).

    Both pairs hold the picks' inner products with each other, and with the target.
    """
    inverse = inverse_factor(training[0] + ridge * np.eye(len(training[0])))
    coefficients, overlaps = inverse @ training[1], inverse @ test[0] @ inverse.T
    earlier = 2 * np.tril(overlaps, -1) + np.diag(np.diag(overlaps))
    return coefficients * (2 * inverse @ test[1] - earlier @ coefficients)
