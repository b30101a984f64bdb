"""Recipes for a panel of 50 genes, judged on a held-out 30% of the cells of pbmc3k: means of five splits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import colsel
from benchmarks.measures import data_folder, print_table

SPLITS, GENES = 5, 50
COMPONENTS, NEIGHBOURS = 20, 15


@dataclass(frozen=True)
class Cells:
    logs: Any
    """Of the training cells, as ``types`` is."""
    types: Any
    held_out: Any
    held_out_types: Any

    @cached_property
    def _svd(self) -> Any:
        return np.linalg.svd(self.logs - self.logs.mean(axis=0), full_matrices=False)

    @property
    def loadings(self) -> Any:
        return self._svd[2][:COMPONENTS]

    @property
    def variances(self) -> Any:
        return self._svd[1][:COMPONENTS] ** 2

    def scores(self, genes: list[int]) -> list[float]:
        """A classifier's accuracy and balanced accuracy on the panel, and the neighbours that it keeps."""
        from sklearn.linear_model import LogisticRegression
        from sklearn.metrics import balanced_accuracy_score

        panel, true = self.held_out[:, genes], _neighbours(self.held_out @ self.loadings.T)
        types = LogisticRegression(max_iter=2000).fit(self.logs[:, genes], self.types).predict(panel)
        kept = np.sum(true & _neighbours(panel)) / true.sum()
        return [
            np.mean(types == self.held_out_types),
            balanced_accuracy_score(self.held_out_types, types),
            kept,
        ]


def _neighbours(values: Any) -> Any:
    distances = cdist(values, values) + np.diag(np.full(len(values), np.inf))
    return np.argsort(np.argsort(distances, axis=1), axis=1) < NEIGHBOURS


def _ours(**options: Any) -> Callable[[Cells], list[int]]:
    def pick(cells: Cells) -> list[int]:
        target = cells.types if "balance_classes" in options else None
        return colsel.select(cells.logs, GENES, target=target, **options).indices

    return pick


def _highest(scores: Any) -> list[int]:
    return np.argsort(-scores)[:GENES].tolist()


def _by_turns(scores: Any) -> list[int]:
    return list(dict.fromkeys(np.argsort(-scores, axis=1).T.ravel().tolist()))[:GENES]


def _markers(cells: Cells) -> list[int]:
    """Each type's genes in turn, by Welch's t against the other cells."""
    from scipy.stats import ttest_ind

    sides = (
        (cells.logs[cells.types == own], cells.logs[cells.types != own]) for own in np.unique(cells.types)
    )
    return _by_turns(np.nan_to_num([ttest_ind(*pair, equal_var=False).statistic for pair in sides]))


BOTH: dict[str, Any] = {"components": COMPONENTS, "balance_classes": True}
RECIPES: dict[str, Callable[[Cells], list[int]]] = {
    "`--standardize`": _ours(standardize=True),
    "`--center`": _ours(center=True),
    "`--components 20`": _ours(components=COMPONENTS),
    "the types as `--target`, `--balance-classes`": _ours(center=True, balance_classes=True),
    "both": _ours(**BOTH),
    "both, `--ridge auto`": _ours(**BOTH, ridge="auto"),
    "both, `--ridge 3`": _ours(**BOTH, ridge=3),
    "both, `--method search`": _ours(**BOTH, method="search"),
    "PCA loadings, by their sum of squares": lambda cells: _highest(np.sum(cells.loadings**2, axis=0)),
    "the same, weighted by variance": lambda cells: _highest(cells.variances @ cells.loadings**2),
    "PCA loadings, each component's largest": lambda cells: _by_turns(np.abs(cells.loadings)),
    "each type's top marker genes": _markers,
    "the most variable genes": lambda cells: _highest(cells.logs.var(axis=0)),
}


def splits() -> list[Cells]:
    with np.load(data_folder() / "pbmc3k.npz") as archive:
        logs, types = archive["X"].astype(np.float64), archive["labels"].astype(str)
    orders = (np.random.default_rng(seed).permutation(len(logs)) for seed in range(SPLITS))
    parts = (np.split(order, [int(0.7 * len(logs))]) for order in orders)
    return [Cells(logs[training], types[training], logs[test], types[test]) for training, test in parts]


def main() -> None:
    parts = splits()
    scores = {
        name: np.mean([cells.scores(recipe(cells)) for cells in parts], axis=0)
        for name, recipe in RECIPES.items()
    }
    headings = ["50 genes by", "accuracy", "balanced accuracy", "neighbours kept"]
    print_table("pbmc3k", headings, ([name, *(f"{s:.3f}" for s in of)] for name, of in scores.items()))
