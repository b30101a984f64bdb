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
from colsel.kernels.matrix import Array, Matrix, row_slices, take_columns, to_dense
from colsel.kernels.robust_choice import (
    Solution,
    diverse_best,
    outlier_bars,
    representatives,
    solve_enough,
    trimmed,
    unexplained_shares,
)
from colsel.kernels.sampling import priorities_of, priority_sample
from colsel.kernels.self_representation import Representation, prepared
from colsel.kernels.threads import fold_in_threads
from colsel.methods.request import Outcome, Request
from colsel.steps.draws import draw, not_zero
from colsel.steps.energy import AllZero

_LARGEST_WHOLE_PROBLEM = 700
_WORKING_SET = 2000
_ROUNDS = 3
_FOLLOWING_ITERATIONS = 20
DEFAULT_RANK = 30


def select_robust(
    data: Dataset, request: Request, *, outliers: bool = False, rank: int | None = None
) -> Outcome:
    k = None if request.open_ended else request.k
    rank = rank or k or DEFAULT_RANK
    candidates = data.along(request.axis, many_passes=True)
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
        bar = outlier_bars(solution.shares)[1]
        found = working.positions[solution.shares > bar].tolist()
        if len(working) < candidates.count and not whole_problem:
            found = _Scorer.of(solution).outliers(candidates, bar)
    chosen = working[np.array(representatives(working.values, solution, k, outliers), dtype=np.intp)]
    return Outcome(
        chosen.positions.tolist(),
        None,
        chosen=chosen,
        shortfall="the others are zero",
        settings={"rank": rank},
        extras={"outliers": sorted(set(found) - set(chosen.positions.tolist()))} if outliers else {},
    )


def _coordinates(candidates: Candidates, count: int, seed: int) -> Array:
    """Drawn uniformly; for sparse data, by how many candidates use each."""
    everywhere = np.arange(candidates.length)
    if candidates.length <= count:
        return everywhere
    if not candidates.dataset.table.sparse:
        return np.sort(np.argsort(uniforms(seed, "coordinates", everywhere, 1)[:, 0])[:count])
    uses = candidates.run(blockwise("Counting entries", _uses, summary_bytes=8 * candidates.length))
    return (
        priority_sample(uses, priorities_of(uses, seed, "coordinates", everywhere), count)[0]
        if uses.any()
        else everywhere[:1]
    )


def _uses(block: Block) -> Array:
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
            return problem.follow(self.gamma, self.importances[used], _FOLLOWING_ITERATIONS).denoised

        return np.concatenate(
            fold_in_threads(denoised, list, row_slices(len(vectors), vectors.shape[1], 150_000))
        )

    def _ranked(self, block: Block) -> Ranked:
        scores = np.linalg.norm(trimmed(block.values - self._denoised(block.values)), axis=1)
        return Ranked(block, np.where(block.values.any(axis=1), scores, -np.inf))

    def _outliers(self, bar: float, block: Block) -> list[int]:
        return block.positions[unexplained_shares(block.values, self._denoised(block.values)) > bar].tolist()

    def worst_explained(self, candidates: Candidates, count: int) -> Block:
        scan = blockwise("Scoring", self._ranked, partial(highest, count), 4 * count * candidates.length)
        return candidates.run(scan).block

    def outliers(self, candidates: Candidates, bar: float) -> list[int]:
        return candidates.run(blockwise("Finding outliers", partial(self._outliers, bar)))

    def next_dictionary(self, positions: Array, pool: Block, additions: int) -> Array:
        kept = positions[self.importances > 0.05 * self.importances.max()]
        residuals = trimmed(pool.values - self._denoised(pool.values))
        residuals[pool.find(kept)] = 0
        return np.union1d(kept, pool.positions[diverse_best(residuals, additions)])
