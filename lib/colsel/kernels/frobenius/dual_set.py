"""Dual-set sparsification (Boutsidis, Drineas and Magdon-Ismail), which starts the near-optimal sampler."""

import numpy as np

from colsel.kernels.matrix import Array


def dual_set_weights(
    singular_rows: Array, tail_shares: Array, steps: int, barred: Array | None = None
) -> Array:
    """Weights s, at most ``steps`` of them not zero, for rows v_i with orthonormal columns.

    With k columns and k < steps, the least eigenvalue of sum s_i v_i v_i' is at least
    (1 - sqrt(k / steps))^2, and sum s_i tail_shares_i is at most 1. A row not yet taken, and not
    ``barred``, is preferred whenever one is feasible.
    """
    count, rank = singular_rows.shape
    slack = 1 - np.sqrt(rank / steps)
    uppers, moment, weights = tail_shares * slack, np.zeros((rank, rank)), np.zeros(count)
    for step in range(steps):
        barrier = step - np.sqrt(steps * rank)
        eigenvalues, rotation = np.linalg.eigh(moment)
        beyond = 1 / (eigenvalues - barrier - 1)
        potential_rise = beyond.sum() - (1 / (eigenvalues - barrier)).sum()
        lowers = (singular_rows @ rotation) ** 2 @ (beyond**2 / potential_rise - beyond)
        # The widest margin, not the largest residual: that choice does worse than sampling by norm.
        margins = lowers - uppers
        fresh = np.where((weights == 0) if barred is None else (weights == 0) & ~barred, margins, -np.inf)
        margins = fresh if fresh.max() > 0 else margins
        row = int(np.argmax(margins >= margins.max() - 1e-9 * abs(margins.max())))
        weight = 2 / max(uppers[row] + lowers[row], np.finfo(np.float64).eps)
        weights[row] += weight
        moment += weight * np.outer(singular_rows[row], singular_rows[row])
    return weights * slack / steps
