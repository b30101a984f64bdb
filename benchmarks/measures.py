"""What the benchmarks share: the real matrices, timing, and relative accuracy."""

import os
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds

TEXT = ("reuters21578", "newsgroups20")


def data_folder() -> Path:
    if not os.environ.get("COLSEL_DATA"):
        raise SystemExit("Set COLSEL_DATA to the folder of real matrices; docs/benchmarks.md lists them.")
    return Path(os.environ["COLSEL_DATA"])


def load(name: str) -> Any:
    """In float64; document collections as scikit-learn's default tf-idf."""
    path = data_folder() / f"{name}.npz"
    with np.load(path) as archive:
        if "X" in archive:
            return archive["X"].astype(np.float64)
    counts = sparse.load_npz(path).astype(np.float64)
    if name in TEXT:
        from sklearn.feature_extraction.text import TfidfTransformer

        counts = TfidfTransformer().fit_transform(counts)
    return sparse.csr_array(counts)


def dense(matrix: Any) -> Any:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def race(contestants: Mapping[str, Callable[[], Any]], repeats: int = 3) -> dict[str, tuple[float, Any]]:
    """Each one's median time and its result. They take turns, so that a slow spell hits all alike."""
    times: dict[str, list[float]] = {name: [] for name in contestants}
    results = {}
    for _ in range(repeats):
        for name, run in contestants.items():
            time.sleep(0.3)  # BLAS threads spin for a while after their work
            start = time.perf_counter()
            results[name] = run()
            times[name].append(time.perf_counter() - start)
    return {name: (statistics.median(times[name]), results[name]) for name in contestants}


class Errors:
    """Frobenius errors of k picks, computed apart from colsel."""

    def __init__(self, matrix: Any, k: int, axis: str) -> None:
        self._vectors = (
            matrix if axis == "rows" else matrix.T.tocsr() if sparse.issparse(matrix) else matrix.T
        )
        self._energy = float((self._vectors**2).sum())
        if sparse.issparse(matrix):
            captured = np.sum(svds(matrix, k, return_singular_vectors=False, random_state=0) ** 2)
        else:
            gram = matrix.T @ matrix if len(matrix) > len(matrix.T) else matrix @ matrix.T
            captured = np.linalg.eigvalsh(gram)[-k:].sum()
        self.least = float(np.sqrt(self._energy - captured))
        rng, count = np.random.default_rng(0), self._vectors.shape[0]
        self.uniform = float(
            np.mean([self.of(rng.choice(count, k, replace=False).tolist()) for _ in range(10)])
        )

    def of(self, picks: Sequence[int]) -> float:
        left, values, _ = np.linalg.svd(dense(self._vectors[list(picks)]).T, full_matrices=False)
        basis = left[:, values > 1e-10 * values[0]]
        return float(np.sqrt(self._energy - np.sum((self._vectors @ basis) ** 2)))

    def relative_accuracy(self, picks: Sequence[int]) -> float:
        """As in Farahat et al.: 0 is uniform sampling (the mean of 10 draws), 100 the SVD."""
        return 100 * (self.uniform - self.of(picks)) / (self.uniform - self.least)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """As Markdown, ready for docs/benchmarks.md."""
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
