"""The errors of least squares or ridge regression on the first 1, 2, ... picks, from inner products."""

import numpy as np

from colsel.kernels.frobenius.residuals import inverse_factor
from colsel.kernels.matrix import Array


def penalty(ridge: float, sum_of_squares: float, candidates: float) -> float:
    """lambda. The user's ridge is a share of the candidates' mean squared length."""
    return ridge * float(sum_of_squares) / candidates


def explained_by_pick(inner: Array, through: Array, ridge: float) -> Array:
    """The energy that each pick adds to the fit, without the ridge's penalty. From the picks' K and L."""
    inverse = inverse_factor(inner + ridge * np.eye(len(inner)))
    moment = inverse @ through @ inverse.T
    penalties = ridge * (inverse @ inverse.T) * moment
    return np.diag(moment) + np.diag(penalties) + 2 * np.tril(penalties, -1).sum(axis=1)


def held_out_gains(training: tuple[Array, Array], test: tuple[Array, Array], ridge: float) -> Array:
    """By how much each pick (row) lowers the squared test error of each of the target's vectors (column).

    Both pairs hold the picks' inner products with each other, and with the target.
    """
    inverse = inverse_factor(training[0] + ridge * np.eye(len(training[0])))
    coefficients, overlaps = inverse @ training[1], inverse @ test[0] @ inverse.T
    earlier = 2 * np.tril(overlaps, -1) + np.diag(np.diag(overlaps))
    return coefficients * (2 * inverse @ test[1] - earlier @ coefficients)
