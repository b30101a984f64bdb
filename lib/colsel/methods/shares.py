"""The shares explained, for methods that do not measure their picks as they go."""

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Candidates
from colsel.measures.frobenius import fit_vectors
from colsel.methods.request import Outcome
from colsel.steps.energy import require_energy, shares


def with_shares(candidates: Candidates, chosen: Block, shortfall: str | None = None) -> Outcome:
    """One pass."""
    [fit] = fit_vectors(candidates, [chosen.values], candidates.tolerance)
    explained = shares(fit.gains, require_energy(fit.energy))
    if fit.left <= candidates.tolerance**2 * fit.energy:
        useful = np.flatnonzero(fit.independent)
        chosen, explained, shortfall = chosen[useful], [explained[place] for place in useful], None
    return Outcome(chosen.positions.tolist(), explained, chosen=chosen, shortfall=shortfall)
