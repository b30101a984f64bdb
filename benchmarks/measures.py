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


def relative_accuracy(matrix: Any, k: int, axis: str) -> Callable[[Sequence[int]], float]:
    """Scores picks as in Farahat et al.: 0 is uniform sampling (the mean of 10 draws), 100 the SVD.

    Computed apart from colsel.
    """
    vectors = matrix if axis == "rows" else matrix.T.tocsr() if sparse.issparse(matrix) else matrix.T
    energy = float((vectors**2).sum())

    def error(picks: Sequence[int]) -> float:
        left, values, _ = np.linalg.svd(dense(vectors[list(picks)]).T, full_matrices=False)
        return float(np.sqrt(energy - np.sum((vectors @ left[:, values > 1e-10 * values[0]]) ** 2)))

    if sparse.issparse(matrix):
        captured = np.sum(svds(matrix, k, return_singular_vectors=False, random_state=0) ** 2)
    else:
        captured = np.linalg.eigvalsh(
            matrix.T @ matrix if len(matrix) > len(matrix.T) else matrix @ matrix.T
        )[-k:].sum()
    rng = np.random.default_rng(0)
    uniform = np.mean([error(rng.choice(vectors.shape[0], k, replace=False).tolist()) for _ in range(10)])
    return lambda picks: float(100 * (uniform - error(picks)) / (uniform - np.sqrt(energy - captured)))


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """As Markdown, ready for docs/benchmarks.md."""
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
