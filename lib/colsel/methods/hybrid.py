"""A baseline of Farahat et al.: sampling, then greedy among the sample."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from colsel.blocks.dataset import Dataset
from colsel.blocks.steps.draws import Importance, draw, leverage, not_zero
from colsel.blocks.steps.energy import AllZero
from colsel.blocks.steps.sketch import leading_directions
from colsel.kernels.frobenius.greedy import greedy_rows
from colsel.kernels.linalg.span import empty_basis
from colsel.kernels.matrix import squared_norms
from colsel.methods.request import Outcome, Request
from colsel.methods.shares import with_shares


def select_hybrid(data: Dataset, request: Request, *, base: str = "leverage") -> Outcome:
    k, candidates = request.k, data.along(request.axis, many_passes=True)
    importance: Importance = not_zero if base == "uniform" else squared_norms
    if base == "leverage":
        nothing = empty_basis(candidates.length)
        importance = partial(
            leverage, *leading_directions(candidates, k, request.seed, nothing, iterations=2)
        )
    sample = draw(
        candidates, max(math.ceil(k * math.log(k)), 2 * k), importance, request.seed, "hybrid"
    ).distinct()
    if not len(sample):
        raise AllZero
    rows = greedy_rows(sample.values, None, [], k, candidates.tolerance)
    outcome = with_shares(
        candidates, sample[np.array(rows)], f"a sample of {len(sample)} has rank {len(rows)}"
    )
    return replace(outcome, settings={"base": base})
