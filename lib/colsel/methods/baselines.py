"""The baselines of Farahat et al.: uniform sampling, pivoted QR, and sampling followed by greedy."""

import math
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from colsel.blocks.dataset import Dataset
from colsel.kernels.greedy import greedy_picks
from colsel.kernels.matrix import squared_norms
from colsel.kernels.pivots import pivot_order
from colsel.kernels.span import empty_basis
from colsel.methods.draws import Importance, draw, leverage, not_zero
from colsel.methods.frobenius import with_shares
from colsel.methods.request import AllZero, Outcome, Request
from colsel.methods.sketch import leading_directions


def select_uniform(data: Dataset, request: Request) -> Outcome:
    candidates = data.along(request.axis)
    return with_shares(candidates, draw(candidates, request.k, not_zero, request.seed, "uniform"))


def select_qr(data: Dataset, request: Request) -> Outcome:
    candidates = data.along(request.axis)
    whole = candidates.whole()
    rows = list(islice(pivot_order(whole.values, candidates.tolerance), request.k))
    data.passes += len(rows)
    return with_shares(candidates, whole[np.array(rows, dtype=np.intp)])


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
    rows = [pick.row for pick in islice(greedy_picks(sample.values, tolerance=candidates.tolerance), k)]
    outcome = with_shares(
        candidates, sample[np.array(rows)], f"a sample of {len(sample)} has rank {len(rows)}"
    )
    return replace(outcome, settings={"base": base})
