"""Exclusions, costs and categories, measured on held-out rows and against exhaustive search."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

import colsel
from benchmarks.measures import data_folder, load, print_table
from benchmarks.new_data import error, our_error


def small_problem(seed: int) -> tuple[Any, Any, float]:
    """12 correlated columns of 20 rows, their costs, and a budget for about four."""
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((20, 12)) @ rng.standard_normal((12, 12)) * rng.uniform(0.3, 2, 12)
    costs = rng.uniform(0.5, 4, 12)
    return matrix, costs, float(costs.sum() * rng.uniform(0.2, 0.4))


def least_error(matrix: Any, costs: Any, budget: float) -> float:
    least = np.inf
    for size in range(1, len(costs) + 1):
        sets = np.array(list(combinations(range(len(costs)), size)))
        if len(sets := sets[costs[sets].sum(axis=1) <= budget]):
            bases = np.linalg.qr(matrix.T[sets].transpose(0, 2, 1))[0]
            least = min(least, np.sum(matrix**2) - np.sum((matrix.T @ bases) ** 2, axis=(1, 2)).max())
    return float(least**0.5)


def _small_row() -> list[int]:
    ways: list[dict[str, Any]] = [{}, {"refine": True}, {"method": "search"}]
    near, over = [0] * len(ways), 0
    for seed in range(200):
        matrix, costs, budget = small_problem(seed)
        least = least_error(matrix, costs, budget)
        for number, way in enumerate(ways):
            picks = colsel.select(matrix, costs=costs, budget=budget, **way).indices
            near[number] += colsel.evaluate(matrix, picks).error <= 1.01 * least
            over += costs[picks].sum() > budget
    return [*near, over]


def _their_sensors(training: Any, test: Any, costs: Any, penalties: list[Any], budget: float) -> float:
    """Cost-constrained QR's first sensors within the budget, at its best setting for the test rows."""
    from pysensors import SSPOR
    from pysensors.basis import SVD
    from pysensors.optimizers import CCQR

    mean, spread, errors = training.mean(axis=0), float(np.sqrt(training.var(axis=0).mean())), []
    for modes in (15, 25, 50, 75, 100, 150, 200):
        basis = SVD(modes, random_state=0).fit(training - mean)
        for penalty in penalties:
            model = SSPOR(basis, CCQR(penalty)).fit(training - mean, quiet=True, prefit_basis=True, seed=0)
            model.singular_values = (
                np.linalg.norm((training - mean) @ model.basis_matrix_, axis=0) / len(training) ** 0.5
            )
            count = np.count_nonzero(np.cumsum(costs[model.ranked_sensors_]) <= budget)
            ways: list[Any] = [
                {"method": "unregularized"},
                *({"noise": spread * s} for s in (0.1, 0.2, 0.3, 0.5)),
            ]
            for way in ways:
                model.set_n_sensors(int(count))
                errors.append(
                    error(
                        model.predict((test - mean)[:, model.selected_sensors], **way) + mean, training, test
                    )
                )
    return float(np.nanmin(errors))


def _sensor_rows() -> Iterator[list[Any]]:
    faces = load("yaleb")
    training, test = faces[:1900], faces[1900:]
    distances = np.hypot(*(np.indices((32, 32)).reshape(2, -1) - 15.5))
    centre, costs = distances < 8, 1 + 4 * np.exp(-((distances / 10) ** 2))
    common: dict[str, Any] = {"center": True, "ridge": "auto"}
    for k in (25, 100):
        ours = colsel.select(training, k, exclude=np.flatnonzero(centre), **common)
        theirs = _their_sensors(training, test, np.where(centre, np.inf, 1), [1e6 * centre], k)
        yield [
            f"centre excluded, {k} pixels",
            f"{our_error(ours, training, test, test):.3f}",
            f"{theirs:.3f}",
        ]
    for budget in (50, 200):
        ours = colsel.select(training, costs=costs, budget=budget, **common)
        theirs = _their_sensors(
            training, test, costs, [w * costs for w in (0, 0.003, 0.01, 0.03, 0.1)], budget
        )
        yield [
            f"costs of 1 to 5, budget {budget}",
            f"{our_error(ours, training, test, test):.3f}",
            f"{theirs:.3f}",
        ]


def _houses_row() -> list[str]:
    import pandas

    path = data_folder() / "ames.csv"
    words = list(pandas.read_csv(path).select_dtypes(exclude="number"))
    common: dict[str, Any] = {"standardize": True, "categories": True, "ignore": "rownames", "validate": True}
    return [f"{(colsel.select(path, 10, exclude=e, **common).held_out or [])[-1]:.3f}" for e in (None, words)]


def main() -> None:
    print_table(
        "ames, k = 10: held-out share of all variables",
        ["any variables", "numeric ones"],
        [_houses_row()],
    )
    print_table("yaleb: held-out error", ["", "colsel", "python-sensors"], _sensor_rows())
    headings = ["`greedy`", "`--refine`", "`search`", "over the budget"]
    print_table("Of 200 problems under a budget: within 1% of the least error", headings, [_small_row()])
