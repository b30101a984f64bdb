"""Exact greedy for 100 rows, in memory: beside one product, and beside the paper's algorithm on documents."""

import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

import colsel
from benchmarks.measures import Errors, load, print_table, race
from benchmarks.processes import COLSEL, watch

K = 100
Contestants = dict[str, Callable[[], Any]]


def compare(title: str, matrix: Any, axis: str, contestants: Contestants) -> None:
    """The first contestant is the one that the ratios are to."""
    results, accuracy = race(contestants), Errors(matrix, K, axis).relative_accuracy
    ours = next(iter(results.values()))[0]
    print_table(
        title,
        ["", "seconds", "time / colsel's", "relative accuracy"],
        (
            [
                name,
                f"{seconds:.2f}",
                f"{seconds / ours:.2f}",
                "" if picks is None else f"{accuracy(picks):.1f}",
            ]
            for name, (seconds, picks) in results.items()
        ),
    )


def _floor(matrix: Any) -> None:
    matrix.T @ matrix


def algorithm_1(documents: Any) -> list[int]:
    """Farahat et al.'s Algorithm 1, written plainly with scipy.sparse. The candidates are the rows."""
    columns, count = documents.T.tocsr(), documents.shape[0]
    f = np.concatenate(
        [(documents[i : i + 1000] @ columns).power(2).sum(axis=1) for i in range(0, count, 1000)]
    )
    g, omegas = documents.power(2).sum(axis=1), np.zeros((K, count))
    picks: list[int] = []
    for step in range(K):
        picks.append(int(np.argmax(np.where(g > 1e-10, f, 0) / np.maximum(g, 1e-10))))
        earlier = omegas[:step]
        delta = documents @ documents[[picks[-1]]].toarray()[0] - earlier[:, picks[-1]] @ earlier
        omega = omegas[step] = delta / np.sqrt(delta[picks[-1]])
        f += (omega @ omega) * omega**2 - 2 * omega * (
            documents @ (columns @ omega) - (earlier @ omega) @ earlier
        )
        g -= omega**2
    return picks


def main() -> None:
    images, documents = load("fashion_mnist"), load("newsgroups20")
    rows: Contestants = {
        "colsel `greedy`": lambda: colsel.select(images, K, axis="rows").indices,
        "one `X.T @ X`": lambda: _floor(images),
    }
    compare("fashion_mnist, rows", images, "rows", rows)
    rows = {
        "colsel `greedy`": lambda: colsel.select(documents, K, axis="rows").indices,
        "Algorithm 1 in scipy.sparse": lambda: algorithm_1(documents),
    }
    compare("newsgroups20, rows", documents, "rows", rows)
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        sparse.save_npz(file.name, documents)
        peak = watch([*COLSEL, "select", file.name, "-k", K, "--axis", "rows", "--quiet"]).peaks["client"]
    print(f"\ncolsel's peak memory on it, from a file: {peak:.0f} MB")
