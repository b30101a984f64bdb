"""A whole job in random variations, against numpy: select, save, load, apply, read, rebuild, evaluate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import colsel
from tests.formats.reading import read
from tests.oracle import as_columns, assert_greedy

pytestmark = pytest.mark.filterwarnings("ignore::colsel.ColselWarning")

NAMES = {
    "words": ["alpha", "beta", "gamma", "delta", "eta", "theta", "iota", "kappa"],
    "years": [str(year) for year in range(2001, 2009)],
    "wavelengths": ["400.5", "410", "433.25", "500", "512", "640.5", "700", "810"],
    "small numbers": ["3", "1", "4", "15", "9", "2", "6", "5"],
    "awkward": ["# of rooms", "=1+1", "a b", 'say "so"', "-5", "x,y", "name", "'=é"],
    "none": None,
}
ROW_NAMES = {
    "none": None,
    "words": lambda row: f"row {row}",
    "numbers": lambda row: str(1000 - 7 * row),
    "awkward": lambda row: ["#", "=", " ", '"', "-", "'@", "a,\n"][row % 7] + str(row),
}
OUTPUTS = [".csv", ".tsv", ".csv.gz", ".parquet", ".npy", ".npz", "memory", "frame"]


@dataclass
class Case:
    rng: np.random.Generator
    folder: object

    def __post_init__(self):
        choose = self.choose
        self.names, self.axis = NAMES[choose(list(NAMES))], choose(["columns", "rows"])
        self.row_naming = ROW_NAMES[choose(list(ROW_NAMES))] if self.names else None
        self.storage = choose(["frame", ".csv", ".parquet"] if self.names else ["array", ".npy", ".csv"])
        self.ignored = sorted(self.rng.choice(8, choose([0, 0, 1, 2]), replace=False).tolist())
        self.kept = [place for place in range(8) if place not in self.ignored]
        self.missing, self.scaling = (
            choose(["error", "mean", "zero"]),
            choose([None, "center", "standardize"]),
        )
        self.k = choose([1, 2, 4, len(self.kept)])
        self.mixing = np.eye(8) + 0.3 * self.rng.standard_normal((8, 8))
        self.training, self.new = self.rows(30), self.rows(12)

    def choose(self, choices):
        return choices[self.rng.integers(len(choices))]

    def rows(self, count):
        values = (self.rng.standard_normal((count, 8)) @ self.mixing + 5 * np.arange(8)) * 1.5 ** np.arange(8)
        if self.missing != "error":
            values[self.rng.random(values.shape) < 0.1] = np.nan
            values[self.choose([0, 3, -1])] = np.nan
        return values

    def stored(self, values, stem, order=slice(None)):
        if self.storage == "array":
            return values
        path = self.folder / f"{stem}{self.storage}"
        if self.names is None:
            np.save(path, values) if self.storage == ".npy" else np.savetxt(path, values, delimiter=",")
            return path
        frame = pd.DataFrame(values, self.row_names(values), self.names).iloc[:, order].rename_axis("id")
        if self.storage == ".csv":
            frame.to_csv(path, index=bool(self.row_naming), na_rep="NA", quoting=1)
        elif self.storage == ".parquet":
            frame.to_parquet(path, index=bool(self.row_naming))
        return frame if self.storage == "frame" else path

    def row_names(self, values):
        return self.row_naming and [self.row_naming(row) for row in range(len(values))]

    def select(self):
        options = {"missing": self.missing} | ({self.scaling: True} if self.scaling else {})
        options["ignore"] = [self.names[place] if self.names else place for place in self.ignored]
        if self.storage == ".csv" and self.names:
            options |= {"header": True} | ({"row_names": "id"} if self.row_naming else {})
        self.source = self.stored(self.training, "training")
        colsel.select(self.source, self.k, axis=self.axis, **options).save(self.folder / "picked.json")
        return colsel.Selection.load(self.folder / "picked.json")

    def scaled(self, values, like):
        """And the function that undoes it."""
        like, values = like[:, self.kept], values[:, self.kept]
        fill = np.nanmean(like, axis=0) * (self.missing == "mean")
        like, values = (np.where(np.isnan(matrix), fill, matrix) for matrix in (like, values))
        means = like.mean(axis=0) * bool(self.scaling)
        spreads = like.std(axis=0) if self.scaling == "standardize" else 1
        centred = np.where(np.isclose(values, means, rtol=1e-13, atol=0), 0, values - means)
        return centred / spreads, lambda rebuilt: rebuilt * spreads + means


def trimmed(names, case):
    """A CSV that colsel did not write has its names trimmed."""
    return names and [name.strip() if case.storage == ".csv" else name for name in names]


@pytest.mark.parametrize("seed", range(150))
def test_from_selection_to_rebuilt_data(seed, tmp_path):
    case = Case(np.random.default_rng(seed), tmp_path)
    picked, ending = case.select(), case.choose(OUTPUTS)
    picks, by_column = picked.indices, case.axis == "columns"
    training, undo = case.scaled(case.training, case.training)
    assert_greedy(as_columns(training, case.axis), picks)
    assert colsel.evaluate(case.source, picked).explained == pytest.approx(picked.explained[-1])

    new = case.stored(case.new, "new")
    values = (case.new if by_column else case.training)[:, case.kept]
    columns, rows = case.names and [case.names[p] for p in case.kept], trimmed(case.row_names(values), case)
    if by_column:
        values, columns = values[:, picks], columns and [columns[pick] for pick in picks]
    else:
        values, rows = values[picks], rows and [rows[pick] for pick in picks]
    source = new if by_column else case.source
    if ending[0] == ".":
        few = tmp_path / f"few{ending}"
        assert colsel.apply(source, picked, output=few) == values.shape
    else:
        few = colsel.apply(source, picked, as_frame=ending == "frame")
    if ending == case.storage == "frame" and not by_column and not rows and picks != list(range(case.k)):
        rows = list(map(str, picks))  # the frame's own index
    found = read(few, missing="zero", stored=True)
    assert_array_equal(found.values, values)
    if case.names and ending not in (".npy", ".npz", "memory"):
        assert (found.columns, found.rows) == (columns, rows)

    test = case.scaled(case.new, case.training)[0]
    if by_column:
        expected = test[:, picks] @ np.linalg.lstsq(training[:, picks], training, rcond=None)[0]
    else:
        expected = np.linalg.lstsq(training[picks].T, test.T, rcond=None)[0].T @ training[picks]
    for given in (few, new) if by_column else [new]:
        try:
            rebuilt = colsel.apply(
                given, picked, as_="reconstruction", fit_on=case.source, missing=case.missing
            )
        except colsel.InputError as error:
            if by_column and case.k == len(case.kept) and "in the order picked" in str(error):
                continue  # twelve gappy rows may not tell the two orders apart
            raise
        assert_allclose(rebuilt, undo(expected), atol=1e-6)
    if by_column:
        own = case.scaled(case.new, case.new)[0]
        left = own - own[:, picks] @ np.linalg.lstsq(own[:, picks], own, rcond=None)[0]
        assert colsel.evaluate(new, picked).error == pytest.approx(np.linalg.norm(left), abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_the_order_of_new_columns_does_not_matter(seed, tmp_path):
    rng = np.random.default_rng(seed)
    while (case := Case(rng, tmp_path)).names is None:
        pass
    picked, order = case.select(), rng.permutation(8)
    plain, moved = case.stored(case.new, "plain"), case.stored(case.new, "moved", order)
    fit_on = case.stored(case.training, "moved training", rng.permutation(8))
    if case.axis == "columns":
        ways = [{"as_": as_} for as_ in ("subset", "embedding", "coefficients", "reconstruction")]
        assert colsel.evaluate(moved, picked).error == pytest.approx(
            colsel.evaluate(plain, picked).error, abs=1e-7
        )
    else:
        ways = [{"as_": as_, "fit_on": case.source} for as_ in ("embedding", "coefficients")]
        assert colsel.evaluate(fit_on, picked).explained == pytest.approx(picked.explained[-1])
    for way in ways:
        assert_allclose(colsel.apply(moved, picked, **way), colsel.apply(plain, picked, **way), atol=1e-7)
    assert_allclose(
        colsel.apply(moved, picked, as_="reconstruction", fit_on=fit_on),
        colsel.apply(plain, picked, as_="reconstruction", fit_on=case.source),
        atol=1e-7,
    )
