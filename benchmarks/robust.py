"""The experiments of Rahmani and Atia, and faces with outliers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import data_folder, load, print_table
from colsel.kernels.robust.self_representation import prepared
from colsel_jobs.spark.session import spark_context
from datasets.corrupted import (
    clusters,
    corrupt,
    four_clusters,
    uneven_both_ways,
    uneven_clusters,
    with_outliers,
)


def rank_of(vectors: Any) -> int:
    return int(np.linalg.matrix_rank(vectors / np.linalg.norm(vectors, axis=0), tol=1e-8))


def figure_2(seed: int, size: float, method: str = "robust") -> int:
    """The rank of the 12 picks' clean columns."""
    rng = np.random.default_rng(seed)
    clean = four_clusters(rng)
    return rank_of(clean[:, colsel.select(corrupt(rng, clean, 0.02, size), 12, method=method).indices])


def outlier_case(seed: int, count: int, two_clusters: bool, inliers: int = 1) -> tuple[int, int, float]:
    """Figure 5 or section VI-D: outliers picked, the rank that is missed, and the share labelled rightly."""
    rng = np.random.default_rng(seed)
    ranks, sizes = ([5, 2], [100, 250]) if two_clusters else ([5], [100])
    clean = clusters(rng, 50, ranks, [size * inliers for size in sizes])
    matrix, first = corrupt(rng, with_outliers(rng, clean, count), 0.01 * two_clusters), clean.shape[1]
    picked = colsel.select(matrix, sum(ranks), method="robust", outliers=True)
    good = [index for index in picked.indices if index < first]
    labels = np.isin(np.arange(first + count), picked.outliers or []) == (np.arange(first + count) >= first)
    return len(picked) - len(good), sum(ranks) - rank_of(clean[:, good]), float(labels.mean())


def faces(seed: int, **options: Any) -> tuple[int, int]:
    """Six subjects with 2% of the pixels replaced, and 20 objects: subjects picked, and objects picked."""
    rng, labels = np.random.default_rng(seed), np.loadtxt(data_folder() / "yaleb.labels.txt")
    rows = np.isin(labels, rng.choice(np.unique(labels), 6, replace=False))
    images = load("yaleb")[rows]
    images = np.where(rng.random(images.shape) < 0.02, rng.uniform(0, 255, images.shape), images)
    matrix = np.vstack([images, rng.choice(load("coil20_uint8"), 20, replace=False)])
    picks = np.array(colsel.select(matrix, 18, axis="rows", **options).indices)
    return len(set(labels[rows][picks[picks < len(images)]])), int(np.sum(picks >= len(images)))


def _recovery_error(clean: Any, columns: Any, weight: float) -> float:
    """Principal component pursuit on the chosen columns, then the clean data's distance from their span."""
    columns = columns / np.abs(columns).sum(axis=0)
    penalty = 1.25 / np.linalg.norm(columns, 2)
    sparse_part, duals = np.zeros_like(columns), np.zeros_like(columns)
    for _ in range(100):
        left, values, right = np.linalg.svd(columns - sparse_part + duals / penalty, full_matrices=False)
        low_rank = (left * np.maximum(values - 1 / penalty, 0)) @ right
        rest = columns - low_rank + duals / penalty
        sparse_part = rest - np.clip(rest, -weight / penalty, weight / penalty)
        duals, penalty = duals + penalty * (columns - low_rank - sparse_part), penalty * 1.5
        if np.linalg.norm(columns - low_rank - sparse_part) < 1e-7 * np.linalg.norm(columns):
            break
    return float(np.linalg.norm(clean - left[:, :60] @ (left[:, :60].T @ clean)) / np.linalg.norm(clean))


def _section_6a() -> Iterator[list[Any]]:
    for seed in range(5):
        rng = np.random.default_rng(seed)
        clean = uneven_clusters(rng)
        matrix, unit = corrupt(rng, clean, 0.01), 2000**-0.5
        engines: list[dict[str, Any]] = [{}, {"engine": "spark", "partitions": 4}]
        ranks = [rank_of(clean[:, colsel.select(matrix, 60, method="robust", **e).indices]) for e in engines]
        own = colsel.select(matrix, method="robust", rank=60).indices
        # The repair: a few spare picks, each with its nearest neighbours, so that every cluster has several.
        vectors = prepared(matrix.T)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        nearness = np.abs(vectors[colsel.select(matrix, 65, method="robust").indices] @ vectors.T)
        widened = np.unique(np.argsort(-nearness, axis=1)[:, :4])
        errors = (
            _recovery_error(clean, matrix[:, own], unit),
            _recovery_error(clean, matrix[:, widened], 2 * unit),
        )
        yield [seed, *ranks, f"{errors[0]:.3f} ({len(own)})", f"{errors[1]:.3f} ({len(widened)})"]


def _table_1() -> Iterator[list[Any]]:
    for share, seed in ((0, 0), (0.01, 0), (0.01, 1)):
        rng = np.random.default_rng(seed)
        clean, cells = uneven_both_ways(rng), []
        matrix = corrupt(rng, clean, share, 10 * clean.std())
        for k in (None, 60):
            picked = colsel.select(matrix, k, method="robust-pursuit", rank=60)
            ranks = rank_of(clean[:, picked.indices]), rank_of(clean[picked.other_indices].T)
            cells.append(f"{ranks[0]}, {ranks[1]} ({len(picked)} columns)")
        yield [share, seed, *cells]


def _outlier_rows() -> Iterator[list[Any]]:
    cases = {"Figure 5": (True, 1), "VI-D": (False, 1), "Figure 5, ten times the size": (True, 10)}
    for name, (two_clusters, scale) in cases.items():
        for count in (50, 300):
            runs = np.array(
                [
                    outlier_case(seed, count * scale, two_clusters, scale)
                    for seed in range(10 if scale == 1 else 3)
                ]
            )
            yield [
                f"{name}, {count * scale} outliers",
                *runs[:, :2].sum(axis=0).astype(int),
                f"{runs[:, 2].mean():.1%}",
            ]


def main() -> None:
    rows = (
        [m, *(sum(figure_2(s, size, m) == 12 for s in range(10)) for size in (1, 10, 1000))]
        for m in ("robust", "greedy")
    )
    print_table(
        "Figure 2: seeds, of 10, in which 12 picks span rank 12", ["corruption", "1", "10", "1000"], rows
    )
    print_table(
        "Outliers, summed over the seeds",
        ["", "outliers picked", "rank missed", "labelled rightly"],
        _outlier_rows(),
    )
    ways: dict[str, dict[str, Any]] = {
        "`robust --outliers`": {"method": "robust", "outliers": True},
        "`greedy`": {},
    }
    draws = {
        name: np.array([faces(seed, **options) for seed in range(100, 120)]) for name, options in ways.items()
    }
    rows = (
        [n, np.sum(d[:, 0] == 6), np.sum(d[:, 1] == 0), np.sum((d == (6, 0)).all(axis=1))]
        for n, d in draws.items()
    )
    print_table("Faces: draws, of 20", ["", "every subject", "no outlier", "both"], rows)
    with spark_context("local[2]"):
        headings = [
            "seed",
            "rank of 60 picks",
            "on Spark",
            "recovery error as published (columns)",
            "repaired",
        ]
        print_table("Section VI-A", headings, _section_6a())
    print_table(
        "Table I: the rank of the columns and of the rows after three cycles",
        ["corrupted", "seed", "its own number", "k = 60"],
        _table_1(),
    )
