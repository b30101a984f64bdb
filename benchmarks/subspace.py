"""The subspace solvers: the sum of the rows' distances, beside the offline solver's and the SVD's."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import load, print_table
from datasets.subspaces import one_long_row, planted

PLANTED = {
    "1%, 30 times": (0.01, 30, False),
    "5%, 10 times": (0.05, 10, False),
    "5% from anywhere, 100 times": (0.05, 100, True),
}
SOLVERS = ("closed-form", "coarse", "fine")


def cost(matrix: Any, basis: Any) -> float:
    return float(np.linalg.norm(matrix - matrix @ basis @ basis.T, axis=1).sum())


def svd_cost(matrix: Any, k: int) -> float:
    return cost(matrix, np.linalg.eigh(matrix.T @ matrix)[1][:, -k:])


def _costs(matrix: Any, k: int, seeds: int, first_row: int = 0) -> tuple[Any, float]:
    """One row a seed and one column a solver; and the sketch's share of the matrix's size."""
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(seeds):
            colsel.subspace(
                matrix, k, solver="closed-form", seed=seed, first_row=first_row, save_sketch=Path(folder, "s")
            )
            sketch = colsel.SubspaceSketch.load(Path(folder, "s"))
            costs.append([cost(matrix, sketch.solve(solver)) for solver in SOLVERS])
    return np.array(costs), sketch.values.nbytes / matrix.nbytes


def _row(name: str, matrix: Any, k: int, seeds: int, first_row: int = 0) -> list[str]:
    offline = cost(matrix, colsel.subspace(matrix, k, solver="offline"))
    costs, size = _costs(matrix, k, seeds, first_row)
    ratios = [svd_cost(matrix, k), *np.median(costs, axis=0), costs[:, -1].max()]
    return [name, f"{offline:,.0f}", *(f"{ratio / offline:.3f}" for ratio in ratios), f"{size:.1%}"]


def _rows() -> Iterator[list[str]]:
    for name, case in PLANTED.items():
        yield _row(f"planted, {name}", planted(np.random.default_rng(0), *case)[0], 5, 10)
    yield _row("Example 2", one_long_row(), 1, 10)
    yield _row("Example 2, past the rows kept whole", one_long_row(), 1, 10, first_row=1000)
    yield _row("fashion_mnist, k = 20", load("fashion_mnist"), 20, 3)


def _small_rows() -> Iterator[list[str]]:
    for name in ("glass", "ecoli"):
        matrix = load(name)
        for first_row, label in ((0, name), (1000, f"{name}, past the rows kept whole")):
            ratios = [
                cost(matrix, colsel.subspace(matrix, k, first_row=first_row)) / svd_cost(matrix, k)
                for k in range(1, 6)
            ]
            yield [label, *(f"{ratio:.3f}" for ratio in ratios)]


def main() -> None:
    headings = ["", "`offline`'s cost", "SVD", *(f"`{s}`" for s in SOLVERS), "`fine`, worst", "sketch / data"]
    print_table("Cost over `offline`'s, the median of the seeds", headings, _rows())
    print_table("`fine`'s cost over the SVD's", ["k", "1", "2", "3", "4", "5"], _small_rows())
