"""Every job under seeded options, as data. ``python -m tests.released.recorded N`` prints N cases."""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import colsel

OTHER_METHODS = ["two-pass", "lp", "lp-coreset", "adaptive", "uniform", "hybrid", "qr"]
LEVELS = np.array(["high", "low", "mid"], object)


class Case:
    def __init__(self, seed, folder):
        self.rng = rng = np.random.default_rng(seed)
        self.folder, (rows, self.width) = folder, self.one_of((60, 8), (60, 8), (14, 20))
        self.storage = self.one_of("frame", ".csv", ".parquet", "array", "sparse", "bare.csv")
        self.is_named = self.storage in ("frame", ".csv", ".parquet")
        self.mixing = rng.standard_normal((3, self.width)) * rng.uniform(0.3, 3, self.width)
        self.axis, self.has_row_names = self.one_of("columns", "columns", "rows"), self.chance()
        self.options = self._options(rows)
        self.training, self.new = self._rows(rows), self._rows(12)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, share=0.25):
        return bool(self.rng.random() < share)

    def _options(self, rows):
        def column(position):
            return f"c{position}" if self.is_named else position

        options = {"k": self.one_of(1, 3, 4), "axis": self.axis, "partitions": self.one_of(None, 3)}
        options |= self.one_of({}, {"center": True}, {"standardize": True})
        options["missing"] = self.one_of("error", "error", "mean", "zero", "drop")
        possible = {"ignore": [column(self.width - 1)]}
        if self.chance():
            options["method"] = self.one_of(*OTHER_METHODS)
        else:
            options |= self.one_of({}, {}, {"refine": True}, {"method": "search"})
            possible |= {"ridge": 0.05, "keep": [2], "exclude": [1]}
            possible["weights"] = column(5) if self.is_named else self.rng.integers(1, 4, rows)
            possible |= {"categories": True} if self.is_named else {}
            if self.axis == "columns":
                possible |= {"validate": True} | self.one_of({}, {"ridge": "auto"})
                possible["groups"] = {column(0): "g", column(3): "g"}
                possible |= self.one_of({"target_column": column(4)}, {"target": self.rng.random(rows)})
        if self.axis == "columns" and self.chance(0.4):
            options["coefficients"] = True
        return options | {name: value for name, value in possible.items() if self.chance()}

    def _rows(self, count):
        rng = self.rng
        values = rng.standard_normal((count, 3)) @ self.mixing + rng.standard_normal((count, self.width)) + 2
        values[:, 5] = np.abs(values[:, 5])
        if self.options["missing"] != "error":
            values[[1, 7, 9], [0, 2, 3]] = np.nan
        frame = pd.DataFrame(values).add_prefix("c")
        if "categories" in self.options:
            frame["c6"] = LEVELS[np.argsort(np.argsort(frame.c6)) * 3 // count]
        return frame.add_prefix("r", axis=0) if self.has_row_names else frame

    def stored(self, frame, stem):
        path = self.folder / f"{stem}{self.storage}"
        if self.storage == ".parquet":
            frame.to_parquet(path)
        elif self.storage.endswith(".csv"):
            frame.to_csv(path, header=self.is_named, index=self.has_row_names, na_rep="NA")
        else:
            kind = {"frame": pd.DataFrame, "array": np.array, "sparse": sparse.csr_array}[self.storage]
            return kind(frame)
        return path


def plain(value):
    """A matrix is known by its shape, its gaps and a few sums."""
    if isinstance(value, colsel.Selection):
        record = json.loads(value.to_json())
        return {name: plain(np.array(v)) if name == "coefficients" else v for name, v in record.items()}
    if isinstance(value, colsel.Evaluation):
        return {name: plain(part) for name, part in vars(value).items() if part is not None}
    if isinstance(value, pd.DataFrame):
        labels = [list(map(str, value.index)), list(map(str, value.columns)), list(map(str, value.dtypes))]
        return [*labels, plain(value.select_dtypes("number").to_numpy())]
    if sparse.issparse(value):
        return ["sparse", plain(value.toarray())]
    if isinstance(value, np.ndarray) and value.dtype == object:
        return plain(pd.DataFrame(value).infer_objects())
    if isinstance(value, np.ndarray):
        weights = np.cos(np.arange(value.size)).reshape(value.shape)
        sums = [np.nansum(part) for part in (np.abs(value), weights * value)]
        return [*value.shape, int(np.isnan(value).sum()), *map(float, sums)]
    return value


def outputs(seed, folder):
    case, found = Case(seed, folder), {}

    def record(name, job, *arguments, **options):
        try:
            result = job(*arguments, **options)
        except colsel.InputError:
            found[name] = "refused"
            return None
        found[name] = plain(result)
        return result

    source = case.stored(case.training, "training")
    new = case.stored(case.new.iloc[:, ::-1] if case.is_named else case.new, "new")
    if (picked := record("select", colsel.select, source, **case.options)) is None:
        return found
    picked.save(folder / "picked.json")
    picked, few = (
        colsel.Selection.load(folder / "picked.json"),
        folder / f"few{case.one_of('.csv', '.parquet')}",
    )
    for name, data, more in (("own", source, {}), ("new", new, {}), ("fit_on", new, {"fit_on": source})):
        measure = case.one_of(
            {}, {"per_column": True}, {"coefficients": True}, {"p": 1.5}, {"baselines": True}
        )
        record(f"evaluate {name}", colsel.evaluate, data, picked, **measure, **more)
        for as_ in ("subset", "embedding", "coefficients", "reconstruction"):
            record(f"{as_} {name}", colsel.apply, data, picked, as_=as_, as_frame=case.chance(0.5), **more)
    record("svd", lambda: colsel.apply(source, picked, as_="svd")[1])
    record("by position", colsel.evaluate, new, [0, 2], axis=case.axis, fit_on=source, missing="mean")
    if record("written", lambda: list(colsel.apply(new, picked, output=few))) and case.axis == "columns":
        record("from the picks", colsel.apply, few, picked, as_="reconstruction", fit_on=source)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for seed in range(int(sys.argv[1])):
        with tempfile.TemporaryDirectory() as scratch:
            print(json.dumps(outputs(seed, Path(scratch))))
