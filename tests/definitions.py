"""Selection under every option, straight from the definitions: one regression for each set that is tried."""

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np


def fit(picked, target, penalty):
    if not penalty:
        lengths = np.maximum(np.linalg.norm(picked, axis=0), 1e-300)
        return np.linalg.lstsq(picked / lengths, target, rcond=1e-9)[0] / lengths[:, None]
    return np.linalg.solve(picked.T @ picked + penalty * np.eye(picked.shape[1]), picked.T @ target)


@dataclass
class Problem:
    """The candidates are the columns. Picks, ``keep``, ``exclude`` and costs are of groups."""

    candidates: np.ndarray
    target: np.ndarray | None = None
    ridge: float = 0.0
    groups: list | None = None
    keep: list = field(default_factory=list)
    exclude: list = field(default_factory=list)
    costs: np.ndarray | None = None
    budget: float = np.inf

    def __post_init__(self):
        self.groups = self.groups or [[column] for column in range(self.candidates.shape[1])]
        self.wanted = self.candidates if self.target is None else self.target
        self.penalty = self.ridge * np.mean(np.sum(self.candidates**2, axis=0))

    def columns(self, picks):
        return [column for group in picks for column in self.groups[group]]

    def coefficients(self, picks):
        return fit(self.candidates[:, self.columns(picks)], self.wanted, self.penalty)

    def predicted(self, rows, known, picks):
        """Each row from a fit on the picked columns that it has."""
        columns = ([c for c in self.columns(picks) if has[c]] for has in known)
        fits = ((some, fit(self.candidates[:, some], self.wanted, self.penalty)) for some in columns)
        return np.array([row[some] @ own for row, (some, own) in zip(rows, fits, strict=True)])

    def error(self, picks):
        return np.sum((self.wanted - self.candidates[:, self.columns(picks)] @ self.coefficients(picks)) ** 2)

    def objective(self, picks):
        return self.error(picks) + self.penalty * np.sum(self.coefficients(picks) ** 2)

    def explained(self, picks):
        return [1 - self.error(picks[: n + 1]) / np.sum(self.wanted**2) for n in range(len(picks))]

    def allows(self, picks):
        is_affordable = self.costs is None or self.costs[list(picks)].sum() <= self.budget
        return is_affordable and len(set(picks)) == len(picks) and not set(picks) & set(self.exclude)

    def greedy(self, k):
        runs = [self._greedy(k, by_cost) for by_cost in range(1 + (self.budget < np.inf))]
        return runs[-1] if self.objective(runs[-1]) < self.objective(runs[0]) * (1 - 1e-9) else runs[0]

    def _greedy(self, k, by_cost):
        picks = list(self.keep)
        while len(picks) < k:
            before, others = (
                self.objective(picks),
                [g for g in range(len(self.groups)) if self.allows([*picks, g])],
            )
            gains = np.array([before - self.objective([*picks, group]) for group in others])
            if not others or gains.max() <= 1e-12 * np.sum(self.wanted**2):
                break
            gains = gains / self.costs[others] if by_cost else gains
            picks.append(others[np.argmax(gains >= gains.max() * (1 - 1e-8))])
        return picks

    def best(self, k):
        """The least objective of all allowed sets."""
        free, sizes = (
            [g for g in range(len(self.groups)) if g not in self.keep],
            range(k - len(self.keep) + 1),
        )
        sets = ([*self.keep, *more] for size in sizes for more in combinations(free, size))
        allowed = [picks for picks in sets if self.allows(picks)]
        full = (p for p in allowed if len(p) == k or not any(self.allows([*p, g]) for g in free))
        return min(map(self.objective, full))


def scaled(training, others=None, scale=None, missing="error", weights=None, variables=None):
    """``others`` as the training rows scale them, and times the roots of their weights, given as a pair."""
    others, (known, own) = training if others is None else others, weights or (None, None)
    known = np.ones(len(training)) if known is None else known
    own = np.ones(len(others)) if own is None else own
    if missing == "drop":
        known, own = known * ~np.isnan(training).any(axis=1), own * ~np.isnan(others).any(axis=1)
    fill = known @ np.nan_to_num(training) / (known @ ~np.isnan(training)) * (missing == "mean")
    training, others = (np.where(np.isnan(rows), fill, rows) for rows in (training, others))
    if scale:
        means = known @ training / known.sum()
        variances, others = known @ (training - means) ** 2 / known.sum(), others - means
    if scale == "standardize":
        pooled = variances if variables is None else np.bincount(variables, variances)[variables]
        others = others / np.sqrt(np.where(variances > 1e-20, pooled, np.inf))
    return others * np.sqrt(own)[:, None]


def validated(table, targets, k, problem, weights, **scaling):
    """A plain loop over five folds and their observed cells. The last ``targets`` columns are the target."""
    count, weights = table.shape[1] - targets, np.ones(len(table)) if weights is None else weights
    sums, picked = np.zeros((4, k)), []
    for test in np.array_split(np.arange(len(table)), 5):
        rest = np.setdiff1d(np.arange(len(table)), test)
        fitted, tested = (
            scaled(table[rest], table[rows], weights=(weights[rest], weights[rows]), **scaling)
            for rows in (rest, test)
        )
        fold = replace(problem, candidates=fitted[:, :count], target=fitted[:, count:] if targets else None)
        picked.append(fold.greedy(k))
        seen = ~np.isnan(table[test]) | (scaling.get("missing") == "drop")
        known = seen | (scaling.get("missing") == "zero")
        wanted, seen = (each[:, count:] if targets else each for each in (tested * seen, seen))
        for step in range(k):
            picks = picked[-1][: step + 1]
            errors = np.sum((wanted - seen * fold.predicted(tested, known, picks)) ** 2, axis=0)
            both = np.array([errors, np.sum(wanted**2, axis=0)])
            sums[:, step] += (
                *both.sum(axis=1),
                *np.delete(both, [] if targets else fold.columns(picks), 1).sum(axis=1),
            )
    return 1 - sums[0] / sums[1], 1 - sums[2] / np.maximum(sums[3], 1e-300), picked
