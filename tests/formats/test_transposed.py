"""Files with their variables as rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import colsel
from colsel import ColselWarning, InputError
from colsel.formats import ranges
from tests.conftest import ROOT
from tests.formats.reading import read
from tests.formats.test_round_trips import WRITERS


def samples(seed, count=15):
    values = np.random.default_rng(seed).normal(5, 2, (count, 8)).round(3) * 2.0 ** np.arange(8)
    return pd.DataFrame(values, [f"s{n}" for n in range(count)], [f"gene{n}" for n in range(8)])


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_is_turned_before_it_is_scaled(name, tmp_path, monkeypatch):
    monkeypatch.setattr(ranges, "_SPLIT_ENTRIES", 50)
    values = samples(0).to_numpy()
    WRITERS[name](values.T, tmp_path / name)
    found = read(tmp_path / name, transpose=True, standardize=True, ignore=2, partitions=4)
    kept = np.delete(values, 2, axis=1)
    assert_allclose(found.values, (kept - kept.mean(axis=0)) / kept.std(axis=0))


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("ending", [".csv", ".parquet", ".npy"])
def test_a_whole_job(ending, axis, tmp_path):
    def stored(frame, stem):
        path = tmp_path / f"{stem}{ending}"
        if ending == ".npy":
            np.save(path, frame.T)
        else:
            getattr(frame.T.assign(length=7), f"to_{ending[1:]}")(path)
        return path

    training, new = samples(0), samples(1, 6)
    path, other = stored(training, "training"), stored(new, "new")
    ignore = [1] if ending == ".npy" else ["gene1", "length"]
    options = {"axis": axis, "standardize": True}
    colsel.select(path, 3, transpose=True, ignore=ignore, **options).save(tmp_path / "picked.json")
    picked = colsel.Selection.load(tmp_path / "picked.json")
    expected = colsel.select(training, 3, ignore="gene1", **options)
    assert (picked.indices, picked.options["transpose"]) == (expected.indices, True)
    assert ending == ".npy" or picked.names == expected.names
    assert colsel.evaluate(path, picked).explained == pytest.approx(expected.explained[-1])

    few = tmp_path / f"few{ending}"
    colsel.apply(path, picked, output=few)
    assert_array_equal(read(few).values, colsel.apply(training, expected))
    for given, like in [(other, new), (new, new), *[(few, training)] * (axis == "columns")]:
        assert_allclose(
            colsel.apply(given, picked, as_="reconstruction", fit_on=path),
            colsel.apply(like, expected, as_="reconstruction", fit_on=training),
        )

    target = samples(2).add_prefix("y") if axis == "columns" else new
    wanted = colsel.select(training, 3, ignore="gene1", target=target, **options)
    for source in (target, target.T if ending != ".npy" else target.T.to_numpy()):
        found = colsel.select(path, 3, transpose=True, ignore=ignore, target=source, **options)
        assert_allclose(found.explained, wanted.explained)


def test_data_that_fits_either_way_is_not_turned_in_silence(rng):
    picked = colsel.select(rng.random((5, 9)), 2, transpose=True)
    with pytest.warns(ColselWarning, match="fits either way"):
        colsel.apply(rng.random((5, 5)), picked)
    with pytest.raises(InputError, match=r"no-transpose|transpose=False"):
        colsel.apply(few := rng.random((5, 2)), picked)
    assert_array_equal(colsel.apply(few, picked, transpose=False), few)
    with pytest.raises(InputError, match="a stream, which cannot be transposed"):
        colsel.select(iter([few]), 1, axis="rows", method="lp", transpose=True)


@pytest.mark.parametrize("engine", ["spark", "hadoop"])
@pytest.mark.slow
def test_on_a_cluster(engine, spark, tmp_path):
    samples(0).T.to_csv(tmp_path / "m.csv")
    options = {"method": "two-pass", "center": True, "partitions": 2}
    running = {"engine": engine} | ({"runner": "inline"} if engine == "hadoop" else {})
    picked = colsel.select(tmp_path / "m.csv", 3, transpose=True, **options, **running)
    assert picked.names == colsel.select(samples(0), 3, **options).names


def test_what_describes_the_variables_is_no_category():
    genes = samples(0).T.assign(chromosome=list("XY") * 4)
    assert (
        colsel.select(genes, 3, transpose=True, categories=True).names == colsel.select(samples(0), 3).names
    )


def test_a_stored_layout_still_applies():
    folder = ROOT / "tests/samples/laid_out"
    picked, genes = (
        colsel.Selection.load(folder / "picked.json"),
        {"A": [1, 4, 2, 8, 5], "B": [7, 1, 3, 2, 9]},
    )
    assert colsel.apply(folder / "genes.csv", picked).T.tolist() == [genes[name] for name in picked.names]
