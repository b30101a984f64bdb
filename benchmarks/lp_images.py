"""Table 1 of Jiang et al.: choose which corrupted COIL-20 images to label, then regress labels on pixels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import data_folder, load, print_table

RUNS = 20


def _errors(images: Any, labels: Any, k: int, seed: int) -> list[float]:
    rng = np.random.default_rng(seed)
    training, test = np.split(rng.permutation(len(images)), [len(images) * 4 // 5])
    noisy = images[training]
    noisy = np.where(rng.random(noisy.shape) < 0.4, rng.uniform(0, 256, noisy.shape), noisy)
    paper: dict[str, Any] = {
        "method": "lp-coreset",
        "finish": "lewis",
        "coreset_size": len(noisy),
        "sketch_size": 512,
    }
    choices = [
        rng.choice(len(noisy), k, replace=False).tolist(),
        colsel.select(noisy, k, axis="rows").indices,
        colsel.select(noisy, k, axis="rows", seed=seed, **paper).indices,
    ]
    errors = []
    for rows in choices:
        mean_image, mean_label = noisy[rows].mean(axis=0), labels[training][rows].mean()
        centred = noisy[rows] - mean_image
        slopes = np.linalg.lstsq(centred, labels[training][rows] - mean_label, rcond=1e-10)[0]
        errors.append(float(np.mean(((images[test] - mean_image) @ slopes + mean_label - labels[test]) ** 2)))
    return errors


def _rows() -> Iterator[list[Any]]:
    images, labels = load("coil20_uint8"), np.loadtxt(data_folder() / "coil20_uint8.labels.txt")
    for k in (200, 300, 400, 500, 600):
        errors = np.array([_errors(images, labels, k, seed) for seed in range(RUNS)])
        yield [k, *(f"{column.mean():.2f} ± {column.std():.2f}" for column in errors.T)]


def main() -> None:
    headings = ["k", "random", "`greedy`", "`lp-coreset --finish lewis`"]
    print_table(f"Mean squared error on clean test images, {RUNS} runs", headings, _rows())
