"""The lp methods beside the results that Jiang et al. stored, and lp regression beside HiGHS."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import colsel
from benchmarks.measures import dense, load, print_table, race
from colsel.options.option import Axis

SIZES = (10, 30, 50, 70)
# Means of 10 runs, from the authors' repository, 11hifish/robust_css.
AUTHORS = {
    ("lp-coreset", "lewis"): (130_000, 109_800, 91_210, 76_440),
    ("lp-coreset", "greedy"): (125_300, 102_800, 74_100, 59_550),
    ("lp-stream", "lewis"): (132_400, 115_100, 101_000, 87_010),
    ("lp-stream", "greedy"): (133_800, 109_100, 97_370, 77_850),
}


def l1_error_by_highs(picks: Any, targets: Any) -> float:
    """One linear program a target (row), in its dual form, which has only k constraints."""
    picks = sparse.csr_array(picks)
    return -sum(
        linprog(-row, A_eq=picks, b_eq=np.zeros(picks.shape[0]), bounds=(-1, 1)).fun for row in targets
    )


def streaming_uniform(count: int, k: int, rng: np.random.Generator) -> list[int]:
    """The paper's baseline: each new column replaces a random one, with probability one half."""
    held = list(range(k))
    for column in np.flatnonzero(rng.random(count - k) < 0.5) + k:
        held[rng.integers(k)] = int(column)
    return held


def published(matrix: Any, k: int, method: str, finish: str, seed: int) -> list[int]:
    """With the paper's settings. It shuffles the columns of a stream."""
    options: dict[str, Any] = {"sketch_size": matrix.shape[0] // 2, "coreset_size": 2 * k, "finish": finish}
    options |= {"batch_size": 5 * k} if method == "lp-stream" else {"partitions": 5}
    order = np.arange(matrix.shape[1])
    if method == "lp-stream":
        np.random.default_rng(seed).shuffle(order)
    return order[colsel.select(matrix[:, order], k, method=method, seed=seed, **options).indices].tolist()


def _techtc_rows(matrix: Any) -> Iterator[list[str]]:
    def means(pick: Callable[[int, int], list[int]], seeds: int) -> list[float]:
        return [
            float(np.mean([colsel.evaluate(matrix, pick(k, seed), p=1).error for seed in range(seeds)]))
            for k in SIZES
        ]

    def shuffled_uniform(k: int, seed: int) -> list[int]:
        rng = np.random.default_rng(seed)
        return rng.permutation(matrix.shape[1])[streaming_uniform(matrix.shape[1], k, rng)].tolist()

    ours = {
        "`lp`, 3 seeds": means(lambda k, seed: colsel.select(matrix, k, method="lp", seed=seed).indices, 3),
        "`greedy`": means(lambda k, _: colsel.select(matrix, k).indices, 1),
        "streaming uniform, 5 seeds": means(shuffled_uniform, 5),
    }
    yield from ([name, *(f"{error:,.0f}" for error in errors)] for name, errors in ours.items())
    for (method, finish), theirs in AUTHORS.items():
        errors = means(lambda k, seed: published(matrix, k, method, finish, seed), 5)  # noqa: B023
        cells = [
            f"{error:,.0f} ({error / other - 1:+.0%})" for error, other in zip(errors, theirs, strict=True)
        ]
        yield [f"`{method} --finish {finish}`, 5 seeds", *cells]


def _clean_rows() -> Iterator[list[str]]:
    cases: list[tuple[str, Axis, float]] = [
        ("coil20_uint8", "rows", 1),
        ("prostate_ge", "columns", 1),
        ("coil20_uint8", "rows", 1.5),
    ]
    for name, axis, p in cases:
        matrix, start = load(name), time.perf_counter()
        ours = colsel.select(matrix, 20, axis=axis, method="lp", p=p)
        seconds = time.perf_counter() - start
        errors = [
            colsel.evaluate(matrix, picks, p=p).error
            for picks in (ours, colsel.select(matrix, 20, axis=axis))
        ]
        yield [f"{name}, {axis}, p = {p}", f"{errors[0] / errors[1]:.3f}", f"{seconds:.0f}"]


def main() -> None:
    techtc = load("techtc")
    print_table(
        "techtc's columns: l1 error (against the authors')", ["k", *map(str, SIZES)], _techtc_rows(techtc)
    )
    print_table("Clean data, k = 20", ["", "`lp`'s error / `greedy`'s", "seconds"], _clean_rows())

    picks = colsel.select(techtc, 30).indices
    results = race({"colsel": lambda: colsel.evaluate(techtc, picks, p=1).error})
    results |= race({"HiGHS": lambda: l1_error_by_highs(techtc[:, picks].T, dense(techtc).T)}, repeats=1)
    rows = ([name, f"{seconds:.2f}", f"{error:.1f}"] for name, (seconds, error) in results.items())
    print_table("l1 regression of techtc on 30 columns", ["", "seconds", "error"], rows)
