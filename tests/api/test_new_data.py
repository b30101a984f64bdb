"""Validation, honest figures, carried coefficients and warnings. test_combinations.py has the definitions."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import colsel
from benchmarks.new_data import our_error, split
from tests.conftest import DEMO
from tests.definitions import Problem, fit

pytestmark = pytest.mark.filterwarnings("error::colsel.ColselWarning")


def factors(rng, rows, columns=12, noise=0.3):
    mixing = np.random.default_rng(1).standard_normal((3, columns))
    return rng.standard_normal((rows, 3)) @ mixing + noise * rng.standard_normal((rows, columns)) + 5


@pytest.mark.parametrize(
    ("name", "k", "most"), [("yaleb", 180, 0.30), ("fashion_mnist", 190, 0.40), ("prostate_ge", 25, 0.63)]
)
def test_real_data_with_few_rows(data, name, k, most):
    training, test = split(name)
    with pytest.warns(colsel.ColselWarning, match="will overfit.*ridge='auto'"):
        colsel.select(training, k, center=True)
    picked = colsel.select(training, k, center=True, ridge="auto", validate=True)
    error = our_error(picked, training, test, test)
    assert error <= most
    assert (1 - picked.held_out[-1]) ** 0.5 == pytest.approx(error, rel=0.25)


def test_warnings_name_their_remedies(rng):
    colsel.select(DEMO, 10, standardize=True)
    colsel.select(factors(rng, 100), 3, center=True)
    for container in (np.array, sparse.csr_array):
        with pytest.warns(colsel.ColselWarning, match="15 picks and 16 rows will overfit"):
            colsel.select(container(factors(rng, 16, 40)), 15, center=True)
    colsel.select(factors(rng, 16, 40), 15, center=True, ridge=0.1)
    with pytest.warns(colsel.ColselWarning, match="means hold about 9.% .* add center=True"):
        colsel.ColumnSelector(explain=0.9).fit(factors(rng, 100))
    counts = rng.poisson([0.01] * 30 + [3] * 3, (2000, 33))
    with pytest.warns(colsel.ColselWarning, match="picks are zero in over 95% .* use center=True instead"):
        colsel.select(sparse.csr_array(counts), 8, standardize=True)


def test_a_share_that_stops_short_of_the_rank_says_so(rng):
    points = np.linspace(0, 1, 120)
    with pytest.warns(colsel.ColselWarning, match="explain=1 stopped at a relative error of .e-07.*ask by k"):
        colsel.select(np.exp(-30 * np.subtract.outer(points, points) ** 2), explain=1.0, axis="rows")
    assert len(colsel.select(factors(rng, 200, 30, 0), explain=1.0, center=True)) == 3


@pytest.mark.parametrize("shape", [(200, 12), (40, 60)])
@pytest.mark.parametrize("options", [{}, {"ridge": "auto"}, {"ridge": 0.01, "refine": True}])
def test_explain_stops_on_the_held_out_share(shape, options, rng):
    matrix = factors(rng, *shape)
    picked = colsel.select(matrix, explain=0.92, center=True, validate=True, **options)
    assert picked.held_out[-2] < 0.92 <= picked.held_out[-1]


def test_the_command_tells_which_ridge_it_took(command, rng, tmp_path):
    np.save(path := tmp_path / "m.npy", factors(rng, 30, 60))
    printed = command("select", path, "-k", 20, "--center", "--ridge", "auto", "-o", tmp_path / "picked.json")
    assert (
        f"held-out rows is {colsel.Selection.load(tmp_path / 'picked.json').options['ridge']:g}."
        in printed.err
    )


def test_a_held_out_share_out_of_reach(rng):
    with pytest.warns(colsel.ColselWarning, match="on held-out rows the columns reach only 0.9"):
        picked = colsel.select(factors(rng, 30, 60), explain=0.999, center=True, validate=True, ridge="auto")
    assert picked.held_out[-1] == max(picked.held_out)


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"missing": "mean", "center": True}])
def test_a_tall_table_takes_no_further_pass_and_keeps_its_picks(options, rng):
    matrix = factors(rng, 400) - 5
    plain, checked = (colsel.select(matrix, 4, validate=v, **options) for v in (False, True))
    assert (checked.passes, checked.indices) == (plain.passes, plain.indices)
    assert colsel.select(matrix, 4, validate=True, ridge="auto", **options).passes == plain.passes


def test_twins_stand_in_for_each_other(rng, command, tmp_path):
    first, second = rng.standard_normal((2, 500, 1))
    frame = pd.DataFrame(np.hstack([first, first, 0.5 * second]) + 0.01 * rng.standard_normal((500, 3)))
    # The longer twin wins, and that is the second, but for the rows after the first hundred.
    frame.iloc[:100, 1] *= 1.3
    frame.iloc[100:, 0] *= 1.03
    frame.set_axis(["a", "twin", "b"], axis=1).to_csv(tmp_path / "m.csv", index=False)
    options = ["select", tmp_path / "m.csv", "-k", 2, "--validate", "--center"]
    record = json.loads(command(*options, "--json", "--report", tmp_path / "r.html").out)
    assert (record["names"], record["stability"], record["stand_ins"]) == (["twin", "b"], [0.8, 1], [[0], []])
    header, row, _ = command(*options).out.splitlines()
    assert (header.split()[-5:], row.split()[-2:]) == (
        ["held", "out", "unpicked", "stability", "stand-ins"],
        ["80%", "a"],
    )
    assert f"held out {record['held_out'][-1]:.1%}" in (tmp_path / "r.html").read_text()
    lines = colsel.select(tmp_path / "m.csv", 2, validate=True, center=True).plot().get_lines()
    assert_allclose(
        [line.get_ydata() for line in lines[1:]], [record["held_out"], record["held_out_unpicked"]]
    )


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("by_indices", [False, True])
def test_evaluate_predicts_with_fit_on_and_says_when_it_refits(container, by_indices, rng):
    training, test = factors(rng, 300), factors(rng, 40)
    training[:, 7] = 2  # what varies only in the new rows counts too
    picked = colsel.select(training, 3, center=True)
    known, new = training - training.mean(axis=0), test - training.mean(axis=0)
    errors = np.linalg.norm(new - new[:, picked.indices] @ fit(known[:, picked.indices], known, 0), axis=0)
    picks, options = (picked.indices, {"center": True}) if by_indices else (picked, {})
    found = colsel.evaluate(container(test), picks, fit_on=container(training), per_column=True, **options)
    assert_allclose(found.column_errors, errors, atol=1e-6)
    assert found.explained == pytest.approx(1 - np.sum(errors**2) / np.sum(new**2))
    assert (found.refitted, colsel.evaluate(training, picked).refitted) == (False, False)
    with pytest.warns(colsel.ColselWarning, match="refitted on it.*fit_on"):
        assert colsel.evaluate(container(test), picked).refitted


def test_picked_rows_are_evaluated_on_new_rows(rng):
    training, test = factors(rng, 100), factors(rng, 30)
    picked = colsel.select(training, 4, axis="rows", ridge=0.1)
    problem = Problem(training.T, test.T, 0.1)
    found = colsel.evaluate(test, picked, fit_on=training, per_column=True)
    assert_allclose([found.error, np.linalg.norm(found.column_errors)], problem.error(picked.indices) ** 0.5)


@pytest.mark.parametrize("ridge", [0, 0.2])
@pytest.mark.parametrize("carries", [False, True])
def test_a_dead_sensor_is_rebuilt_from_the_others(ridge, carries, rng):
    training, test = factors(rng, 300), factors(rng, 6)
    picked = colsel.select(training, 4, center=True, ridge=ridge, coefficients=carries)
    measured, means = test[:, picked.indices], training.mean(axis=0)
    measured[[1, 2, 2, 4], [0, 0, 3, 0]] = measured[5] = np.nan
    rebuilt = colsel.apply(measured, picked, as_="reconstruction", fit_on=None if carries else training)
    problem = Problem(training - means, ridge=ridge)
    for row in range(5):
        alive = np.array(picked.indices)[~np.isnan(measured[row])]
        assert_allclose(rebuilt[row], (test - means)[row, alive] @ problem.coefficients(alive) + means)
    assert np.isnan(rebuilt[5]).all()
    selector = colsel.ColumnSelector(4, center=True, ridge=ridge).fit(training)
    assert_allclose(selector.reconstruct(measured[:, np.argsort(picked.indices)]), rebuilt)


def test_the_shell_rebuilds_and_measures_from_the_selection_alone(command, tmp_path, rng):
    for name, rows in (("old", 300), ("new", 20)):
        pd.DataFrame(factors(rng, rows)).add_prefix("s").to_csv(tmp_path / f"{name}.csv", index=False)
    old, new, saved = tmp_path / "old.csv", tmp_path / "new.csv", tmp_path / "s.json"
    assert (
        command("select", old, "-k", 3, "--center", "--ridge", "auto", "--coefficients", "-o", saved).status
        == 0
    )
    with_data = command("evaluate", new, "--selection", saved, "--fit-on", old, "--per-column")
    old.unlink()
    assert command("evaluate", new, "--selection", saved, "--per-column").out == with_data.out
    assert "s11" in with_data.out.splitlines()[-1]
    with warnings.catch_warnings(action="ignore"):
        assert "explained (refitted)" in command("evaluate", new, "--selection", saved, "--baselines").out
