"""What greedy and search have in common: the routes that a request's options call for."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from colsel.blocks.dataset import Dataset
from colsel.blocks.steps.energy import share_of_all
from colsel.errors import InputError
from colsel.kernels.frobenius.choice import Effort
from colsel.methods.gram_route import gram_side, select_from_gram
from colsel.methods.in_memory import LARGEST_SQUARE, select_among
from colsel.methods.request import Outcome, Request
from colsel.methods.validation.folds import RowFolds, columns_of
from colsel.methods.validation.tuning import validated

Route: TypeAlias = Callable[[Dataset, Request], Outcome]

# As float64 this is 2 GB, and the folds' copies take twice that again.
_MOST_HELD = 250_000_000


def routed(data: Dataset, request: Request, effort: Effort, by_gram: bool, in_passes: Route) -> Outcome:
    """``in_passes`` is the method's own way through many candidates, for a plain request."""
    request = replace(request, ridge=share_of_all(data, request.axis, request.ridge))
    needs_all = request.needs_folds or request.needs_pool
    too_large = data.table.entries > _MOST_HELD
    if by_gram or (needs_all and too_large and gram_side(data, request) <= LARGEST_SQUARE):
        return select_from_gram(data, request, effort)
    if not needs_all:
        return in_passes(*_with_target_apart(data, request))
    if too_large:
        raise InputError(
            f"{data.table.label}: with over {LARGEST_SQUARE:,} columns, --validate, --ridge auto, --groups, "
            f"--categories and --budget hold the table in one process, and it has over {_MOST_HELD:,} "
            "numbers. Use a sample of its rows, or leave those options out; --ridge also takes a number."
        )
    stored = data.unscaled_rows().whole()

    def select(request: Request) -> Outcome:
        if not request.needs_pool:
            return in_passes(*_with_target_apart(data, request))
        vectors, target = columns_of(stored, data.scaling, request.target_columns)
        target = target if request.target is None else request.target
        return select_among(vectors, target, request, effort, data.table.tolerance).outcome

    if not request.needs_folds:
        return select(request)
    return validated(RowFolds(data, stored, request.target_columns), request, effort, select)


def _with_target_apart(data: Dataset, request: Request) -> tuple[Dataset, Request]:
    """One pass, if the target is among the table's columns."""
    if not request.target_columns:
        return data, request
    count = data.size("columns") - request.target_columns
    target = columns_of(data.narrowed(range(count, data.size("columns"))).along("rows").whole(), None, 0)[0]
    return data.narrowed(range(count)), replace(request, target=target, target_columns=0)
