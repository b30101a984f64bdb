"""Names, positions, targets and merges: every job must mean the same columns and rows."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import colsel
from colsel import ColselWarning, InputError
from tests.formats.reading import read
from tests.oracle import naive_greedy, standardized

pytestmark = pytest.mark.filterwarnings("ignore:.* leaves out field")


@pytest.fixture
def frame(rng):
    return pd.DataFrame(rng.standard_normal((40, 6)) * np.arange(1, 7) + 9, columns=list("abcdef"))


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def first_index(command, *arguments):
    status, out, err = command(*arguments, "--json")
    assert status == 0, err
    return json.loads(out)["indices"][0], err


def test_positions_count_the_matrix_after_ignore(frame, command):
    np.save("m.npy", frame)
    frame.set_axis([f"r{n}" for n in range(40)]).to_csv("m.csv", header=False)
    for source in ("m.npy", "m.csv"):
        assert_allclose(read(source, ignore=[1]).values, frame.drop(columns="b"))
        assert first_index(command, "select", source, "-k", 1, "--ignore", 1, "--keep", 3)[0] == 3
        assert first_index(command, "evaluate", source, "--ignore", 1, "--indices", 3)[0] == 3
    picked = colsel.select("m.npy", 3, ignore=[1])
    assert colsel.evaluate("m.npy", picked.names, ignore=[1]).indices == picked.indices


@pytest.mark.parametrize("source", ["m.npy", "m.csv"])
def test_a_message_names_the_column_that_ignore_takes(source, frame):
    frame.iloc[5, 4] = np.nan
    np.save("m.npy", frame)
    frame.set_axis([f"r{n}" for n in range(40)]).to_csv("m.csv", header=False)
    with pytest.raises(InputError, match="column 4: a missing value"):
        colsel.select(source, 1, ignore=[0])
    assert colsel.select(source, 1, ignore=[0, 4]).shape == (40, 4)


def test_numbers_as_names(frame, command):
    frame.set_axis(["2", "4", "6", "8", "10", "12"], axis=1).to_csv("m.csv", index=False, quoting=2)
    assert json.loads(command("evaluate", "m.csv", "--indices", "4,10", "--json").out)["indices"] == [1, 4]
    assert colsel.evaluate("m.csv", [8, 12]).indices == [3, 5]
    for job, position in ((["evaluate", "--indices"], 4), (["select", "-k", 1, "--keep"], 1)):
        found, err = first_index(command, *job, 4, "m.csv")
        assert (found, "4 is both a name and a position" in err) == (position, True)


@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_keep_means_the_same_in_a_coreset(axis, frame):
    frame = frame.set_axis(range(1, 41)).set_axis(range(1, 7), axis=1)
    coreset = colsel.coreset(frame, 40, axis=axis)
    for keep, position in ((3, 3), ("3", 2)):
        for source in (frame, coreset):
            assert colsel.select(source, 2, keep=[keep], axis=axis).indices[0] == position


@pytest.mark.parametrize("options", [{}, {"standardize": True}, {"center": True, "ignore": "c"}])
def test_a_selection_from_a_coreset_applies_like_any_other(options, frame):
    colsel.coreset(frame, 4, **options).save("c.npz")
    picked = colsel.select("c.npz", 2)
    direct = colsel.select(frame, 2, keep=picked.names, **options)
    for as_ in ("subset", "reconstruction"):
        assert_allclose(
            colsel.apply(frame.iloc[::2, ::-1], picked, as_=as_), colsel.apply(frame[::2], direct, as_=as_)
        )


def test_merges_go_by_name(frame):
    top, bottom = frame[:20], frame[20:]
    merged = colsel.coreset(top, 20, axis="rows") + colsel.coreset(bottom.iloc[:, ::-1], 20, axis="rows")
    assert_array_equal(merged.vectors, frame)
    beside = colsel.coreset(frame.iloc[:, :2], 2, center=True) + colsel.coreset(
        frame.iloc[:, 2:], 4, center=True
    )
    picked = colsel.select(beside, 3)
    assert (picked.column_names, picked.indices) == (
        list(frame),
        colsel.select(frame, 3, center=True).indices,
    )
    assert_allclose(picked.scaling["mean"], frame.mean())
    for name, shard, first in (("1", top, 0), ("2", bottom.iloc[:, ::-1], 20), ("all", frame, 0)):
        colsel.subspace(shard, 2, first_row=first, save_sketch=f"{name}.npz")
    assert_allclose(
        colsel.SubspaceSketch.load("[12].npz").values, colsel.SubspaceSketch.load("all.npz").values
    )


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({"standardize": True}, {}, "in standardize"),
        ({}, {"center": True}, "in center"),
        ({"missing": "mean"}, {"missing": "zero"}, "in missing"),
        ({"missing": "drop"}, {"missing": "drop"}, "lost different rows"),
    ],
)
def test_unlike_coresets_do_not_merge(first, second, message, frame):
    with pytest.raises(InputError, match=message):
        colsel.coreset(frame.iloc[:, :3], 3, **first) + colsel.coreset(frame.iloc[:, 3:], 3, **second)


def test_shards_that_do_not_belong_together(frame):
    named = frame.add_prefix("r", axis=0)
    with pytest.raises(InputError, match="same rows, in the same order"):
        colsel.coreset(named.iloc[:, :3], 3) + colsel.coreset(named.iloc[::-1, 3:], 3)
    for name, shard in (("1", frame[:20]), ("2", frame[20:])):
        colsel.subspace(shard, 2, standardize=True, save_sketch=f"{name}.npz")
    with pytest.raises(InputError, match="centred apart"):
        colsel.subspace("[12].npz", 2)


@pytest.mark.parametrize("ending", [".csv", ".parquet"])
@pytest.mark.parametrize("options", [{"ignore": "id"}, {"row_names": "id"}])
def test_a_target_is_read_as_the_input_is(options, ending, frame, rng):
    ids, target = 500 + 3 * np.arange(40), pd.DataFrame(rng.standard_normal((40, 2)), columns=["y", "z"])
    target.iloc[7, 0] = np.nan
    for name, table in (("m", frame), ("t", target.fillna(-999))):
        getattr(table.assign(id=ids), f"to_{ending[1:]}")(name + ending, index=False)
    picked = colsel.select(
        f"m{ending}", 3, target=f"t{ending}", center=True, missing="mean", missing_marker=-999, **options
    )
    filled = standardized(target.fillna(target.mean()), False)
    assert picked.indices == naive_greedy(standardized(frame, False), 3, filled)


def test_a_target_that_is_ignored_in_the_input_stays(frame):
    with warnings.catch_warnings(action="error"):
        picked = colsel.select(frame, 2, ignore=["e", "f"], target=frame[["e", "f"]], standardize=True)
    assert picked.indices == naive_greedy(standardized(frame)[:, :4], 2, standardized(frame)[:, 4:])


def test_a_target_of_rows_is_matched_as_new_data_is(frame):
    rows = frame.to_numpy()[:5] ** 2
    expected = naive_greedy(frame.to_numpy()[:, 1:].T, 3, rows[:, 1:].T)
    named = pd.DataFrame(rows, columns=frame.columns).iloc[:, ::-1]
    for source, ignore, target in [
        (frame, "a", named),
        (frame.to_numpy(), 0, rows),
        (frame.to_numpy(), 0, rows[:, 1:]),
    ]:
        assert colsel.select(source, 3, axis="rows", ignore=ignore, target=target).indices == expected


def test_a_target_in_another_order_is_refused(frame, rng):
    with pytest.raises(InputError, match="same order"):
        colsel.select(frame, 1, target=frame.c.sort_values())
    with pytest.raises(InputError, match="same order"):
        colsel.select(frame.sort_values("a"), 1, target=frame.c)
    long = pd.DataFrame(rng.random((3000, 3))).add_prefix("c").add_prefix("r", axis=0)
    long.to_csv("m.csv")
    long.iloc[[*range(2998), 2999, 2998], :1].to_csv("t.csv")
    with pytest.raises(InputError, match=r"t\.csv, row 2998: is named 'r2999'"):
        colsel.select("m.csv", 1, target="t.csv")
    frame.to_csv("m.csv", index=False)
    frame.c.sort_values().to_csv("t.csv")
    with pytest.warns(ColselWarning, match="paired .* by position"):
        colsel.select("m.csv", 1, target="t.csv")
    shuffled = frame.sample(frac=1, random_state=0)
    assert colsel.select(shuffled, 1, target=shuffled.c.to_numpy()).explained == [pytest.approx(1)]


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_filled_columns_are_standardized_to_spread_one(container, frame, rng):
    gappy = frame.mask(rng.random(frame.shape) < 0.3)
    picked = colsel.select(container(gappy.to_numpy()), 2, standardize=True, missing="mean")
    assert_allclose(picked.scaling["scale"], gappy.fillna(gappy.mean()).std(ddof=0))


@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_gaps_in_new_data_take_the_means_of_fit_on(axis, frame):
    picked, new = colsel.select(frame, 3, axis=axis), frame[:2] + 100
    gappy = new.mask(np.arange(12).reshape(2, 6) % 2 == np.array([[0], [1]]))
    assert_allclose(
        colsel.apply(gappy, picked, as_="reconstruction", fit_on=frame, missing="mean"),
        colsel.apply(gappy.fillna(frame.mean()), picked, as_="reconstruction", fit_on=frame),
    )


def test_every_column_picked_and_none_named(rng):
    alike = rng.standard_normal((50, 5))
    picked = colsel.select(alike, 5)
    for given in (alike, alike[:, picked.indices]):
        assert_allclose(colsel.apply(given, picked, as_="reconstruction", fit_on=alike), alike, atol=1e-12)
    new = rng.standard_normal((9, 5))
    with pytest.raises(InputError, match=r"in the order picked\. Give them a header"):
        colsel.apply(new[:, picked.indices], picked, as_="reconstruction", fit_on=alike)
    headed = pd.DataFrame(new[:, picked.indices], columns=picked.indices)
    assert_allclose(colsel.apply(headed, picked, as_="reconstruction", fit_on=alike), new, atol=1e-12)


def test_picked_rows_in_other_data(frame):
    picked = colsel.select(frame, 3, axis="rows")
    assert colsel.evaluate(frame.sort_values("a"), picked).explained == pytest.approx(picked.explained[-1])
    with pytest.warns(ColselWarning, match="not the data that the selection was made from.*fit_on"):
        colsel.apply(frame**2, picked, as_="coefficients")
    with warnings.catch_warnings(action="error"):
        colsel.apply(frame.astype(np.float32).iloc[:, ::-1], picked, as_="coefficients")


def test_what_is_known_of_a_file_is_not_guessed_again(frame):
    frame = frame.set_axis([17, 3, 250, 9, 41, 5], axis=1).round().assign(id=range(40, 0, -1), note="a")
    picked = colsel.select(frame, 2, row_names="id")
    frame.assign(note=7).to_csv("new.csv", index=False)
    frame[list(map(int, picked.names))].to_csv("few.csv", index=False)
    with warnings.catch_warnings(action="error"):
        for source in ("new.csv", "few.csv"):
            rebuilt = colsel.apply(source, picked, as_="reconstruction", fit_on="new.csv")
            assert_allclose(rebuilt[:, picked.indices], frame.iloc[:, picked.indices], atol=1e-9)
    np.savez("m.npz", A=frame.iloc[:, :6], B=np.eye(3))
    picked = colsel.select("m.npz", 2, variable="A")
    colsel.apply("m.npz", picked, output="few.npz")
    assert colsel.apply("few.npz", picked, as_="reconstruction", fit_on="m.npz").shape == (40, 6)


@pytest.mark.parametrize("storage", ["frame", "m.csv", "m.parquet"])
def test_columns_that_are_left_out_get_a_warning(storage, frame):
    frame = frame.assign(name=[f"r{row}" for row in range(len(frame))], kind="y", colour="z")
    frame.to_csv("m.csv", index=False)
    frame.to_parquet("m.parquet")
    source = frame if storage == "frame" else storage
    with pytest.warns(ColselWarning, match="2 of its 9 columns are left out.*'kind', 'colour'") as caught:
        picked = colsel.select(source, 2, standardize=True)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        colsel.select(source, 2, standardize=True, ignore=["kind", "colour"])
        colsel.evaluate(source, picked)
    with pytest.warns(ColselWarning, match="differs from the selection's data in"):
        colsel.evaluate(frame[picked.names], picked)
