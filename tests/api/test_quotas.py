"""Quotas by stratum, against the definitions and exhaustive search."""

import json
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import colsel
from colsel.methods.validation import scores
from tests.definitions import Problem

pytestmark = pytest.mark.filterwarnings("ignore::colsel.ColselWarning")

EFFORTS = [{}, {"refine": True}, {"method": "search"}]
STRATA = list("xxxyyz")


@dataclass
class Stratified(Problem):
    """A set is allowed if it is part of one that meets the quotas. All sets of up to k are tried."""

    strata: list = field(default_factory=list)
    least: int = 0
    most: int | None = None
    k: int = 0

    def __post_init__(self):
        super().__post_init__()
        sets = (s for size in range(self.k + 1) for s in combinations(range(len(self.groups)), size))
        self.feasible = [set(picks) for picks in sets if self.obeys(picks)]

    def obeys(self, picks):
        counts = Counter(self.strata[group] for group in picks)
        within = all(
            self.least <= counts[name] <= (self.most or np.inf) for name in set(self.strata) - {None}
        )
        return within and set(self.keep) <= set(picks) and super().allows(picks)

    def allows(self, picks):
        return len(set(picks)) == len(picks) and any(set(picks) <= whole for whole in self.feasible)

    @property
    def is_possible(self):
        """A budget may buy fewer than k, but the maximums must have room for k."""
        sizes = Counter(name for group, name in enumerate(self.strata) if group not in self.exclude)
        room = sum(min(size, (name and self.most) or size) for name, size in sizes.items())
        return room >= self.k and any(self.feasible)


def drawn(rng, uses):
    """A problem that has the options named in ``uses``, and the arguments that ask for it."""
    count = int(rng.integers(7, 11))
    sizes = rng.integers(1, 3, count) if "groups" in uses else np.ones(count, int)
    owners = np.repeat(np.arange(count), sizes)
    groups = [np.flatnonzero(owners == group).tolist() for group in range(count)]
    matrix = rng.standard_normal((30, 4)) @ rng.standard_normal((4, len(owners)))
    matrix += rng.standard_normal(matrix.shape)
    strata = [
        "a",
        "b",
        *(["a", "b", "c", None][n] for n in rng.choice(4, count - 2, p=[0.4, 0.25, 0.25, 0.1])),
    ]
    least, most = [(1, None), (1, None), (0, 2), (1, 2), (2, None), (0, 1)][rng.integers(6)]
    k, (kept, excluded) = int(rng.integers(3, 7)), rng.permutation(count)[:2].tolist()
    facts = {"keep": [kept] * ("keep" in uses), "exclude": [excluded] * ("exclude" in uses)}
    options = {name: [groups[group][0] for group in some] for name, some in facts.items()}
    options |= {
        "k": k,
        "strata": [strata[n] for n in owners],
        "min_per_stratum": least,
        "max_per_stratum": most,
    }
    shared = {"ridge": 0.1, "target": matrix[:, :3] + rng.standard_normal((30, 3))}
    shared = {name: value for name, value in shared.items() if name in uses}
    if "budget" in uses:
        costs = rng.integers(1, 6, len(owners))
        shared["budget"] = int(rng.integers(2 * k, 3 * k + 1) * sizes.mean())
        facts["costs"], options["costs"] = np.bincount(owners, costs), costs
    options |= {"groups": owners} if "groups" in uses else {}
    problem = Stratified(matrix, groups=groups, strata=strata, least=least, most=most, k=k, **facts, **shared)
    return problem, options | shared


def some_of(rng, *names):
    return {name for name in names if rng.random() < 0.35}


def groups_of(problem, picked):
    return [n for index in picked.indices for n, members in enumerate(problem.groups) if members[0] == index]


@pytest.fixture
def frame(rng):
    values = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 6)) + rng.standard_normal((60, 6))
    return pd.DataFrame(values * [5, 5, 5, 2, 2, 1], columns=list("abcdef"))


