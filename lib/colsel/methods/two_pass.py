"""The MapReduce job of Farahat et al.: sketch the matrix, then pick the candidates that rebuild the sketch.

Each partition nominates candidates, and a reducer picks among the nominees (their Algorithm 4).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from colsel.blocks.block import Block
from colsel.blocks.dataset import Dataset
from colsel.blocks.passes import Pass
from colsel.errors import InputError
from colsel.kernels.greedy import greedy_picks
from colsel.kernels.matrix import Array, Matrix, as_float, squared_norms
from colsel.kernels.span import orthonormal_basis
from colsel.methods.request import Outcome, Request, require_energy
from colsel.methods.sketch import leading_factors, project_block, random_projection

# Picks fit the sketch that chose them better than the data, so a second sketch estimates the share.
_PROBE_SIZE = 48


def select_two_pass(
    data: Dataset,
    request: Request,
    *,
    sketch_size: int | None = None,
    projection: str = "gaussian",
    per_partition: int | None = None,
) -> Outcome:
    candidates = data.along(request.axis, partitions=data.fixed_partitions, many_passes=projection == "svd")
    k, partitions = request.k, candidates.blocks.count
    sketch_size, per_partition = sketch_size or max(100, 2 * k), per_partition or k
    if per_partition * partitions < k:
        raise InputError(
            f"--per-partition {per_partition} in {partitions} partitions nominates fewer than k = {k}. "
            f"Raise it to at least {-(-k // partitions)}."
        )
    if projection == "svd":
        sketch = leading_factors(candidates, sketch_size, request.seed)
    else:
        sketch = random_projection(candidates, sketch_size, projection, request.seed)
    job = _Nominate(
        sketch, k, per_partition, np.array(request.keep, np.int64), request.seed, candidates.tolerance
    )
    size = int(8 * max(k, per_partition) * candidates.vector_entries + 8 * _PROBE_SIZE * candidates.length)
    result = candidates.run(Pass("Selecting", job.summarize, job.merge, size))
    require_energy(result.energy)
    chosen = job.choose(result.nominees, k, request.keep) if len(request.keep) else result.nominees
    settings = {"sketch_size": sketch_size, "projection": projection, "per_partition": per_partition}
    explained = _estimate_shares(chosen.values, result.probe, result.energy)
    shortfall = "the nominees span no more; raise --per-partition" if per_partition < k else None
    return Outcome(
        chosen.positions.tolist(), explained, True, chosen, shortfall, settings | {"partitions": partitions}
    )


@dataclass(frozen=True)
class _Nominees:
    nominees: Block
    probe: Array
    energy: float


@dataclass(frozen=True)
class _Nominate:
    sketch: Array
    k: int
    per_partition: int
    keep: Array
    seed: int
    tolerance: float

    def summarize(self, blocks: Iterable[Block]) -> _Nominees:
        whole = Block.join(blocks)
        whole = whole.with_values(as_float(whole.values))
        probe = project_block(_PROBE_SIZE, "gaussian", self.seed, whole, "probe")
        return _Nominees(self._nominate(whole, self.per_partition), probe, squared_norms(whole.values).sum())

    def merge(self, parts: Iterator[_Nominees]) -> _Nominees:
        nominees, probe, energy = [], np.zeros(1), 0.0
        for part in parts:
            nominees.append(part.nominees)
            probe, energy = probe + part.probe, energy + part.energy
        return _Nominees(self._nominate(Block.join(nominees).distinct(), self.k), probe, energy)

    def _nominate(self, block: Block, count: int) -> Block:
        """Kept candidates ride along; only the last selection has all of them, and starts from them."""
        chosen = self.choose(block, count)
        return Block.join([chosen, block.having(self.keep)]).distinct() if len(self.keep) else chosen

    def choose(self, block: Block, count: int, keep: Iterable[int] = ()) -> Block:
        forced = np.searchsorted(block.positions, list(keep)).tolist()
        rows: list[int] = []
        # A small sketch can be rebuilt before the data is; the block's own residuals then decide.
        for target in (self.sketch, None):
            if len(rows) < min(count, len(block)):
                picks = greedy_picks(block.values, target, forced=rows or forced, tolerance=self.tolerance)
                rows = [pick.row for pick in islice(picks, count)]
        return block[np.array(rows, dtype=np.intp)]


def _estimate_shares(chosen: Matrix, probe: Array, energy: float) -> list[float]:
    """The probe estimates the part that is left, whose noise shrinks with it; the whole is known exactly."""
    basis = orthonormal_basis(chosen, 0)
    along = probe @ basis.T
    gains = squared_norms(along.T)
    left = squared_norms(probe - along @ basis).sum() + np.append(np.cumsum(gains[:0:-1])[::-1], 0)
    return np.clip(1 - left / energy, 0, 1).tolist()
