"""A baseline: uniform sampling."""

from dataclasses import replace

from colsel.blocks.dataset import Dataset
from colsel.blocks.steps.draws import OTHERS_ARE_ZERO, draw, not_zero
from colsel.methods.request import Outcome, Request
from colsel.methods.shares import with_shares


def select_uniform(data: Dataset, request: Request) -> Outcome:
    candidates = data.along(request.axis)
    drawn = draw(candidates, request.k, not_zero, request.seed, "uniform")
    return replace(with_shares(candidates, drawn), shortfall=OTHERS_ARE_ZERO)
