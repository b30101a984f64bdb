"""Tiny, constant, repeated and lopsided tables under random options: a sound result or a clear refusal."""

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
    (rows, columns), axis = matrix.shape, rng.choice(["columns", "columns", "rows"])
    count = matrix.shape[bool(axis == "columns")]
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


@pytest.mark.parametrize("seed", range(int(os.environ.get("COLSEL_FUZZ_ROUNDS", 150))))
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
    try:
        picked = colsel.select(given, **options)
    except colsel.InputError:
        return
    picked.to_json()  # which refuses NaN
    assert len(set(picked.indices)) == len(picked) == len(picked.explained) > 0
    assert not set(picked.indices) & set(options.get("exclude", []))
    assert set(picked.indices) >= set(options.get("keep", []))
    assert picked.cost is None or picked.cost[-1] <= 3
    if not {"target", "weights"} & set(options):
        assert colsel.evaluate(given, picked).explained == pytest.approx(picked.explained[-1], abs=1e-6)
