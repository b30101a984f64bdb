"""Narrowing many dense candidates to those that greedy is likely to want, with one product."""

from collections.abc import Iterable

import numpy as np

from colsel.kernels.matrix import Array, as_float, row_slices, squared_norms


def promising_rows(parts: Iterable[Array], target: Array, steps: int, per_step: int) -> Array:
    """For each step, the rows that would score best had the earlier picks been the target's singular vectors.

    The parts are consecutive runs of the candidates. Rows are counted through all of them.
    """
    energies, rotation = np.linalg.eigh(target @ target.T)
    real = np.flatnonzero(energies > 1e-14 * energies[-1])[::-1]
    directions, energies = (
        rotation[:, real].T @ target / np.sqrt(energies[real])[:, None],
        energies[real] / energies[-1],
    )
    # Late steps would see too little of the target to tell candidates apart; earlier ones stand in.
    stops = np.unique(np.linspace(0, min(steps, 2 * len(real) // 3), 25, dtype=int))
    later = np.arange(len(real)) >= stops[:, None]
    scores = []
    for part in parts:
        for run in row_slices(len(part), 1, 2000):
            values = as_float(part[run])
            along, lengths = np.square(directions @ values.T), squared_norms(values)
            norms = lengths - ~later @ along
            outside = norms > 1e-13 * lengths
            scores.append(np.where(outside, (later * energies) @ along / np.where(outside, norms, 1), -1))
    count, best = max(-(-steps * per_step // len(stops)), 200 // len(stops)), []
    for of_step in np.hstack(scores).astype(np.float32):  # rounded, so that ties go by position
        good = np.flatnonzero(of_step >= np.partition(of_step, -count)[-count])
        best.append(good[np.argsort(-of_step[good], kind="stable")[:count]])
    return np.unique(best)
