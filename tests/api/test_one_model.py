"""However a model is got, it gives one answer: that of a regression on the picks which a row has."""

import json
import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import colsel
from tests.conftest import ROOT
from tests.definitions import scaled

pytestmark = pytest.mark.filterwarnings("ignore::colsel.ColselWarning")
LEVELS = np.array(["high", "low", "mid"], object)


def rows_of(rng, mixing, count, has_category):
    frame = pd.DataFrame(rng.standard_normal((count, 3)) @ mixing + rng.standard_normal((count, 7)) + 3)
    frame = frame.add_prefix("c")
    if has_category:
        frame["c2"] = LEVELS[np.argsort(np.argsort(frame.c2)) * 3 // count]
    return frame


def encoded(frame):
    columns = (frame[name].to_numpy()[:, None] for name in frame)
    return np.hstack([(c == LEVELS) * 1.0 if c.dtype == object else c for c in columns])


@pytest.mark.parametrize("seed", range(60))
def test_every_way_to_a_model_gives_one_answer(seed, tmp_path):
    rng = np.random.default_rng(seed)
    mixing, has_category, is_weighted = rng.standard_normal((3, 7)), seed % 3 == 0, seed % 4 < 2
    training, new = (rows_of(rng, mixing, count, has_category) for count in (50, 9))
    scale, missing = rng.choice([None, "center", "standardize"]), rng.choice(["error", "mean", "drop"])
    options = {"missing": missing, "ridge": rng.choice([0, 0.2]), "categories": has_category}
    options |= {scale: True} if scale else {}
    if missing != "error":
        training.iloc[[3, 20], 0] = training.iloc[[7], 4] = np.nan
    weights = rng.uniform(0.2, 3, 50) if is_weighted else None
    table, by_column = (training.assign(w=weights), {"weights": "w"}) if is_weighted else (training, {})

    stored = colsel.select(table, 3, coefficients=True, **options, **by_column)
    bare = colsel.select(table, 3, **options, **by_column)
    selector = colsel.ColumnSelector(3, **options).fit(training, sample_weight=weights)
    stored.save(tmp_path / "picked.json")
    dead = next(name for name in stored.names if name != "c2")
    new.loc[[1, 4], dead] = np.nan
    unpicked = next(name for name in new if name not in stored.names)
    given = new.drop(columns=unpicked).assign(extra=1.0).sample(frac=1, axis=1, random_state=seed)

    variables = np.repeat(range(7), [1 + 2 * (has_category and n == 2) for n in range(7)])
    way = {"scale": scale, "missing": missing, "variables": variables}
    known = scaled(encoded(training), weights=(weights, weights), **way)
    penalty = options["ridge"] * np.sum(known**2) / len(variables)

    def on_training_scale(values):
        return scaled(encoded(training), np.nan_to_num(values), weights=(weights, None), **way)

    expected = []
    for row, values in zip(encoded(new), on_training_scale(encoded(new)), strict=True):
        seen = np.isin(variables, stored.indices) & ~np.isnan(row)
        lifted = np.vstack([known[:, seen], penalty**0.5 * np.eye(seen.sum())])
        expected.append(
            values[seen] @ np.linalg.lstsq(lifted, np.pad(known, ((0, seen.sum()), (0, 0))), rcond=1e-9)[0]
        )

    answers = [
        colsel.apply(given, stored, as_="reconstruction"),
        colsel.apply(given, tmp_path / "picked.json", as_="reconstruction"),
        colsel.apply(given, bare, as_="reconstruction", fit_on=table.iloc[:, ::-1].assign(extra=2.0)),
        selector.reconstruct(given),
        selector.reconstruct(selector.transform(new) if selector._fills_gaps or has_category else given),
    ]
    for answer in answers:
        assert_allclose(on_training_scale(answer), expected, atol=1e-6)
    for selection, more in ((stored, {}), (bare, {"fit_on": table})):
        with pytest.raises(colsel.InputError, match=f"lacks the selection's '{dead}'"):
            colsel.apply(given.drop(columns=dead), selection, as_="reconstruction", **more)


@pytest.mark.parametrize("scale", ["center", "standardize"])
def test_evaluate_scores_what_apply_predicts_from_data_that_has_drifted(scale, rng):
    first, later, new = (
        rng.standard_normal((40, 2)) @ np.eye(2, 5) + rng.random((40, 5)) + mean for mean in (0, 9, 9)
    )
    picked = colsel.select(first, 2, **{scale: True})
    left = new - colsel.apply(new, picked, as_="reconstruction", fit_on=later)
    left /= later.std(axis=0) if scale == "standardize" else 1
    assert colsel.evaluate(new, picked, fit_on=later).error == pytest.approx(np.linalg.norm(left))


def places_in(value, path=()):
    parts = (
        value.items() if isinstance(value, dict) else enumerate(value[:2]) if isinstance(value, list) else ()
    )
    return [place for key, part in parts for place in [(*path, key), *places_in(part, (*path, key))]]


@pytest.mark.parametrize("wrong", [None, "x", -1, 1.5, [], [[1]], {}, True], ids=repr)
def test_a_selection_that_was_edited_works_or_is_refused_by_name(wrong, tmp_path):
    folder, path, refused = ROOT / "tests/samples/with_schema", tmp_path / "edited.json", 0
    table, text = pd.read_csv(folder / "table.csv"), (folder / "constrained.json").read_text()
    for *above, last in random.Random(repr(wrong)).sample(places_in(json.loads(text)), 60):
        part = record = json.loads(text)
        for key in above:
            part = part[key]
        part[last] = wrong
        path.write_text(json.dumps(record))
        try:
            picked = colsel.Selection.load(path)
        except colsel.InputError as error:
            refused += str(error).startswith(f"{path}: is not a colsel selection")
            continue
        try:
            assert np.isfinite(colsel.apply(table[:5], picked, as_="reconstruction")).all()
            assert "<table" in picked._repr_html_()
        except colsel.InputError as error:
            refused += "the selection" in str(error)
    assert refused > 10