@pytest.mark.parametrize("seed", range(40))
def test_greedy_is_the_definition_and_more_effort_does_no_worse(seed, tmp_path):
    rng = np.random.default_rng(seed)
    problem, options = drawn(rng, some_of(rng, "keep", "exclude", "budget", "groups", "ridge", "target"))
    matrix = sparse.csr_array(problem.candidates) if seed % 5 == 0 else problem.candidates
    if not problem.is_possible:
        with pytest.raises(colsel.InputError, match=r"_per_stratum|more than budget"):
            colsel.select(matrix, **options)
        return
    expected = problem.greedy(problem.k)
    for effort in EFFORTS[: 2 + (seed % 3 == 0)]:
        picked = colsel.select(matrix, **options, **effort)
        groups = groups_of(problem, picked)
        assert set(groups) in problem.feasible
        assert effort or groups == expected
        assert problem.objective(groups) <= problem.objective(expected) * (1 + 1e-9)
        assert picked.explained[-1] == pytest.approx(problem.explained(groups)[-1])
        assert picked.strata == [options["strata"][index] or "" for index in picked.indices]
    picked.save(tmp_path / "s.json")
    assert colsel.Selection.load(tmp_path / "s.json") == picked


@pytest.mark.slow
def test_search_finds_the_best_set():
    found = []
    for rng in map(np.random.default_rng, range(30)):
        problem, options = drawn(rng, some_of(rng, "keep", "exclude", "budget"))
        if problem.is_possible:
            groups = colsel.select(problem.candidates, method="search", **options).indices
            found.append(problem.objective(groups) <= problem.best(problem.k) * (1 + 1e-9))
    assert len(found) >= 15
    assert np.mean(found) >= 0.95


@pytest.mark.parametrize("size", [{"k": 8}, {"explain": 0.8}, {"explain": 0.8, "ridge": 0.1}])
def test_quotas_that_do_not_bind_change_nothing(rng, size):
    matrix = rng.standard_normal((40, 20))
    plain = colsel.select(matrix, **size)
    strata = np.zeros(20, int)
    strata[plain.indices[::2]] = 1
    picked = colsel.select(matrix, **size, strata=strata, min_per_stratum=2, max_per_stratum=len(plain))
    assert picked.indices == plain.indices
    assert_allclose(picked.explained, plain.explained)


