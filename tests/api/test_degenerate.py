"""Tiny, constant, repeated and lopsided tables under random options: a sound result or a due refusal."""

import os

import numpy as np
import pytest
from scipy import sparse

import colsel
from colsel.methods.search import rounds

pytestmark = pytest.mark.filterwarnings("ignore::colsel.ColselWarning")


def awkward(rng):
    rows, columns = rng.choice([1, 2, 3, 5, 12, 40], 2)
    matrix = rng.standard_normal((rows, rank := rng.choice([1, 2, 40]))) @ rng.standard_normal(
        (rank, columns)
    )
    for change in rng.choice(7, 2):
        column = rng.integers(columns)
        if change == 0:
            matrix *= rng.random(matrix.shape) < 0.25
        elif change == 1:
            matrix[:, column] = rng.choice([0, 7])
        elif change == 2:
            matrix[:, column] = matrix[:, 0]
        elif change == 3:
            matrix[:, column] = 1.7e9 + np.arange(rows)
        elif change == 4:
            matrix = np.sign(matrix) * rng.choice([1e-20, 1, 1e20])
    return matrix


def random_options(rng, matrix):
    (rows, columns), axis = matrix.shape, str(rng.choice(["columns", "columns", "rows"]))
    count = matrix.shape[axis == "columns"]
    choices = {
        "ridge": rng.choice([1e-9, 0.1, 100]),
        rng.choice(["center", "standardize"]): True,
        "keep": [int(rng.integers(count))],
        "exclude": rng.integers(count, size=2).tolist(),
        "target": rng.standard_normal((rows, 2) if axis == "columns" else (2, columns))
        * (rng.random(1) < 0.9),
        "weights": rng.integers(0, 3, rows),
        "missing": rng.choice(["mean", "drop"]),
    }
    if axis == "columns":
        choices |= {"validate": True, "coefficients": True, "groups": rng.integers(0, count // 2 + 1, count)}
        choices |= {"ridge": "auto"} if rng.random() < 0.4 else {}
    options = {name: value for name, value in choices.items() if rng.random() < 0.3} | {"axis": axis}
    if axis == "columns" and rng.random() < 0.2:
        options |= {"costs": rng.integers(0, 3, count), "budget": 3}
    options |= [{}, {"refine": True}, {"method": "search", "passes": int(rng.integers(1, 4))}][
        rng.integers(3)
    ]
    by_share = "method" not in options and rng.random() < 0.25
    return options | (
        {"explain": rng.choice([0.5, 1])} if by_share else {"k": int(rng.integers(min(count, 7)) + 1)}
    )


def scaled(rows, training, weights, options):
    """Filled and centred by the weighted training rows. No refusal depends on a column's length."""
    result = np.zeros(rows.shape)
    for number, (column, trained) in enumerate(zip(rows.T, training.T, strict=True)):
        known = ~np.isnan(trained) & (weights > 0)
        values, shares = (trained[known], weights[known]) if known.any() else (np.zeros(1), None)
        mean = values[0] + np.average(values - values[0], weights=shares)  # exact for a constant
        if "standardize" not in options or np.ptp(values):
            result[:, number] = np.where(np.isnan(column), mean, column) - mean * is_centred(options)
    return result


def is_centred(options):
    return "center" in options or "standardize" in options


def holds_out(options):
    return "validate" in options or options.get("ridge") == "auto"


def can_be_tested(wanted, weights, options):
    """Whether one of five folds has something to rebuild, and other rows to learn from."""
    for run in np.array_split(np.arange(len(wanted)), 5):
        training, known = np.delete(wanted, run, axis=0), np.delete(weights, run)
        if known.any() and scaled(wanted[run], training, known, options)[weights[run] > 0].any():
            return True
    return False


def due_refusals(matrix, options):
    """Patterns of their messages, worked out without colsel."""
    by_rows, gaps, drops = options["axis"] == "rows", np.isnan(matrix), options.get("missing") == "drop"
    weights = options.get("weights", np.ones(len(matrix))) * ~(drops & gaps.any(axis=1))
    values = scaled(matrix, matrix, weights, options) * weights[:, None]
    candidates, given = values.T if by_rows else values, options.get("target")
    if given is None:
        target = candidates
    elif by_rows:
        # Centring takes a constant column out of the target too.
        target = scaled(given, matrix, weights, options) * (values.any(axis=0) | (not is_centred(options)))
    else:
        target = scaled(given, given, weights, options) * weights[:, None]

    groups = options.get("groups", np.arange(candidates.shape[1]))
    kept, excluded = (np.isin(groups, groups[options.get(name, [])]) for name in ("keep", "exclude"))
    affordable = np.bincount(groups, options.get("costs", 0 * groups))[groups] <= options.get("budget", 0)
    allowed, usable = len(set(groups[~excluded])), affordable & ~excluded
    is_zero = not (values.any() and target.any())
    refusals = {
        "both kept and excluded": any(kept & excluded),
        f"has only {allowed} (column|row|group)": allowed < options.get("k", 1),
        "cost.*more than .*budget": any(kept & ~affordable) or (allowed and not usable.any()),
        "validate.* cannot be used with both": {"validate", "explain", "costs"} <= set(options),
        "weights.* cannot be used with": by_rows and {"weights", "ridge"} <= set(options),
        "weight": "weights" in options and not options["weights"].any(),
        "every value is zero|every column is constant": not values.any(),
        "nothing is left to explain once the rows": drops and is_zero and gaps.any(),
        "every value is zero|every column is constant|all zero": drops and is_zero and not gaps.any(),
        "empty, so every row was dropped": drops and gaps.all(axis=0).any(),
        "the target: is all zero": given is not None and not target.any(),
        "adds nothing": kept.any() and not candidates[:, kept].any(),
        "none of its (columns|rows) explains": not candidates[:, usable].any(),
        "too few rows to hold any out": holds_out(options) and len(matrix) < 3,
        "no fold of its rows can be predicted": holds_out(options)
        and not can_be_tested(matrix if given is None else given, weights, options),
    }
    return [pattern for pattern, is_due in refusals.items() if is_due]


@pytest.mark.parametrize("seed", [*range(int(os.environ.get("COLSEL_FUZZ_ROUNDS", 150))), 1245, 1563])
def test_a_sound_result_or_a_refusal(seed, monkeypatch):
    monkeypatch.setattr(rounds, "_POOL", 2)
    monkeypatch.setattr(rounds, "_AFFORDABLE_POOLS", 1)
    rng = np.random.default_rng(seed)
    if seed % 4 == 0:
        monkeypatch.setattr(rounds, "square_pays", lambda *_: False)
    matrix = awkward(rng)
    options = random_options(rng, matrix)
    if "missing" in options:
        matrix[rng.random(matrix.shape) < 0.05] = np.nan
    given = sparse.csr_array(matrix) if seed % 3 == 0 else matrix
    if due := due_refusals(matrix, options):
        with pytest.raises(colsel.InputError, match="|".join(due)):
            colsel.select(given, **options)
        return
    picked = colsel.select(given, **options)
    picked.to_json()  # which refuses NaN
    assert len(set(picked.indices)) == len(picked) == len(picked.explained) > 0
    assert not set(picked.indices) & set(options.get("exclude", []))
    assert set(picked.indices) >= set(options.get("keep", []))
    assert picked.cost is None or picked.cost[-1] <= 3
    counts_observed = "coefficients" in options and options.get("missing") == "mean"
    if not ({"target", "weights"} & set(options) or counts_observed):
        assert colsel.evaluate(given, picked).explained == pytest.approx(picked.explained[-1], abs=1e-6)
