"""One machine, k = 100, float64 in memory: colsel beside its peers, with accuracy beside time."""

from collections.abc import Callable
from typing import Any

from scipy.linalg import qr
from scipy.linalg.interpolative import interp_decomp

import colsel
from benchmarks.measures import load, print_table, race, relative_accuracy

K = 100


def compare(title: str, matrix: Any, axis: str, contestants: dict[str, Callable[[], Any]]) -> None:
    """The first contestant is the one that the ratios are to."""
    results, accuracy = race(contestants), relative_accuracy(matrix, K, axis)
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


def main() -> None:
    images = load("fashion_mnist")
    rows: dict[str, Callable[[], Any]] = {
        "colsel greedy": lambda: colsel.select(images, K, axis="rows").indices,
        "scipy interp_decomp": lambda: interp_decomp(images.T, K)[0][:K],
        "scipy pivoted QR": lambda: qr(images.T, mode="r", pivoting=True)[1][:K],
        "one X.T @ X": lambda: _floor(images),
    }
    compare("fashion_mnist, rows", images, "rows", rows)
    columns: dict[str, Callable[[], Any]] = {
        "colsel greedy": lambda: colsel.select(images, K).indices,
        "scipy interp_decomp": lambda: interp_decomp(images, K)[0][:K],
    }
    compare("fashion_mnist, columns", images, "columns", columns)
