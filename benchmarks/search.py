"""``search`` beside greedy and its swaps: accuracy on every real matrix."""

from collections.abc import Iterator
from typing import Any

import colsel
from benchmarks.measures import Errors, load, print_table

MATRICES = (
    *("fashion_mnist", "yaleb", "coil20_uint8", "prostate_ge", "hapmap3", "ecoli", "glass"),
    *("techtc", "la1", "reuters21578", "newsgroups20"),
)
WAYS: dict[str, dict[str, Any]] = {
    "`greedy`": {},
    "`--refine`": {"refine": True},
    "`search`": {"method": "search"},
}


def _accuracies() -> Iterator[list[str]]:
    for name in MATRICES:
        matrix = load(name)
        for axis in ("columns", "rows"):
            cells = [f"{name}, {axis}"]
            for k in (10, 100):
                if k >= min(matrix.shape):
                    cells += [""] * len(WAYS)
                    continue
                accuracy = Errors(matrix, k, axis).relative_accuracy
                cells += [
                    f"{accuracy(colsel.select(matrix, k, axis=axis, **way).indices):.1f}"
                    for way in WAYS.values()
                ]
            if any(cells[1:]):
                yield cells


def main() -> None:
    headings = ["", *(f"{way}, {k}" for k in (10, 100) for way in WAYS)]
    print_table("Relative accuracy, for k = 10 and 100", headings, _accuracies())
