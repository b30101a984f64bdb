"""The definitions, computed naively. Here the candidates are the columns, as in the papers."""

import numpy as np
from scipy import sparse


def dense(matrix):
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=float)


def as_columns(matrix, axis):
    return dense(matrix) if axis == "columns" else dense(matrix).T


def squared_error(candidates, picks, target=None):
    target = candidates if target is None else target
    basis = np.linalg.qr(candidates[:, list(picks)])[0]
    return float(np.sum((target - basis @ (basis.T @ target)) ** 2))


def errors_of_next(candidates, picks, target=None):
    """The error after adding each candidate; infinite for one that adds no direction."""
    errors = np.full(candidates.shape[1], np.inf)
    for index, column in enumerate(candidates.T):
        if squared_error(candidates, picks, column[:, None]) > 1e-13 * (column @ column):
            errors[index] = squared_error(candidates, [*picks, index], target)
    return errors


def naive_greedy(candidates, k, target=None, keep=()):
    picks = list(keep)
    while len(picks) < k:
        picks.append(int(np.argmin(errors_of_next(candidates, picks, target))))
    return picks


def assert_greedy(candidates, picks, target=None, kept=0):
    """Each pick leaves the least error that any candidate could, ties aside."""
    noise = 1e-26 * squared_error(candidates, [], target)
    for step in range(kept, len(picks)):
        errors = errors_of_next(candidates, picks[:step], target)
        # Measured apart, as a pick may add a direction that is just too faint for errors_of_next.
        pick = candidates[:, [picks[step]]]
        assert squared_error(candidates, picks[:step], pick) > 1e-15 * np.sum(pick**2), (
            f"step {step} of {picks}"
        )
        error = squared_error(candidates, picks[: step + 1], target)
        assert error <= errors.min() * (1 + 1e-7) + noise, f"step {step} of {picks}"


def standardized(matrix, scale=True):
    centered = dense(matrix) - dense(matrix).mean(axis=0)
    spreads = centered.std(axis=0) if scale else np.ones(centered.shape[1])
    return centered / np.where(spreads > 0, spreads, 1)


def random_sparse(rng, rows, columns, density=0.15):
    return sparse.csr_array(rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < density))
