"""Recipes for a gene panel, judged on held-out cells of pbmc1k: means over five splits of 700 and 300."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

import colsel
from benchmarks.measures import data_folder, print_table

SPLITS = 5
COMPONENTS, NEIGHBOURS = 20, 15


@dataclass(frozen=True)
class Cells:
    counts: Any
    """Of the training cells, as ``logs`` is."""
    logs: Any
    held_out: Any

    @cached_property
    def _svd(self) -> Any:
        return np.linalg.svd(self.logs - self.logs.mean(axis=0), full_matrices=False)

    @property
    def loadings(self) -> Any:
        return self._svd[2][:COMPONENTS]

    @property
    def components(self) -> Any:
        return self._svd[0][:, :COMPONENTS] * self._svd[1][:COMPONENTS]

    def scores(self, genes: list[int]) -> list[float]:
        """Neighbours kept by the panel's values, and by components fitted to them; the share explained."""
        from sklearn.linear_model import RidgeCV

        mean = self.logs.mean(axis=0)
        panel, others = self.held_out[:, genes], self.held_out - mean
        true = _neighbours(others @ self.loadings.T)
        fit = RidgeCV(np.geomspace(1, 1e4, 9))
        fitted = fit.fit(self.logs[:, genes], self.components).predict(panel)
        left = others - fit.fit(self.logs[:, genes], self.logs - mean).predict(panel)
        kept = [float(np.sum(true & _neighbours(values)) / true.sum()) for values in (panel, fitted)]
        return [*kept, float(1 - np.sum(left**2) / np.sum(others**2))]


def _neighbours(values: Any) -> Any:
    distances = cdist(values, values) + np.diag(np.full(len(values), np.inf))
    return np.argsort(np.argsort(distances, axis=1), axis=1) < NEIGHBOURS


def _ours(of: str = "logs", to_components: bool = False, **options: Any) -> Callable[[Cells, int], list[int]]:
    def pick(cells: Cells, k: int) -> list[int]:
        given = {"center": "standardize" not in options, **options}
        target = cells.components if to_components else None
        return colsel.select(sparse.csr_array(getattr(cells, of)), k, target=target, **given).indices

    return pick


def _highest(scores: Any, k: int) -> list[int]:
    return np.argsort(-scores)[:k].tolist()


def _by_turns(cells: Cells, k: int) -> list[int]:
    ranked = np.argsort(-np.abs(cells.loadings), axis=1).T.ravel()
    return list(dict.fromkeys(ranked[: k * COMPONENTS].tolist()))[:k]


RECIPES: dict[str, Callable[[Cells, int], list[int]]] = {
    "raw counts, `--center`": _ours("counts"),
    "`--standardize`": _ours(standardize=True),
    "`--center`": _ours(),
    "`--center --method search`": _ours(method="search"),
    "`--center --ridge auto`": _ours(ridge="auto"),
    "20 components as `--target`": _ours(to_components=True),
    "and `--method search`": _ours(to_components=True, method="search"),
    "and `--ridge auto`": _ours(to_components=True, ridge="auto"),
    "and `--ridge 10`": _ours(to_components=True, ridge=10),
    "PCA loadings, by their sum of squares": lambda cells, k: _highest(np.sum(cells.loadings**2, axis=0), k),
    "the same, weighted by variance": lambda cells, k: _highest(
        np.sum(cells.components**2, axis=0) @ cells.loadings**2, k
    ),
    "PCA loadings, each component's highest": _by_turns,
    "the most variable genes": lambda cells, k: _highest(cells.logs.var(axis=0), k),
}


def _splits() -> list[Cells]:
    import anndata

    counts = anndata.read_h5ad(data_folder() / "formats" / "pbmc1k.h5ad").X.toarray().astype(np.float64)
    logs = np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True))
    orders = (np.split(np.random.default_rng(seed).permutation(len(logs)), [700]) for seed in range(SPLITS))
    return [Cells(counts[training], logs[training], logs[test]) for training, test in orders]


def main() -> None:
    splits = _splits()
    scores = {
        name: np.mean([cells.scores(recipe(cells, 50)) for cells in splits], axis=0)
        for name, recipe in RECIPES.items()
    }
    headings = ["50 genes by", "neighbours kept", "after a fit", "share explained"]
    print_table("pbmc1k", headings, ([name, *(f"{s:.3f}" for s in of)] for name, of in scores.items()))
