"""Sampling from corrupted data (Rahmani and Atia): pick the candidates that rebuild the others in l1.

The convex problem is solved in the driver, on a bounded working set and a sample of the coordinates. A
pass then scores every candidate against that solution, and those left unexplained join the working set
and the dictionary (the paper's Algorithm 1). So the passes do not grow with the solver's iterations.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates, Dataset
from colsel.blocks.passes import blockwise
from colsel.blocks.ranking import Ranked, highest
from colsel.kernels.hashing import uniforms
from colsel.kernels.matrix import Array, Matrix, is_dense, row_slices, take_columns, to_dense
from colsel.kernels.robust_choice import (
    Solution,
    diverse_best,
    outlier_thresholds,
    representatives,
    solve_enough,
    trimmed,
    unexplained_shares,
)
from colsel.kernels.sampling import priorities_of, priority_sample
from colsel.kernels.self_representation import Representation, prepared
from colsel.kernels.threads import fold_in_threads
from colsel.methods.request import Outcome, Request
from colsel.steps.draws import OTHERS_ARE_ZERO, draw, not_zero
from colsel.steps.energy import AllZero

# The convex problem costs the square of this many candidates an iteration.
_LARGEST_WHOLE_PROBLEM = 700
# A larger working set meets smaller clusters at once; more rounds, a pass each, find them later.
_WORKING_SET = 2000
_ROUNDS = 3
# Iterations for each candidate in a scoring pass: more sharpen its score, in proportion to their time.
_SCORING_ITERATIONS = 20
# A dense matrix with a smaller share of non-zero entries has its coordinates drawn as a sparse one has.
_MOSTLY_ZERO = 0.1
DEFAULT_RANK = 30


def select_robust(
    data: Dataset, request: Request, *, outliers: bool = False, rank: int | None = None
) -> Outcome:
    k = None if request.open_ended else request.k
    rank = rank or k or DEFAULT_RANK
    candidates = in_full = data.along(request.axis, many_passes=True)
    whole_problem = candidates.count <= max(_LARGEST_WHOLE_PROBLEM, 4 * rank)
    coordinates = _coordinates(
        candidates, max(3 * rank, 400 if whole_problem or outliers else 180), request.seed
    )
    candidates = replace(candidates.mapped(partial(_prepare, coordinates)), length=len(coordinates))
    working = draw(candidates, max(_WORKING_SET, 4 * rank), not_zero, request.seed, "robust")
    if not len(working):
        raise AllZero
    # The draws come in random order, so the first are a fair dictionary. Outliers are no use in it and
    # would fill every pool, so with outliers about it starts large and stays as it is.
    size = len(working) if whole_problem else max(2 * rank, _LARGEST_WHOLE_PROBLEM if outliers else 100)
    dictionary, working = working.positions[:size], working.distinct()
    for _ in range(0 if whole_problem or outliers else _ROUNDS):
        scorer = _Scorer.of(solve_enough(working.values, working.find(dictionary), False, None))
        pool = scorer.worst_explained(candidates, max(_WORKING_SET // 3, 4 * rank))
        dictionary = scorer.next_dictionary(dictionary, pool, max(2 * rank, 50))
        working = Block.join([working, pool]).distinct()
    solution = solve_enough(working.values, working.find(dictionary), outliers, k, whole_problem)
    found: list[int] = []
    if outliers:
        threshold = outlier_thresholds(solution.shares)[1]
        found = working.positions[solution.shares > threshold].tolist()
        if len(working) < candidates.count and not whole_problem:
            found = _Scorer.of(solution).outliers(candidates, threshold)
    chosen = working[np.array(representatives(working.values, solution, k, outliers), dtype=np.intp)]
    if k is not None and len(chosen) < k and len(coordinates) < in_full.length:
        # The others are zero on the sampled coordinates, but need not be elsewhere.
        more = draw(in_full, k - len(chosen), not_zero, request.seed, "robust", chosen.positions.tolist())
        chosen = Block.join([chosen, _prepare(coordinates, more)]) if len(more) else chosen
    return Outcome(
        chosen.positions.tolist(),
        None,
        chosen=chosen,
        shortfall=OTHERS_ARE_ZERO,
        settings={"rank": rank},
        extras={"outliers": sorted(set(found) - set(chosen.positions.tolist()))} if outliers else {},
    )


def _coordinates(candidates: Candidates, count: int, seed: int) -> Array:
    """Among those in use: uniformly, or for mostly zero data by how many candidates use each."""
    if candidates.length <= count:
        return np.arange(candidates.length)
    uses = candidates.run(blockwise("Counting entries", _uses, summary_bytes=8 * candidates.length))
    used = np.flatnonzero(uses)
    if not len(used):
        raise AllZero
    if candidates.dataset.table.sparse or uses[used].mean() < _MOSTLY_ZERO * candidates.count:
        return used[
            priority_sample(uses[used], priorities_of(uses[used], seed, "coordinates", used), count)[0]
        ]
    return used[np.sort(np.argsort(uniforms(seed, "coordinates", used, 1)[:, 0])[:count])]


def _uses(block: Block) -> Array:
    if is_dense(block.values):
        return np.count_nonzero(block.values, axis=0)
    stored: Matrix = getattr(block.values, "stored", block.values)
    return np.bincount(stored.indices[stored.data != 0], minlength=stored.shape[1])


def _prepare(coordinates: Array, block: Block) -> Block:
    values: Matrix = take_columns(block.values, coordinates)
    runs = row_slices(len(block), len(coordinates))
    return block.with_values(np.concatenate([prepared(to_dense(values[run])) for run in runs]))


@dataclass(frozen=True)
class _Scorer:
    """A solution's dictionary and importances, against which any candidate can be fitted alone."""

    dictionary: Array
    importances: Array
    gamma: float
    outlier_weight: float | None

    @classmethod
    def of(cls, solution: Solution) -> _Scorer:
        problem = solution.problem
        return cls(problem.dictionary, problem.importances, solution.gamma, problem.outlier_weight)

    def _denoised(self, vectors: Array) -> Array:
        used = self.importances > 0

        def denoised(run: slice) -> Array:
            problem = Representation(vectors[run], self.dictionary[used], self.outlier_weight)
            return problem.follow(self.gamma, self.importances[used], _SCORING_ITERATIONS).denoised

        return np.concatenate(
            fold_in_threads(denoised, list, row_slices(len(vectors), vectors.shape[1], 150_000))
        )

    def _ranked(self, block: Block) -> Ranked:
        scores = np.linalg.norm(trimmed(block.values - self._denoised(block.values)), axis=1)
        return Ranked(block, np.where(block.values.any(axis=1), scores, -np.inf))

    def _outliers(self, threshold: float, block: Block) -> list[int]:
        return block.positions[
            unexplained_shares(block.values, self._denoised(block.values)) > threshold
        ].tolist()

    def worst_explained(self, candidates: Candidates, count: int) -> Block:
        scan = blockwise("Scoring", self._ranked, partial(highest, count), 4 * count * candidates.length)
        return candidates.run(scan).block

    def outliers(self, candidates: Candidates, threshold: float) -> list[int]:
        return candidates.run(blockwise("Finding outliers", partial(self._outliers, threshold)))

    def next_dictionary(self, positions: Array, pool: Block, additions: int) -> Array:
        kept = positions[self.importances > 0.05 * self.importances.max()]
        residuals = trimmed(pool.values - self._denoised(pool.values))
        residuals[pool.find(kept)] = 0
        return np.union1d(kept, pool.positions[diverse_best(residuals, additions)])
