"""What a method is asked for, and what it answers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from colsel.blocks.block import Block
from colsel.kernels.greedy import Pick
from colsel.kernels.matrix import Matrix


@dataclass(frozen=True)
class Request:
    axis: str
    k: int
    """The most picks to make."""
    explain: float | None = None
    """Stop once this share is explained."""
    keep: Sequence[int] = ()
    target: Matrix | None = None
    """Vectors to rebuild instead of the candidates, one a row."""
    seed: int = 0
    open_ended: bool = False
    """Neither k nor a share was given: the method chooses how many."""

    def met(self, picks: int, share: float) -> bool:
        if picks >= self.k:
            return True
        return self.explain is not None and picks >= max(len(self.keep), 1) and share >= self.explain - 1e-12

    def can_refine(self, positions: Sequence[int]) -> bool:
        return len(positions) > len(self.keep) and list(positions[: len(self.keep)]) == list(self.keep)

    def enough_of(self, picks: Iterable[Pick], energy: float) -> list[Pick]:
        """The first picks, up to where the request is met."""
        taken: list[Pick] = []
        explained = 0.0
        for pick in picks:
            taken.append(pick)
            explained += pick.gain
            if self.met(len(taken), explained / energy):
                break
        return taken


@dataclass(frozen=True)
class Outcome:
    positions: list[int]
    explained: list[float] | None
    estimated: bool = False
    chosen: Block | None = None
    """The picks themselves, where the method had them at hand."""
    shortfall: str | None = None
    """Why there may be fewer than k picks, if not for the matrix's rank."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Options that the method settled by itself, for the record."""
    extras: dict[str, Any] = field(default_factory=dict)
    """Further fields of the ``Selection``."""
