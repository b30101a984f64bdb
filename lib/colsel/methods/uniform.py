"""A baseline: uniform sampling."""

from colsel.blocks.dataset import Dataset
from colsel.methods.request import Outcome, Request
from colsel.methods.shares import with_shares
from colsel.steps.draws import draw, not_zero


def select_uniform(data: Dataset, request: Request) -> Outcome:
    candidates = data.along(request.axis)
    return with_shares(candidates, draw(candidates, request.k, not_zero, request.seed, "uniform"))
