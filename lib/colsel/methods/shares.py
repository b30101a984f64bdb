"""The shares explained, for methods that do not measure their picks as they go."""

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.blocks.steps.energy import require_energy, shares
from colsel.blocks.steps.spans import fit_vectors
from colsel.methods.request import Outcome


def with_shares(candidates: Candidates, chosen: Block, shortfall: str | None = None) -> Outcome:
    """One pass. ``shortfall`` is dropped if the picks rebuild every candidate, for then the rank is why."""
    [fit] = fit_vectors(candidates, [chosen.values], candidates.tolerance)
    explained = shares(fit.gains, require_energy(fit.energy))
    shortfall = shortfall if fit.worst > candidates.tolerance**2 else None
    return Outcome(chosen.positions.tolist(), explained, chosen=chosen, shortfall=shortfall)
