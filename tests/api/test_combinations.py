"""The options of greedy and search in random combination, through save, load, apply and evaluate."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import colsel
from tests.definitions import Problem, fit, scaled, validated

pytestmark = pytest.mark.filterwarnings("ignore::colsel.ColselWarning")
LEVELS = ["high", "low", "mid, or so"]


class Case:
    """A table, options for it, and the same problem as plain matrices."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.rows, self.width = [(60, 9), (20, 26)][seed % 2]
        self.k, chance = 3, lambda share=0.35: rng.random() < share
        self.scale = rng.choice([None, "center", "standardize"])
        self.missing = rng.choice(["error", "error", "mean", "zero", "drop"])
        self.options = {"missing": self.missing} | ({self.scale: True} if self.scale else {})
        self.mixing = rng.standard_normal((3, self.width + 1)) * rng.uniform(0.3, 3, self.width + 1)
        self.texts = [1, 4] if chance() else []
        self.target = rng.choice([None, None, "column", "array", "words"])
        self.has_weights = chance()
        self.frame, self.new = self._table(self.rows), self._table(15, gaps=False)
        self.names = [f"c{n}" for n in range(self.width)]
        self.variables = np.repeat(range(self.width), [1 + 2 * (n in self.texts) for n in range(self.width)])
        labels = rng.integers(0, max(7, self.width // 2), self.width) if chance() else np.arange(self.width)
        labels = np.argsort(np.argsort(np.unique(labels, return_index=True)[1]))[
            np.unique(labels, return_inverse=True)[1]
        ]
        self.members = [np.flatnonzero(labels == group).tolist() for group in range(labels.max() + 1)]
        if len(self.members) < self.width:
            self.options["groups"] = {
                name: f"g{label}" for name, label in zip(self.names, labels, strict=True)
            }
        order = rng.permutation(len(self.members)).tolist()
        keep, exclude = order[: chance()], order[1 : 1 + (chance() and len(order) > 4)]
        self.options |= {
            "keep": [self.names[self.members[g][0]] for g in keep],
            "categories": bool(self.texts),
        }
        self.options |= {"exclude": [self.names[self.members[g][-1]] for g in exclude]}
        ridge, costs, budget = rng.choice([0, 0, 0.01, 0.5]), None, np.inf
        if chance():
            each = rng.uniform(1, 4, self.width)
            costs = np.bincount(labels, each)
            budget = costs[keep].sum() + 2.1 * np.median(costs)
            self.options |= {"costs": dict(zip(self.names, each, strict=True)), "budget": budget}
        self.options["ridge"] = ridge
        self.weights = self.frame["w"].to_numpy() if self.has_weights else None
        self.encoded = self.encode(self.frame)
        wanted = {None: np.empty((self.rows, 0)), "words": self._classes()}.get(
            self.target, self.frame[["y"]].to_numpy()
        )
        self.table, self.targets = np.hstack([self.encoded, wanted]), wanted.shape[1]
        self.scaling = {"scale": self.scale, "missing": self.missing}
        self.scaling["variables"] = np.append(self.variables, [self.width] * self.targets).astype(int)
        whole = scaled(self.table, weights=(self.weights, self.weights), **self.scaling)
        groups = [np.flatnonzero(np.isin(self.variables, some)).tolist() for some in self.members]
        count = len(self.variables)
        self.problem = Problem(
            whole[:, :count],
            whole[:, count:] if self.targets else None,
            ridge,
            groups,
            keep,
            exclude,
            costs,
            budget,
        )

    def _table(self, rows, gaps=True):
        rng = self.rng
        values = (
            rng.standard_normal((rows, 3)) @ self.mixing + rng.standard_normal((rows, self.width + 1)) + 1
        )
        frame = pd.DataFrame(values, columns=[*(f"c{n}" for n in range(self.width)), "y"])
        for name in [f"c{n}" for n in self.texts] + ["y"] * (self.target == "words"):
            frame[name] = np.array(LEVELS)[np.argsort(np.argsort(frame[name])) * 3 // rows]
        if self.missing != "error" and gaps:
            frame.iloc[[2, 11], 0] = frame.iloc[[5], 3] = np.nan
        return frame.assign(w=rng.uniform(0.5, 3, rows))

    def _classes(self):
        indicators = (self.frame["y"].to_numpy()[:, None] == np.array(LEVELS, object)) * 1.0
        return indicators - np.average(indicators, axis=0, weights=self.present())

    def present(self):
        is_complete = ~np.isnan(self.encoded).any(axis=1) | (self.missing != "drop")
        return is_complete * (1 if self.weights is None else self.weights)

    def encode(self, frame):
        columns = (frame[f"c{n}"].to_numpy()[:, None] for n in range(self.width))
        return np.hstack([(c == np.array(LEVELS, object)) * 1.0 if c.dtype == object else c for c in columns])

    def select(self, folder, **more):
        options, frame = self.options | more, self.frame
        if self.target == "array" and self.missing == "drop":
            self.target = "column"
        if self.target == "array":
            options["target"] = frame["y"].to_numpy()
        elif self.target:
            options["target_column"] = "y"
        options["ignore"] = ["y"] * ("target_column" not in options) + ["w"] * (not self.has_weights)
        self.source = frame
        if ending := self.rng.choice(["", ".csv", ".parquet"]):
            self.source = folder / f"table{ending}"
            frame.to_csv(self.source, index=False) if ending == ".csv" else frame.to_parquet(self.source)
        options["partitions"] = int(self.rng.choice([1, 3]))
        picked = colsel.select(self.source, self.k, weights="w" if self.has_weights else None, **options)
        picked.save(folder / "picked.json")
        assert colsel.Selection.load(folder / "picked.json") == picked
        return colsel.Selection.load(folder / "picked.json")

    def groups_of(self, picked):
        firsts = [some[0] for some in self.members]
        groups = [firsts.index(position) for position in picked.indices if position in firsts]
        assert picked.indices == [position for group in groups for position in self.members[group]]
        return groups

    def by_group(self, picked, values):
        return [
            value
            for value, index in zip(values, picked.indices, strict=True)
            if [index] in [m[:1] for m in self.members]
        ]


@pytest.mark.parametrize("seed", range(80))
def test_greedy_and_its_validation_equal_the_definitions(seed, tmp_path):
    case = Case(seed)
    picked, expected = case.select(tmp_path, validate=seed % 3 > 0), case.problem.greedy(case.k)
    assert case.groups_of(picked) == expected
    assert picked.names == [case.names[position] for position in picked.indices]
    assert_allclose(case.by_group(picked, picked.explained), case.problem.explained(expected), atol=1e-9)
    if case.problem.costs is not None:
        assert_allclose(case.by_group(picked, picked.cost), np.cumsum(case.problem.costs[expected]))
    if picked.held_out is not None:
        shares, unpicked, folds = validated(
            case.table, case.targets, case.k, case.problem, case.weights, **case.scaling
        )
        steps = [*range(len(expected) - 1), -1]
        assert_allclose(case.by_group(picked, picked.held_out), shares[steps], atol=1e-7)
        if not case.targets:
            assert_allclose(case.by_group(picked, picked.held_out_unpicked), unpicked[steps], atol=1e-7)
        assert case.by_group(picked, picked.stability) == [sum(g in f for f in folds) / 5 for g in expected]


@pytest.mark.parametrize("seed", range(100, 160))
def test_better_sets_obey_the_rules_and_rebuild_new_rows(seed, tmp_path):
    case, is_search, carries = Case(seed), seed % 4 == 0, seed % 3 == 0
    problem, way = case.problem, {"method": "search"} if is_search else {"refine": True}
    picked = case.select(tmp_path, coefficients=carries, **way)
    groups = case.groups_of(picked)
    assert problem.allows(groups)
    assert groups[: len(problem.keep)] == problem.keep
    assert problem.objective(groups) <= problem.objective(problem.greedy(case.k)) * (1 + 1e-9)
    assert_allclose(case.by_group(picked, picked.explained), problem.explained(groups), atol=1e-9)

    few = colsel.apply(case.new.iloc[:, ::-1], picked, as_frame=True)
    pd.testing.assert_frame_equal(few, case.new[picked.names])
    colsel.apply(case.new, picked, output=tmp_path / "few.csv")
    fit_on, own, columns = (
        None if carries else case.source,
        replace(problem, target=None),
        problem.columns(groups),
    )
    scaling = case.scaling | {"variables": case.variables, "weights": (case.weights, None)}
    tested = scaled(case.encoded, case.encode(case.new), **scaling)
    expected = tested[:, columns] @ fit(own.candidates[:, columns], own.candidates, own.penalty)
    rebuilt = colsel.apply(tmp_path / "few.csv", picked, as_="reconstruction", fit_on=fit_on)
    assert_allclose(scaled(case.encoded, rebuilt, **scaling), expected, atol=1e-8)
    if case.target in ("column", "array"):
        scaling["variables"] = case.scaling["variables"]
        new = np.hstack([case.encode(case.new), case.new[["y"]]])
        expected = tested[:, columns] @ problem.coefficients(groups)
        tested = scaled(case.table, new, **scaling)[:, -1:]
    elif case.target:
        return  # test_predict.py has the classes
    beside = {"target": case.new.y} if case.target == "array" else {"fit_on": fit_on}
    measured = colsel.evaluate(case.new.drop(columns="w"), picked, per_column=True, **beside)
    assert_allclose(measured.column_errors, np.linalg.norm(tested - expected, axis=0), atol=1e-7)
    assert measured.error == pytest.approx(np.linalg.norm(tested - expected))
    assert measured.indices == picked.indices
    if case.target != "array" and (case.missing in ("error", "drop") or not (carries or case.target)):
        # To score a target, only the rows that lack it or a pick are dropped.
        source = case.frame.dropna() if case.target else case.source
        assert colsel.evaluate(source, picked).error == pytest.approx(problem.error(groups) ** 0.5)


@pytest.mark.parametrize("shape", [(45, 8), (16, 30)])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("scale", [None, "center", "standardize"])
def test_auto_takes_the_ridge_that_a_plain_loop_finds_best(shape, container, scale, rng):
    matrix = rng.standard_normal((shape[0], 2)) @ rng.standard_normal((2, shape[1])) + rng.standard_normal(
        shape
    )
    matrix[:, 2] = np.arange(shape[0]) < 2  # constant for one fold's training
    matrix *= rng.random(shape) < 0.8
    picked = colsel.select(
        container(matrix), 4, ridge="auto", validate=True, **{scale: True} if scale else {}
    )
    loops = {
        ridge: validated(matrix, 0, 4, Problem(matrix, ridge=ridge), None, scale=scale)[0]
        for ridge in (0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1, 3)
    }
    assert picked.ridge == max(loops, key=lambda ridge: loops[ridge][-1])
    assert_allclose(picked.held_out, loops[picked.ridge], atol=1e-8)
    assert picked.indices == Problem(scaled(matrix, scale=scale), ridge=picked.ridge).greedy(4)
