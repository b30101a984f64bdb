"""``search`` beside greedy, its swaps and librla: time for 100 rows, and accuracy on every real matrix."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import colsel
from benchmarks.measures import load, print_table, relative_accuracy
from benchmarks.speed import Contestants, K, compare

MATRICES = (
    *("fashion_mnist", "yaleb", "coil20_uint8", "prostate_ge", "hapmap3", "ecoli", "glass"),
    *("techtc", "la1", "reuters21578", "newsgroups20"),
)
WAYS: dict[str, dict[str, Any]] = {
    "`greedy`": {},
    "`--refine`": {"refine": True},
    "`search`": {"method": "search"},
}


def _rows_of(matrix: Any, **options: Any) -> list[int]:
    return colsel.select(matrix, K, axis="rows", **options).indices


def times() -> None:
    import librla

    images = load("fashion_mnist")
    contestants: Contestants = {"`greedy`": partial(_rows_of, images)}
    contestants["librla `id_sketch`"] = lambda: librla.id_sketch(images.T, K)[1][:K]
    for passes in (1, 2, 3):
        contestants[f"`search --passes {passes}`"] = partial(_rows_of, images, method="search", passes=passes)
    compare("fashion_mnist, rows", images, "rows", contestants)


def _accuracies(names: tuple[str, ...]) -> Iterator[list[str]]:
    for name in names:
        matrix = load(name)
        for axis in ("columns", "rows"):
            cells = [f"{name}, {axis}"]
            for k in (10, 100):
                if k >= min(matrix.shape):
                    cells += [""] * len(WAYS)
                    continue
                accuracy = relative_accuracy(matrix, k, axis)
                cells += [
                    f"{accuracy(colsel.select(matrix, k, axis=axis, **way).indices):.1f}"
                    for way in WAYS.values()
                ]
            if any(cells[1:]):
                yield cells


def accuracies(names: tuple[str, ...] = MATRICES) -> None:
    with warnings.catch_warnings(action="ignore"):
        headings = ["", *(f"{way}, {k}" for k in (10, 100) for way in WAYS)]
        print_table("Relative accuracy, for k = 10 and 100", headings, _accuracies(names))


def main() -> None:
    times()
    accuracies()
