"""Algorithm 2 of Rahmani and Atia: find rows and columns together, each from the other.

For matrices whose rows are as unevenly clustered as their columns, where a random sample of either misses
part of the rank.
"""

import numpy as np

from colsel.blocks.dataset import Dataset
from colsel.blocks.steps.draws import OTHERS_ARE_ZERO
from colsel.blocks.steps.energy import AllZero
from colsel.kernels.matrix import Array, Matrix, squared_norms, take_columns, to_dense, transpose
from colsel.kernels.robust.choice import Solution, diverse_best, representatives, solve_enough, trimmed
from colsel.kernels.robust.self_representation import prepared
from colsel.kernels.sampling import uniform_sample
from colsel.methods.request import Outcome, Request
from colsel.methods.robust import DEFAULT_RANK

# A side with more vectors is solved on a sample of this many, and the worst explained of the others. A
# larger one meets small clusters sooner, and costs time in proportion.
_WORKING_SET = 10_000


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
    joined = {axis: np.empty(0, np.intp) for axis in sides}

    def solve(axis: str, vectors: Array, live: Array, k: int | None) -> tuple[Array, Solution]:
        """Which of the vectors were solved for, and the solution."""
        drawn = uniform_sample(live, _WORKING_SET, request.seed, f"pursuit {axis}")
        working = np.concatenate([drawn, joined[axis], held[axis]])
        solved = np.flatnonzero(np.isin(live, working))
        dictionary = np.flatnonzero(np.isin(live[solved], held[axis]))
        dictionary = dictionary if len(dictionary) else np.arange(1)
        return solved, solve_enough(vectors[solved], dictionary, False, k, k is not None)

    for _ in range(rounds):
        for axis, other in order:
            vectors, live = _prepared(sides[axis], held[axis], held[other])
            solved, solution = solve(axis, vectors, live, None)
            # Every survivor stays: with the usual threshold, clean data stalls below its rank.
            kept = solved[solution.rows[solution.survivors()]]
            residuals, others = np.empty_like(vectors), np.setdiff1d(np.arange(len(live)), solved)
            residuals[solved] = trimmed(vectors[solved] - solution.problem.denoised)
            if len(others):
                residuals[others] = solution.model.residuals(vectors[others])
                worst = others[np.argsort(-squared_norms(residuals[others]), kind="stable")]
                joined[axis] = np.union1d(joined[axis], live[worst[: _WORKING_SET // 10]])
            residuals[kept] = 0
            held[axis] = live[np.union1d(kept, diverse_best(residuals, additions)).astype(np.intp)]
    picks = {}
    for axis, other in order:
        vectors, live = _prepared(sides[axis], held[axis], held[other])
        solved, solution = solve(axis, vectors, live, k)
        picks[axis] = live[
            solved[representatives(vectors[solved], solution, k, outliers=False, least_share=0)]
        ]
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
    return uniform_sample(np.flatnonzero(squared_norms(vectors)), count, seed, f"pursuit {axis}")


def _prepared(side: Matrix, dictionary: Array, coordinates: Array) -> tuple[Array, Array]:
    """The vectors that are not zero in these coordinates, and their positions."""
    narrowed = take_columns(side, coordinates)
    live = np.flatnonzero(squared_norms(narrowed))
    if not len(live):  # very sparse data; start again from the coordinates of one that is not zero
        return _prepared(side, dictionary, np.flatnonzero(to_dense(side[dictionary[:1]])[0]))
    stored = to_dense(narrowed[live])
    # These coordinates were chosen to differ, in size too; the small ones hold as much of the rank.
    sizes = np.median(np.abs(stored), axis=0)
    sizes = np.where(sizes > 0, sizes, np.abs(stored).mean(axis=0))
    return prepared(stored / np.where(sizes > 0, sizes, 1)), live
