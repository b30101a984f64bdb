"""A baseline: the first pivots of pivoted QR."""

from itertools import islice

import numpy as np

from colsel.blocks.dataset import Dataset
from colsel.kernels.linalg.pivots import pivot_order
from colsel.methods.request import Outcome, Request
from colsel.methods.shares import with_shares


def select_qr(data: Dataset, request: Request) -> Outcome:
    candidates = data.along(request.axis)
    whole = candidates.whole()
    rows = list(islice(pivot_order(whole.values, candidates.tolerance), request.k))
    data.passes += len(rows)
    return with_shares(candidates, whole[np.array(rows, dtype=np.intp)])
