import doctest
import inspect
import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

import colsel
from colsel import ColumnRegressor, ColumnSelector


@pytest.fixture
def X(rng):
    return rng.standard_normal((400, 6)) + rng.standard_normal((400, 1)) + np.arange(6)


@pytest.fixture
def y(X, rng):
    return 3 * X[:, 4] - 2 * X[:, 1] + 10 + 0.3 * rng.standard_normal(len(X))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning", "ignore::colsel.ColselWarning")
@pytest.mark.parametrize("regressor", [ColumnRegressor(), ColumnRegressor(missing="mean")], ids=repr)
def test_scikit_learns_checks(regressor):
    assert {result["status"] for result in check_estimator(regressor)} <= {"passed", "skipped"}


@pytest.mark.parametrize("estimator", [ColumnRegressor, ColumnSelector])
def test_the_docstring_has_each_parameter_and_its_example_runs(estimator):
    described = inspect.getdoc(estimator).partition("\nAttributes\n")[0]
    assert re.findall(r"(?m)^(\w+) : ", described) == list(inspect.signature(estimator).parameters)
    example = doctest.DocTestParser().get_doctest(estimator.__doc__, {}, estimator.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix])
@pytest.mark.parametrize("outputs", [(), (1,), (2,)])
@pytest.mark.parametrize("options", [{}, {"center": False}, {"standardize": True}], ids=str)
@pytest.mark.parametrize("k", [2, 6])
def test_it_is_least_squares_on_the_picks(X, y, rng, container, outputs, options, k):
    y = np.column_stack([y, X[:, 4] ** 2])[:, : outputs[0]] if outputs else y
    weights = rng.random(300)
    regressor = ColumnRegressor(k, **options).fit(container(X[:300]), y[:300], weights)
    picks = regressor.selection_.indices
    plain = LinearRegression(fit_intercept=regressor.center).fit(X[:300, picks], y[:300], weights)
    assert_allclose(regressor.predict(container(X[300:])), plain.predict(X[300:, picks]), strict=True)


@pytest.mark.filterwarnings("ignore:.*unlike the training rows")
def test_features_keep_their_places_when_all_are_picked(X, y):
    regressor = ColumnRegressor(6).fit(X, y)
    like_the_picks = X[:, regressor.selection_.indices]
    assert_allclose(regressor.predict(like_the_picks), LinearRegression().fit(X, y).predict(like_the_picks))


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_names_and_categories(X, y, library):
    columns = dict(zip("abcdef", X.T, strict=True))
    frame = library(columns)
    regressor = pickle.loads(pickle.dumps(ColumnRegressor(2).fit(frame, pd.Series(y, name="price"))))
    found = colsel.predict(frame[["b", "e"]], regressor.selection_)
    assert (regressor.selection_.names, found.columns) == (["e", "b"], ["price"])
    assert_allclose(regressor.predict(frame), found.values[:, 0])
    with pytest.raises(ValueError, match="same order"):
        regressor.predict(frame[list("fedcba")])
    frame = library(columns | {"kind": ["up", "down"] * 200})
    y = y + np.tile([50, 0], 200)
    assert ColumnRegressor(3, categories=True).fit(frame, y).score(frame, y) > 0.999


@pytest.mark.filterwarnings("ignore::colsel.ColselWarning")
@pytest.mark.parametrize("missing", ["em", "mean"])
def test_missing_values(X, y, rng, missing):
    X, y = (np.where(rng.random(whole.shape) < 0.1, np.nan, whole) for whole in (X, y))
    picked = colsel.select(X, 2, target=y, center=True, missing=missing, coefficients=True)
    predicted = ColumnRegressor(2, missing=missing).fit(X, y).predict(X)
    assert_allclose(predicted, colsel.predict(X, picked).values[:, 0], equal_nan=False)
    assert ColumnSelector(2, supervised=True, missing=missing).fit(X, y).get_support().sum() == 2
    with pytest.raises(ValueError, match="y contains NaN"):
        ColumnRegressor(2).fit(np.nan_to_num(X), y)


def test_intervals_cover_new_values(X, y):
    regressor = ColumnRegressor(2).fit(X[:200], y[:200])
    for share in (0.5, 0.9):
        lower, upper = regressor.predict_interval(X[200:], share)
        assert np.mean((lower < y[200:]) & (y[200:] < upper)) == pytest.approx(share, abs=0.1)
    with pytest.raises(colsel.InputError, match=r"^interval.*such as 0\.9"):
        regressor.predict_interval(X, 90)


def test_grid_search(X, y):
    grid = {"n_features_to_select": [1, 2], "ridge": [None, 10]}
    search = GridSearchCV(ColumnRegressor(), grid, cv=3, error_score="raise").fit(X, y)
    assert search.best_params_ == {"n_features_to_select": 2, "ridge": None}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_features_to_select": 7}, "n_features_to_select = 7"),
        ({"method": "uniform"}, "method='uniform' does not use"),
        ({"options": {"axis": "rows"}}, "ColumnRegressor picks among all"),
        ({"options": {"classes": True}}, "Leave classes out"),
    ],
)
def test_errors_name_parameters(X, y, options, message):
    with pytest.raises(colsel.InputError, match=message):
        ColumnRegressor(**options).fit(X, y)
