"""The quotas that were asked for, and the refusal of those that cannot be met."""

from __future__ import annotations

import math

import numpy as np

from colsel.errors import InputError, counted, warn
from colsel.inputs.strata import NO_STRATUM
from colsel.kernels.frobenius.quotas import Quotas
from colsel.kernels.frobenius.rules import COST_MARGIN
from colsel.kernels.matrix import Array
from colsel.options.select import SelectOptions


def check_quota_options(given: SelectOptions) -> None:
    least, most = given.min_per_stratum, given.max_per_stratum
    if given.strata is None and (least, most) != (None, None):
        option = "--max-per-stratum" if least is None else "--min-per-stratum"
        raise InputError(f"{option} needs each candidate's stratum. Add --strata FILE.")
    if least is not None and most is not None and least > most:
        raise InputError(f"--min-per-stratum {least} is more than --max-per-stratum {most}. Lower it.")


def quotas_of(
    given: SelectOptions,
    strata: list[str],
    keep: list[int],
    excluded: list[int],
    costs: Array | None,
    noun: str,
) -> Quotas | None:
    """``strata`` has each group's label, and ``noun`` is what the user calls a group."""
    label = f"--strata {given.strata!r}" if isinstance(given.strata, str) else given.strata.label
    least, most = given.min_per_stratum or 0, given.max_per_stratum
    names = [name for name in dict.fromkeys(strata) if name != NO_STRATUM]
    if not names:
        raise InputError(f"{label}: gives no {noun} a stratum. Label some, or leave it out.")
    if given.min_per_stratum is None and most is None:
        warn(
            "--strata only labels the picks, and changes none. For a quota, add --min-per-stratum or "
            "--max-per-stratum."
        )
    if not least and most is None:
        return None
    # Those without a label make a last stratum, which has no quota.
    numbers = {name: number for number, name in enumerate([*names, NO_STRATUM])}
    quotas = Quotas(
        np.array([numbers[name] for name in strata]),
        np.array([min(least, len(strata) + 1)] * len(names) + [0]),
        np.array([min(most or len(strata), len(strata))] * len(names) + [len(strata)]),
        # Cross-validation finds how many picks reach a share by cutting each fold's order.
        minimums_first=given.validate and given.explain is not None,
    )
    free = np.ones(len(strata), dtype=bool)
    free[[*keep, *excluded]] = False
    if problem := _of_a_stratum(given, quotas, names, keep, free, noun) or _of_all(
        given, quotas, keep, free, costs, noun
    ):
        raise InputError(f"{label}: {problem}")
    return quotas


def _of_a_stratum(
    given: SelectOptions, quotas: Quotas, names: list[str], keep: list[int], free: Array, noun: str
) -> str | None:
    kept = quotas.counts(keep)
    sizes = kept + quotas.counts(np.flatnonzero(free))
    for stratum in np.flatnonzero(sizes < quotas.least):
        has_excluded = sizes[stratum] < np.sum(quotas.strata == stratum)
        return (
            f"stratum {names[stratum]!r} has {counted(sizes[stratum], noun)}"
            f"{' left after the exclusions' if has_excluded else ''}, fewer than --min-per-stratum "
            f"{given.min_per_stratum}. Lower that, {'exclude fewer' if has_excluded else 'merge strata'}, or "
            "leave the stratum unlabelled."
        )
    for stratum in np.flatnonzero(kept > quotas.most):
        return (
            f"--keep names {counted(kept[stratum], noun)} of stratum {names[stratum]!r}, more than "
            f"--max-per-stratum {given.max_per_stratum}. Raise that, or keep fewer."
        )
    return None


def _of_all(
    given: SelectOptions, quotas: Quotas, keep: list[int], free: Array, costs: Array | None, noun: str
) -> str | None:
    k, least, count = given.k, given.min_per_stratum or 0, len(quotas.least) - 1
    strata = "1 stratum" if count == 1 else f"{count:,} strata"
    if k is not None and (fewest := quotas.fewest(keep)) > k:
        beyond = f" + {fewest - count * least:,} kept beyond those" * (fewest > count * least)
        return (
            f"{strata} x at least {least}{beyond} = {fewest:,} picks, but k = {k}. Raise k, or lower "
            "--min-per-stratum."
        )
    room = np.minimum(quotas.counts([*keep, *np.flatnonzero(free)]), quotas.most)
    if k is not None and room.sum() < k:
        short = count * (given.max_per_stratum or 0) - room[:-1].sum()
        terms = f" - {short:,} that small strata lack" * bool(short)
        terms += f" + {room[-1]:,} unlabelled" * bool(room[-1])
        return (
            f"{strata} x at most {given.max_per_stratum}{terms} = {counted(room.sum(), 'pick')}, but "
            f"k = {k}. Lower k, or raise --max-per-stratum."
        )
    if costs is not None and given.budget is not None:
        cost = math.fsum(costs[[*keep, *quotas.cheapest(keep, free, costs)]])
        if cost > given.budget * COST_MARGIN:
            return (
                f"the cheapest {noun}s for {strata} x at least {least} cost {cost:g}"
                f"{' with the kept ones' * bool(keep)}, more than --budget {given.budget:g}. Raise it, or "
                "lower --min-per-stratum."
            )
    return None
