from itertools import islice

from scipy import sparse

from colsel.blocks.dataset import Dataset
from colsel.blocks.local import LocalEngine
from colsel.formats.reading import Reading
from colsel.inputs.source import Source
from colsel.kernels.greedy import greedy_picks
from colsel.kernels.swaps import swap_search
from colsel.methods.greedy import shortlists
from colsel.methods.greedy.gram import select_from_gram
from colsel.methods.greedy.guess_and_check import GuessAndCheck
from colsel.methods.greedy.swap_rounds import refined_in_rounds
from colsel.methods.request import Request

ROUTES = ["kernel", "gram", "shipped", "scattered"]


def by_route(route, candidates, k, target=None, keep=(), refine=False):
    """Picks among the columns. A short shortlist makes the guesses go wrong often."""
    request = Request("columns", k, keep=keep, target=None if target is None else target.T)
    if route == "kernel":
        vectors = sparse.csr_array(candidates.T) if sparse.issparse(candidates) else candidates.T
        picks = [pick.row for pick in islice(greedy_picks(vectors, request.target, forced=keep), k)]
        return swap_search(vectors, picks, request.target, fixed=len(keep))[0] if refine else picks
    engine = LocalEngine()
    data = Dataset(Source(candidates).table(Reading("test", engine)), engine, partitions=3)
    if route == "gram":
        return select_from_gram(data, request, refine).positions
    blocks = data.along("columns")
    held = (
        shortlists.ScatteredTarget(blocks)
        if route == "scattered"
        else shortlists.ShippedTarget(blocks, request.target)
    )
    held.shortlist_size = held.swap_shortlist_size = 6
    outcome = GuessAndCheck(blocks, held, request).run()
    return (refined_in_rounds(blocks, held, outcome.chosen, request) if refine else outcome).positions
