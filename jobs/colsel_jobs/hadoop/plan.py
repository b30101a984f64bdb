"""One pass as a MapReduce job's side data: the mapper's phase, then one for each reducer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from colsel_jobs.tasks import Chain, addressed


@dataclass(frozen=True)
class Phase:
    stages: Chain
    destinations: int
    fan_in: int | None = None
    """If set, the stages give one summary, for a merge of this many. Otherwise (destination, piece) pairs."""

    def run(self, source: int, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        stages = self.stages
        if self.fan_in is not None:
            destination = source // self.fan_in
            stages = stages.then(lambda summaries: ((destination, summary) for summary in summaries))
        return addressed(stages, self.destinations, items)


@dataclass(frozen=True)
class Plan:
    label: str
    phases: list[Phase]
