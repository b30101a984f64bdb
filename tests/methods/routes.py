from scipy import sparse

from colsel.blocks.dataset import Dataset
from colsel.blocks.local import LocalEngine
from colsel.formats.reading import Reading
from colsel.inputs.source import Source
from colsel.kernels.frobenius.choice import Effort
from colsel.methods.gram_route import select_from_gram
from colsel.methods.greedy import shortlists
from colsel.methods.greedy.guess_and_check import GuessAndCheck
from colsel.methods.greedy.swap_rounds import refined_in_rounds
from colsel.methods.in_memory import select_among
from colsel.methods.request import Request

ROUTES = ["kernel", "gram", "shipped", "scattered"]


def by_route(route, candidates, k, target=None, keep=(), refine=False, **more):
    """Picks among the columns. A short shortlist makes the guesses go wrong often."""
    request = Request("columns", k, keep=keep, target=None if target is None else target.T, **more)
    if route == "kernel":
        vectors = sparse.csr_array(candidates.T) if sparse.issparse(candidates) else candidates.T
        return select_among(vectors, request.target, request, Effort(refine), 1e-7).choice.groups
    engine = LocalEngine()
    data = Dataset(Source(candidates).table(Reading("test", engine)), engine, partitions=3)
    if route == "gram":
        return select_from_gram(data, request, Effort(refine)).positions
    blocks, ridge = data.along("columns"), request.ridge * (candidates**2).sum() / candidates.shape[1]
    held = (
        shortlists.ScatteredTarget(blocks, ridge)
        if route == "scattered"
        else shortlists.ShippedTarget(blocks, request.target, ridge)
    )
    held.shortlist_size = held.swap_shortlist_size = 6
    outcome = GuessAndCheck(blocks, held, request).run()
    return (refined_in_rounds(blocks, held, outcome.chosen, request) if refine else outcome).positions
