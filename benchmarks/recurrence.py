"""Local ``greedy`` beside the paper's plain recurrence, over shapes, spectra and k."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import load, print_table, race


def plain_recurrence(rows: Any, k: int) -> list[int]:
    """Farahat et al.'s, with no care for rounding: on the Gram matrix of up to 8,192 rows."""
    count = len(rows)
    if count <= 8192:
        gram = rows @ rows.T
        f, column, times = np.einsum("ij,ij->i", gram, gram), gram.__getitem__, gram.__matmul__
    else:
        f = np.einsum("ij,ij->i", rows @ (rows.T @ rows), rows)
        column, times = (lambda pick: rows @ rows[pick]), (lambda omega: rows @ (omega @ rows))
    g, omegas, picks = np.einsum("ij,ij->i", rows, rows), np.zeros((k, count)), []
    floors = 1e-12 * g
    for step in range(k):
        picks.append(int(np.argmax(np.where(g > floors, f, 0) / np.maximum(g, floors))))
        earlier = omegas[:step]
        delta = column(picks[-1]) - earlier[:, picks[-1]] @ earlier
        omega = omegas[step] = delta / np.sqrt(abs(delta[picks[-1]]))
        f += (omega @ omega) * omega**2 - 2 * omega * (times(omega) - (earlier @ omega) @ earlier)
        g -= omega**2
    return picks


def cases() -> Iterator[tuple[str, Any, int]]:
    from sklearn.kernel_approximation import Nystroem

    rng, images = np.random.default_rng(0), load("fashion_mnist")
    features = Nystroem(n_components=2000, random_state=0).fit_transform(images[:5000] / 255)
    yield "Nystroem features", features, 1000
    yield "normal / j", rng.standard_normal((5000, 2000)) / np.arange(1, 2001), 300
    yield "fashion_mnist", images[:20_000], 600
    for shape, ks in [((1500, 1500), (100, 1000)), ((1000, 5000), (500,)), ((30_000, 300), (30, 280))]:
        rank = min(shape)
        rotation = np.linalg.qr(rng.standard_normal((shape[1], rank)))[0].T
        for name, spectrum in [("flat", np.ones(rank)), ("decay to 1e-5", np.geomspace(1, 1e-5, rank))]:
            matrix = rng.standard_normal((shape[0], rank)) * spectrum @ rotation
            yield from ((name, matrix, k) for k in ks)


def _row(name: str, matrix: Any, k: int) -> list[Any]:
    contestants: dict[str, Any] = {
        "ours": partial(colsel.select, matrix, k, axis="rows"),
        "plain": partial(plain_recurrence, matrix, k),
    }
    repeats = 3 if matrix.size > 8_000_000 else 9  # a tenth of a second is easily disturbed
    (ours, picked), (plain, picks) = race(contestants, repeats).values()
    agree = int(np.argmin(np.append(np.equal(picked.indices, picks[: len(picked)]), False)))
    shape = f"{len(matrix):,} x {matrix.shape[1]:,}"
    return [name, shape, k, f"{ours:.2f}", f"{plain:.2f}", f"{ours / plain:.2f}", agree]


def main() -> None:
    headings = ["rows of", "shape", "k", "`greedy`, s", "recurrence, s", "ratio", "picks that agree"]
    print_table("Exact greedy beside the plain recurrence", headings, (_row(*case) for case in cases()))
