"""Algorithm 2 of Rahmani and Atia: find rows and columns together, each from the other.

For matrices whose rows are as unevenly clustered as their columns, where a random sample of either misses
part of the rank.
"""

import numpy as np

from colsel.blocks.dataset import Dataset
from colsel.kernels.hashing import uniforms
from colsel.kernels.matrix import Array, Matrix, squared_norms, take_columns, to_dense, transpose
from colsel.kernels.robust_choice import Solution, diverse_best, representatives, solve_enough, trimmed
from colsel.kernels.self_representation import prepared
from colsel.methods.request import Outcome, Request
from colsel.methods.robust import DEFAULT_RANK
from colsel.steps.draws import OTHERS_ARE_ZERO
from colsel.steps.energy import AllZero


def select_robust_pursuit(
    data: Dataset, request: Request, *, rank: int | None = None, rounds: int = 3
) -> Outcome:
    k = None if request.open_ended else request.k
    rank = rank or k or DEFAULT_RANK
    additions = max(2 * rank, 50)
    rows = data.along("rows").whole()
    sides = {"rows": rows.values, "columns": transpose(rows.values)}
    held = {axis: _random_start(vectors, additions, request.seed, axis) for axis, vectors in sides.items()}
    if not len(held["rows"]):
        raise AllZero
    order = [("columns", "rows"), ("rows", "columns")]
    for _ in range(rounds):
        for axis, other in order:
            vectors, live, solution = _solve(sides[axis], held[axis], held[other], None)
            # Every survivor stays: with the usual threshold, clean data stalls below its rank.
            kept = solution.rows[solution.survivors()]
            residuals = trimmed(vectors - solution.problem.denoised)
            residuals[kept] = 0
            held[axis] = live[np.union1d(kept, diverse_best(residuals, additions)).astype(np.intp)]
    picks = {}
    for axis, other in order:
        vectors, live, solution = _solve(sides[axis], held[axis], held[other], k)
        picks[axis] = live[representatives(vectors, solution, k, outliers=False, least_share=0)]
        if k is not None and len(picks[axis]) < k:
            # The others are zero on the coordinates held, but need not be elsewhere.
            others = np.setdiff1d(_random_start(sides[axis], k, request.seed, axis), picks[axis])
            picks[axis] = np.append(picks[axis], others)[:k]
    data.passes += 2 * (rounds + 1)
    return Outcome(
        picks[request.axis].tolist(),
        None,
        chosen=rows[picks["rows"]] if request.axis == "rows" else None,
        shortfall=OTHERS_ARE_ZERO,
        settings={"rank": rank, "rounds": rounds},
        extras={"other_indices": picks[dict(order)[request.axis]].tolist()},
    )


def _random_start(vectors: Matrix, count: int, seed: int, axis: str) -> Array:
    live = np.flatnonzero(squared_norms(vectors))
    return np.sort(live[np.argsort(uniforms(seed, f"pursuit {axis}", live, 1)[:, 0])[:count]])


def _solve(
    side: Matrix, dictionary: Array, coordinates: Array, k: int | None
) -> tuple[Array, Array, Solution]:
    """On the vectors that are not zero in these coordinates: them, their positions, and the solution."""
    stored = to_dense(take_columns(side, coordinates))
    # These coordinates were chosen to differ, in size too; the small ones hold as much of the rank.
    sizes = np.median(np.abs(stored), axis=0)
    sizes = np.where(sizes > 0, sizes, np.abs(stored).mean(axis=0))
    vectors = prepared(stored / np.where(sizes > 0, sizes, 1))
    live = np.flatnonzero(vectors.any(axis=1))
    if not len(live):  # very sparse data; start again from the coordinates of one that is not zero
        return _solve(side, dictionary, np.flatnonzero(to_dense(side[dictionary[:1]])[0]), k)
    rows = np.flatnonzero(np.isin(live, dictionary))
    return (
        vectors[live],
        live,
        solve_enough(vectors[live], rows if len(rows) else np.arange(1), False, k, k is not None),
    )