@pytest.mark.parametrize("seed", range(24))
def test_explain_and_every_fold_obey_the_quotas(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    uses = some_of(rng, "keep", "exclude", "groups", "ridge", "target") | (
        {"budget"} if seed % 4 == 0 else set()
    )
    problem, options = drawn(rng, uses)
    while not problem.is_possible:
        problem, options = drawn(rng, uses)
    share, figures, folds = rng.choice([0.05, 0.6, 0.9]), scores.Validation.figures, []

    def watched(self, parts, rules, groups, to_the_end):
        folds.extend(fold.choice.groups[: None if to_the_end else len(groups)] for fold in self.folds)
        return figures(self, parts, rules, groups, to_the_end)

    monkeypatch.setattr(scores.Validation, "figures", watched)
    options |= {"k": None, "explain": share} if seed % 8 else {}
    validates = seed % 2 == 1 or seed % 8 == 0
    picked = colsel.select(problem.candidates, **options, validate=validates, refine=seed % 3 == 0)
    assert len(folds) == 5 * validates
    assert all(map(problem.obeys, [groups_of(problem, picked), *folds]))
    if not (validates or problem.most or "budget" in uses):
        assert picked.explained[-1] >= min(share, problem.explained(_allowed(problem))[-1]) - 1e-9


def _allowed(problem):
    return [group for group in range(len(problem.groups)) if group not in problem.exclude]


def test_explain_counts_what_the_minimums_explain():
    matrix = np.diag([10, 9, 8, 7]) ** 0.5
    picked = colsel.select(matrix, explain=0.5, strata=list("aaab"), min_per_stratum=1)
    assert picked.indices == [0, 3]


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("more", [{}, {"ridge": 0.1}, {"validate": True, "coefficients": True}])
@pytest.mark.parametrize("copied", [0, 1])
def test_a_minimum_is_filled_by_a_column_that_adds_nothing(frame, effort, more, copied):
    frame["f"] = copied * frame["a"]
    picked = colsel.select(frame, 4, keep="a", strata=STRATA, min_per_stratum=1, **effort, **more)
    assert len(picked) == 4
    assert set(picked.strata) == set("xyz")
    assert picked.explained[-1] == pytest.approx(colsel.evaluate(frame, picked).explained)


def test_refining_lets_a_needed_copy_stand_in_for_its_original(frame):
    frame["f"] = frame[colsel.select(frame, 1).names[0]]
    picked = colsel.select(frame, 4, strata=STRATA, min_per_stratum=1, refine=True)
    assert np.linalg.matrix_rank(frame[picked.names]) == 4
    assert set(picked.strata) == set("xyz")


@pytest.mark.parametrize("effort", EFFORTS)
def test_minimums_are_filled_once_the_target_is_rebuilt(frame, effort):
    with pytest.warns(colsel.ColselWarning, match="picked 3 columns instead of 4"):
        picked = colsel.select(frame, 4, target=frame["b"], strata=STRATA, min_per_stratum=1, **effort)
    assert (picked.names[0], sorted(picked.strata)) == ("b", list("xyz"))
    assert_allclose(picked.explained, 1)


def test_a_maximum_that_keeps_a_share_out_of_reach_is_named(frame):
    with pytest.warns(colsel.ColselWarning, match="A higher max_per_stratum explains more"):
        assert len(colsel.select(frame, explain=0.999, strata=STRATA, max_per_stratum=1)) == 3


def test_a_category_counts_once(frame, rng):
    frame["f"] = rng.choice(["p", "q", "r"], 60)
    picked = colsel.select(frame, 3, categories=True, strata=STRATA, min_per_stratum=1)
    assert (picked.names[-1], sorted(picked.strata)) == ("f", list("xyz"))


def test_every_form_of_strata_gives_the_same(frame, tmp_path):
    by_name = dict(zip(frame, STRATA, strict=True))
    (tmp_path / "s.csv").write_text("item,scale\n" + "".join(f"{n},{s}\n" for n, s in by_name.items()))
    (tmp_path / "s.json").write_text(json.dumps(by_name))
    lists = {"x": ["a", "b", "c"], "y": ["d", "e"], "z": ["f"]}
    for form in (STRATA, by_name, pd.Series(by_name), lists, tmp_path / "s.csv", str(tmp_path / "s.json")):
        picked = colsel.select(frame, 3, strata=form, min_per_stratum=1)
        assert [by_name[name] for name in picked.names] == picked.strata
        assert sorted(picked.strata) == list("xyz")


def test_a_group_takes_the_stratum_of_its_label_or_of_a_column(frame):
    groups, strata = {"p": ["c", "d"], "q": ["e", "f"]}, {"p": "x", "e": "y"}
    picked = colsel.select(frame, 2, groups=groups, strata=strata, min_per_stratum=1)
    assert dict(zip(picked.names, picked.strata, strict=True)) == dict(zip("cdef", "xxyy", strict=True))


def test_strata_without_a_quota_only_label_the_picks(frame):
    with pytest.warns(colsel.ColselWarning, match="strata only labels the picks"):
        picked = colsel.select(frame, 3, strata=STRATA)
    assert picked.indices == colsel.select(frame, 3).indices
    assert picked.strata == [STRATA[index] for index in picked.indices]


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("width", [6, 40])
def test_rows_take_every_form_and_match_the_transpose(rng, tmp_path, effort, width):
    values = rng.standard_normal((15, width)) * np.arange(15, 0, -1)[:, None]
    kinds, quota = [*"ppppppqqqqrrr", None, None], {"k": 4, "min_per_stratum": 1, **effort}
    expected = colsel.select(values.T, strata=kinds, **quota)
    table = pd.DataFrame(values, rng.permutation(15)).add_prefix("v")
    series, named = pd.Series(kinds, table.index, "string"), table.rename(index="r{}".format)
    named.assign(kind=kinds).to_csv(tmp_path / "m.csv", index_label="id")
    by_name = dict(zip(named.index, kinds, strict=True))
    pd.Series(by_name, name="kind").to_csv(tmp_path / "s.csv", index_label="id")
    for matrix, strata in [
        (values, kinds),
        (values, dict(enumerate(kinds[:13]))),
        (table, series),
        (table, series.sort_index(ascending=False)),
        (named, by_name),
        (named, tmp_path / "s.csv"),
        (table.assign(kind=series), "kind"),
        (tmp_path / "m.csv", "kind"),
    ]:
        picked = colsel.select(matrix, axis="rows", strata=strata, **quota)
        assert (picked.indices, picked.strata) == (expected.indices, expected.strata)
    assert colsel.evaluate(tmp_path / "m.csv", picked).explained == pytest.approx(expected.explained[-1])


def test_a_column_of_numbers_with_gaps_holds_strata(frame):
    frame["site"] = [1, 2, np.nan] * 20
    picked = colsel.select(frame, 4, axis="rows", strata="site", min_per_stratum=2)
    assert (sorted(picked.strata), picked.shape) == (list("1122"), (60, 6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": None, "max_per_stratum": 1}, "max_per_stratum needs each candidate's stratum"),
        ({"min_per_stratum": 2, "max_per_stratum": 1}, "min_per_stratum=2 is more than max_per_stratum=1"),
        ({"strata": list("xxyyzz"), "min_per_stratum": 2}, "3 strata x at least 2 = 6 picks, but k = 4"),
        (
            {"min_per_stratum": 1, "keep": list("abc")},
            r"3 strata x at least 1 \+ 2 kept beyond those = 5 picks",
        ),
        ({"min_per_stratum": 2}, "stratum 'z' has 1 column, fewer than min_per_stratum=2"),
        ({"min_per_stratum": 1, "exclude": "f"}, "stratum 'z' has 0 columns left after the exclusions"),
        (
            {"max_per_stratum": 1, "keep": list("ab")},
            "keep names 2 columns of stratum 'x', more than max_per",
        ),
        ({"max_per_stratum": 1}, "3 strata x at most 1 = 3 picks, but k = 4"),
        ({"max_per_stratum": 2, "k": 6}, "at most 2 - 1 that small strata lack = 5 picks, but k = 6"),
        ({"min_per_stratum": 1, "costs": [3, 2, 3, 5, 4, 1], "budget": 6}, "cost 7, more than budget=6"),
        ({"min_per_stratum": 1, "groups": {"g": ["c", "d"]}}, "group 'g' lies in both 'x' and 'y'"),
        ({"min_per_stratum": 1, "strata": "a"}, "strata='a'.*no such file"),
        ({"min_per_stratum": 1, "strata": "scale"}, "strata='scale'.*no such file"),
        ({"min_per_stratum": 1, "strata": [None] * 6}, "gives no column a stratum"),
        ({"min_per_stratum": 1, "strata": {"g": "x"}}, "'g'.*no such column"),
        ({"min_per_stratum": 1, "axis": "rows"}, "has 6 values, but there are 60 rows"),
        ({"min_per_stratum": 1, "method": "qr"}, "does not use strata"),
    ],
)
def test_what_cannot_be_met_is_refused(frame, options, message):
    with pytest.raises(colsel.InputError, match=message):
        colsel.select(frame, **{"k": 4, "strata": STRATA} | options)


def test_a_stream_is_refused(frame):
    with pytest.raises(colsel.InputError, match="is a stream, and strata needs all its rows"):
        colsel.select(
            iter([frame.values]), 2, axis="rows", method="search", strata={0: "x"}, min_per_stratum=1
        )


def test_the_command_line(frame, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    frame.assign(kind=["p", "q", "r"] * 20).to_csv("m.csv", index=False)
    (tmp_path / "s.csv").write_text("".join(map("{},{}\n".format, frame, STRATA)))
    printed = command("select", "m.csv", "-k", 3, "--strata", "s.csv", "--max-per-stratum", 1, "-o", "s.json")
    assert "stratum" in printed.out
    assert sorted(colsel.Selection.load("s.json").strata) == list("xyz")
    rows = ("select", "m.csv", "--axis", "rows", "--strata", "kind", "--min-per-stratum", 2, "--json")
    assert sorted(json.loads(command(*rows, "-k", 6).out)["strata"]) == list("ppqqrr")
    refused = command(*rows, "-k", 5)
    assert refused.status == 2
    assert "3 strata x at least 2 = 6 picks, but k = 5" in " ".join(refused.err.split())


def test_a_short_questionnaire_has_an_item_of_each_scale(data):
    items = pd.read_csv(data / "bfi.csv").iloc[:, 1:26]
    options = {"strata": [name[0] for name in items], "standardize": True, "missing": "mean"}
    for effort in EFFORTS:
        picked = colsel.select(items, 5, min_per_stratum=1, **options, **effort)
        assert sorted(name[0] for name in picked.names) == list("ACENO")


@pytest.mark.slow
def test_on_spark(spark, frame, tmp_path):
    frame.assign(kind=["p"] * 56 + ["q", "r"] * 2).to_csv(path := tmp_path / "m.csv", index=False)
    for options in ({"strata": STRATA, "ignore": "kind"}, {"strata": "kind", "axis": "rows"}):
        local, remote = (
            colsel.select(path, 3, min_per_stratum=1, partitions=3, engine=engine, **options)
            for engine in ("local", "spark")
        )
        assert (remote.indices, remote.strata) == (local.indices, local.strata)
        assert len(set(remote.strata)) == 3
