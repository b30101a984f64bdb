"""Exclusions, costs, groups, categories, weights and labels, as users give them."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_wine

import colsel
from benchmarks.constraints import least_error, small_problem
from tests.definitions import Problem

pytestmark = pytest.mark.filterwarnings("ignore:.*will not carry over", "ignore:.*means hold")


@pytest.fixture
def frame(rng):
    values = rng.standard_normal((120, 3)) @ rng.standard_normal((3, 6)) + rng.standard_normal((120, 6))
    return pd.DataFrame(values * [1, 2, 1, 3, 1, 2], columns=list("abcdef"))


@pytest.fixture
def here(tmp_path, monkeypatch, frame):
    monkeypatch.chdir(tmp_path)
    frame.to_csv("m.csv", index=False)
    return tmp_path


def same(first, second):
    assert first.indices == second.indices
    assert_allclose(first.explained, second.explained)


def test_search_under_a_budget_is_near_the_best():
    for seed in range(12):
        matrix, costs, budget = small_problem(seed)
        picks = colsel.select(matrix, costs=costs, budget=budget, method="search").indices
        assert costs[picks].sum() <= budget
        assert Problem(matrix).error(picks) ** 0.5 <= 1.01 * least_error(matrix, costs, budget)


def test_neither_gain_nor_gain_over_cost_misleads_greedy():
    assert colsel.select(np.diag([10.0, 1]), costs=[10, 0.01], budget=10).indices == [0]
    assert colsel.select(np.diag([10.0, 9, 9]), costs=[2, 1, 1], budget=2).indices == [1, 2]
    assert colsel.select(np.diag([10.0, 9, 9]), costs=[5, 1, 1], explain=0.35).indices == [1, 2]
    assert len(colsel.select(np.eye(3), costs=[0.1, 0.2, 0], budget=0.3)) == 3


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("shape", [(40, 8), (12, 30)])
@pytest.mark.parametrize(
    "options", [{}, {"standardize": True}, {"center": True, "ridge": 0.1, "refine": True}]
)
def test_weights_equal_repeated_rows(container, shape, options, rng):
    matrix, target, counts = (
        rng.random(shape) * (rng.random(shape) < 0.7),
        rng.random((shape[0], 2)),
        rng.integers(0, 4, shape[0]),
    )
    for given, repeated in [(None, None), (target, target.repeat(counts, axis=0))]:
        same(
            colsel.select(container(matrix), 4, weights=counts, target=given, **options),
            colsel.select(matrix.repeat(counts, axis=0), 4, target=repeated, **options),
        )


def test_weights_when_rows_are_picked(frame, rng):
    counts = rng.integers(0, 4, len(frame))
    picked = colsel.select(frame.assign(n=counts), 4, axis="rows", weights="n", standardize=True)
    repeated = colsel.select(frame.to_numpy().repeat(counts, axis=0), 4, axis="rows", standardize=True)
    assert picked.indices == np.arange(len(frame)).repeat(counts)[repeated.indices].tolist()
    assert colsel.evaluate(frame.assign(n=counts), picked).explained == pytest.approx(repeated.explained[-1])


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ridge": 0.1, "method": "search", "exclude": "d"},
        {"target_column": "b"},
        {"ignore": "c", "groups": list("xxyzz")},
    ],
)
def test_a_covariance_matrix_equals_its_data(standardize, options, frame, here):
    expected = colsel.select(frame, 2, standardize=standardize, center=not standardize, **options)
    frame.cov().to_csv("whole.csv")
    frame.cov().where(np.tri(6, dtype=bool)).to_csv("lower.csv")
    for given in (frame.cov(), frame.cov().iloc[::-1], "whole.csv", "lower.csv"):
        picked = colsel.select(given, 2, covariance=True, standardize=standardize, **options)
        same(picked, expected)
    rebuilt = [colsel.apply(frame[:5], p, as_="reconstruction", fit_on=frame) for p in (picked, expected)]
    assert_allclose(*rebuilt)
    itself = frame if "target_column" in options else "lower.csv"
    assert colsel.evaluate(itself, picked).explained == pytest.approx(expected.explained[-1])


def test_a_correlation_matrix_that_is_taken_for_data_or_is_impossible(frame):
    with pytest.warns(colsel.ColselWarning, match=r"square and symmetric.*add covariance=True"):
        colsel.select(frame.corr(), 2)
    with pytest.warns(colsel.ColselWarning, match="no data has these correlations"):
        colsel.select(np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]), 1, covariance=True)
    with pytest.raises(colsel.InputError, match="is the covariance matrix itself"):
        colsel.apply(
            frame, colsel.select(frame.cov(), 2, covariance=True), as_="reconstruction", fit_on=frame.cov()
        )


def test_the_questionnaire(data):
    items = pd.read_csv(data / "bfi.csv").iloc[:, 1:26].dropna()
    same(colsel.select(items.corr(), 5, covariance=True), colsel.select(items, 5, standardize=True))


@pytest.mark.parametrize("scaling", [{}, {"standardize": True}])
def test_classes_however_they_are_coded(scaling, tmp_path):
    wine, classes = load_wine(return_X_y=True, as_frame=True)
    indicators, words = np.eye(3)[classes], np.array(["red", "white", "rosé, dry"])[classes]
    centred = indicators - indicators.mean(axis=0)
    values = (wine - wine.mean()) / wine.std() if scaling else wine
    expected = Problem(values.to_numpy(), centred).greedy(4)
    wine.assign(kind=words).to_csv(tmp_path / "wine.csv", index=False)
    pd.Series(words, name="kind").to_csv(tmp_path / "indexed.csv")
    (tmp_path / "labels.txt").write_text("".join(f"{word[:3]}\n" for word in words))
    for source, options in [
        (tmp_path / "wine.csv", {"target_column": "kind"}),
        (wine.assign(kind=(classes + 1) % 3 * 7), {"target_column": "kind", "classes": True}),
        (sparse.csr_array(np.column_stack([wine, classes])), {"target_column": 13, "classes": True}),
        (wine, {"target": classes, "classes": True}),
        *((wine, {"target": target}) for target in (words, list(words), classes.astype("category"))),
        *((wine, {"target": tmp_path / name}) for name in ("indexed.csv", "labels.txt")),
    ]:
        assert colsel.select(source, 4, **options, **scaling).indices == expected
    assert colsel.ColumnSelector(4, supervised=True, **scaling).fit(wine, words).order_.tolist() == expected
    assert colsel.select(wine, 4, target=classes, **scaling).indices != expected


def test_whole_numbers_beside_words_are_still_the_target(frame, here):
    prices = np.argsort(np.argsort(frame.b.to_numpy())) + 1000
    pd.DataFrame({"price": prices, "town": ["east", "west"] * 60}).to_csv("prices.csv", index=False)
    same(*(colsel.select(frame, 2, target=target, center=True) for target in ("prices.csv", prices)))


def test_the_houses(data, command, tmp_path):
    source, saved, few = data / "ames.csv", tmp_path / "s.json", tmp_path / "few.csv"
    command("select", source, "-k", 10, "--standardize", "--categories", "--ignore", "rownames", "-o", saved)
    assert command("apply", source, "--selection", saved, "-o", few).status == 0
    names, houses = colsel.Selection.load(saved).names, pd.read_csv(source)
    assert (len(set(names)), len(houses[names].select_dtypes(exclude="number").columns) > 0) == (10, True)
    pd.testing.assert_frame_equal(pd.read_csv(few), houses[names])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_categories_with_gaps_and_a_new_level(library, frame, here):
    def table(numbers, kinds):
        return library({name: list(numbers[name]) for name in numbers} | {"kind": kinds})

    kinds = np.where(frame.b > 0, "up", np.where(frame.b > -2, "down", None)).tolist()
    training = table(frame, kinds)
    picked = colsel.select(training, 2, keep="kind", categories=True, center=True, report="r.html")
    new = table(frame[:3], ["up", "sideways", None])
    assert colsel.apply(new, picked)[:, 0].tolist() == ["up", "sideways", None]
    rebuilt = colsel.apply(new, picked, as_="reconstruction", fit_on=training, as_frame=True)
    shares = [kinds.count(level) / len(kinds) for level in (None, "down", "up")]
    assert list(rebuilt.columns)[-3:] == ["kind=", "kind=down", "kind=up"]
    assert_allclose(rebuilt.to_numpy()[:, -3:], [[0, 0, 1], shares, [1, 0, 0]], atol=1e-9)
    with pytest.raises(colsel.InputError, match=r"'kind' is text.*.csv or .parquet"):
        colsel.apply(new, picked, output="few.npy")
    selector = colsel.ColumnSelector(2, keep="kind", categories=True, center=True).fit(training)
    assert_allclose(selector.reconstruct(selector.transform(new)), rebuilt.to_numpy(), atol=1e-9)


def test_a_table_of_nothing_but_words(here, rng):
    answers = pd.DataFrame(rng.choice(["yes", "no", "maybe"], (60, 3)), columns=["p", "q", "r"])
    answers.assign(s=answers.q).to_csv("words.csv", index=False)
    picked = colsel.select("words.csv", 1, categories=True, standardize=True)
    assert (picked.names, picked.shape) == (["q"], (60, 4))
    assert len(colsel.select("words.csv", 3, categories=True, axis="rows", center=True)) == 3


@pytest.mark.parametrize(
    "text",
    [
        "name,cost\na,1\nb,9\nc,1\nd,9\ne,1\nf,2\n",
        "f\t2\r\ne\t1\r\nd\t9\r\n\r\nc\t1\r\nb\t9\r\na\t1",
        "\ufeffa,b,c,d,e,f\n1,9,1,9,1,2\n",
        "euros\n1\n9\n1\n9\n1\n2\n",
        "0;1\n1;9\n2;1\n3;9\n4;1\n5;2\n",
    ],
)
def test_files_of_costs(text, frame, here):
    (here / "costs.csv").write_text(text)
    same(*(colsel.select(frame, costs=costs, budget=4) for costs in ("costs.csv", [1, 9, 1, 9, 1, 2])))


def test_lists_groups_and_costs_from_the_shell(here, command):
    (here / "never.txt").write_text("d\n\n5\n")
    (here / "groups.csv").write_text("column,assay\na,<first>\nc,<first>\n")
    (here / "costs.json").write_text(json.dumps({"<first>": 2.5, "b": 1, "e": 7}))
    options = ["--exclude", "@never.txt", "--groups", "groups.csv", "--costs", "costs.json", "--budget", 4]
    status, out, _ = command("select", "m.csv", *options, "--keep", "<first>", "--report", "r.html")
    assert status == 0
    assert [line.split()[2:5] for line in out.splitlines()[1:]] == [
        ["a", "<first>", "2.5"],
        ["c", "<first>", "2.5"],
        ["b", "b", "3.5"],
    ]
    page = (here / "r.html").read_text()
    assert all(text in page for text in ("&lt;first&gt;", "cost 3.5 of a budget of 4", "but rebuilt: d, f"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "a", "exclude": "a"}, "'a' is both kept and excluded"),
        ({"exclude": list("abcde")}, "only 1 columns that are not excluded. Lower k"),
        ({"exclude": "@nowhere.txt"}, "Nor is there a file 'nowhere.txt'"),
        ({"budget": 3}, "Add costs="),
        ({"costs": {"a": 1}, "budget": 3}, "no cost for 'b', 'c'"),
        ({"costs": [1, 2], "budget": 3}, "has 2 values, but there are 6 columns"),
        ({"costs": [1, 1, -1, 1, 1, 1], "budget": 3}, "is '-1'. Give a number from 0 up"),
        ({"costs": [5] * 6, "budget": 3}, "cheapest of the columns costs 5, more than budget=3"),
        ({"groups": {"aa": 1}}, "Did you mean 'a'"),
        ({"groups": {"x": ["a"], "y": ["a"]}}, "has both 'x' and 'y'"),
        ({"groups": [1] * 6}, "only 1 groups"),
        ({"groups": [1] * 6, "axis": "rows"}, "groups cannot be used with axis='rows'"),
        ({"ridge": "auto", "axis": "rows"}, "cannot be used with axis='rows'. Give a number"),
        ({"weights": "a"}, r"column 'a', row \d+: the weight is -"),
        ({"weights": [1, 2]}, "one number for each of the 120 rows"),
        ({"weights": "a", "method": "lp"}, "'lp' does not use weights"),
        ({"covariance": True}, "a covariance matrix is square"),
        ({"covariance": True, "validate": True}, "validate=True cannot be used with covariance=True"),
        ({"classes": True}, "Add target_column="),
        ({"classes": True, "target_column": "a"}, "over 100 different values, too many for classes"),
    ],
)
def test_refusals(options, message, frame):
    with pytest.raises(colsel.InputError, match=message):
        colsel.select(frame, 2, **options)


@pytest.mark.parametrize("options", [{}, {"validate": True, "center": True}, {"classes": True}])
def test_a_class_whose_rows_all_weigh_nothing_is_absent(options, rng):
    table = pd.DataFrame(rng.standard_normal((60, 4))).add_prefix("c").assign(w=[0, 1, 2] * 20)
    table["y"] = ([7, 8, 9] if "classes" in options else list("uvz")) * 20
    whole, rest = (
        colsel.select(rows, 2, weights="w", target_column="y", **options)
        for rows in (table, table[table.w > 0])
    )
    assert whole.names == rest.names
    assert_allclose(whole.explained, rest.explained)


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"missing": "drop"}, {"method": "two-pass"}])
def test_weights_that_are_all_zero_are_blamed(options, rng):
    with pytest.raises(colsel.InputError, match="every row has weight 0"):
        colsel.select(
            pd.DataFrame(rng.random((9, 3)), columns=list("abc")).assign(w=0), 2, weights="w", **options
        )


@pytest.mark.parametrize("ridge", [1e20, 1e99, 1e308])
@pytest.mark.parametrize("options", [{}, {"method": "search"}, {"target_column": "c"}, {"groups": [0, 0, 1]}])
def test_a_huge_ridge_works_or_is_blamed(ridge, options, rng):
    table = pd.DataFrame(rng.random((9, 3)), columns=list("abc"))
    try:
        outcome = colsel.select(table, 2, ridge=ridge, **options).explained[-1] < 1e-15
    except colsel.InputError as error:
        outcome = "ridge" in str(error)
    assert outcome


def test_an_id_cannot_become_a_category(frame):
    ids = frame.assign(id=[f"n{row}" for row in range(120)], code=[f"c{row // 1.1}" for row in range(120)])
    with pytest.raises(colsel.InputError, match=r"'code' has over 100 different values.*ignore='code'"):
        colsel.select(ids, 2, categories=True)
    assert colsel.select(ids, 2, categories=True, ignore="code").shape == (120, 6)


def test_the_selector_takes_them_all(frame, rng):
    frame.iloc[3, 2], weights = np.nan, rng.random(120)
    options = {
        "groups": {"a": 1, "e": 1},
        "exclude": ["d"],
        "costs": np.arange(1, 7),
        "budget": 9,
        "ridge": "auto",
    }
    options |= {"missing": "mean", "standardize": True, "validate": True}
    selector = colsel.ColumnSelector(**options).fit(frame, sample_weight=weights)
    expected = colsel.select(frame, weights=weights, coefficients=True, **options)
    assert (selector.order_.tolist(), selector.selection_.held_out) == (expected.indices, expected.held_out)
    assert_allclose(
        selector.reconstruct(selector.transform(frame)), colsel.apply(frame, expected, as_="reconstruction")
    )
