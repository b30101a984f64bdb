"""Table 2 of Farahat et al., on generated matrices of their two sizes. Spark, local[2]."""

import json
import statistics
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import svds

from benchmarks.measures import dense, print_table
from benchmarks.processes import COLSEL, watch
from datasets.large import dense_blocks, documents

TWO_PASS = "--method two-pass --sketch-size 100"
RUNS = [
    (10, TWO_PASS),
    (500, TWO_PASS),
    (100, TWO_PASS),
    (100, f"{TWO_PASS} --projection sparse-sign"),
    (100, f"{TWO_PASS} --projection svd"),
    (100, "--method uniform"),
    *((100, f"--method hybrid --base {base}") for base in ("uniform", "norm", "leverage")),
    (100, "--method greedy"),
    (100, "--method search"),
    (100, "--method lp"),
]
# These two run three times on Spark, as their ratio is quoted. The rest run once.
COMPARED = ("--method greedy", "--method search")
LOCAL_RUNS = [(100, TWO_PASS), (100, "--method greedy"), (100, "--method search")]
HEADINGS = ["", "k", "seconds", "passes", "relative accuracy", "largest worker, MB"]
SPARK = ["--engine", "spark", "--master", "local[2]"]
Runs = list[tuple[int, str]]


def _scorer(
    matrix: Any, captured: Callable[[Any], float], energy: float, leading: Any
) -> Callable[[Sequence[int]], str]:
    """Relative accuracy, computed apart from colsel, against the mean of 5 uniform draws."""

    def error(picks: Sequence[int]) -> float:
        return float(
            np.sqrt(energy - captured(np.linalg.qr(dense(matrix[np.sort(picks)]).T.astype(float))[0]))
        )

    @cache
    def uniform(k: int) -> float:
        rng = np.random.default_rng(0)
        return float(
            np.mean([error(rng.choice(matrix.shape[0], k, replace=False).tolist()) for _ in range(5)])
        )

    def score(picks: Sequence[int]) -> str:
        k = len(picks)
        return f"{100 * (uniform(k) - error(picks)) / (uniform(k) - np.sqrt(energy - leading[:k].sum())):.1f}"

    return score


def _rows(
    path: Path, score: Callable[[Sequence[int]], str], runs: Runs, engine: list[str]
) -> Iterator[list[Any]]:
    """The median time and the highest peak."""
    for k, options in runs:
        command = [*COLSEL, "select", path, *f"-k {k} --axis rows --json --quiet {options}".split(), *engine]
        watched = [watch(command) for _ in range(3 if engine and options in COMPARED else 1)]
        seconds = statistics.median(run.seconds for run in watched)
        peak = max(run.peaks.get("worker", run.peaks["client"]) for run in watched)
        picked = json.loads(watched[0].printed)
        label = options.removeprefix("--method ").replace(" --sketch-size 100", "")
        yield [f"`{label}`", k, f"{seconds:.0f}", picked["passes"], score(picked["indices"]), f"{peak:.0f}"]


def dense_tables(runs: Runs = RUNS, local: Runs = LOCAL_RUNS) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, moment = Path(folder, "dense.npy"), np.zeros((1024, 1024))
        images = np.lib.format.open_memmap(path, "w+", np.float32, (1_000_000, 1024))
        for start, block in zip(range(0, len(images), 20_000), dense_blocks(*images.shape), strict=True):
            images[start : start + len(block)] = block
            moment += block.T @ block
        images.flush()
        score = _scorer(
            images,
            lambda basis: np.sum(moment @ basis * basis),
            np.trace(moment),
            np.linalg.eigvalsh(moment)[::-1],
        )
        print_table("Dense, 1,000,000 x 1,024", HEADINGS, _rows(path, score, runs, SPARK))
        print_table("Dense, on the local engine", [*HEADINGS[:-1], "peak, MB"], _rows(path, score, local, []))


def sparse_table(runs: Runs = RUNS) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, text = Path(folder, "sparse.npz"), documents(193_844, 47_236)
        sparse.save_npz(path, text, compressed=False)
        leading = (
            np.sort(
                svds(text, max(k for k, _ in runs), tol=1e-2, return_singular_vectors=False, random_state=0)
            )[::-1]
            ** 2
        )
        score = _scorer(text, lambda basis: np.sum((text @ basis) ** 2), text.power(2).sum(), leading)
        title = f"Sparse, 193,844 x 47,236, {text.nnz / text.shape[0]:.0f} entries a row, 4 partitions"
        print_table(title, HEADINGS, _rows(path, score, runs, [*SPARK, "--partitions", "4"]))


def main() -> None:
    dense_tables()
    sparse_table()
