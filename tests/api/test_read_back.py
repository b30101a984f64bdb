"""Whatever apply writes, colsel reads back with the same rows, names, values and types."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import colsel
from colsel.formats.write import csv_writer
from tests.formats.reading import read

pytestmark = pytest.mark.filterwarnings("ignore::colsel.ColselWarning")
TABLES = [".csv", ".tsv", ".tsv.gz", ".parquet"]
PIECES = [*"#%=+-@' \t\n,;\"é/.", "1", "0", "NA", "a", "//", "true", "1e5"]


def everything(source, width, **options):
    """A selection of all the columns, in order, whatever they hold."""
    return colsel.Selection(
        method="greedy", axis="columns", shape=(1, width), indices=list(range(width)), names=source,
        column_names=source, explained=None, passes=0, options=options,
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(200))
def test_any_names(seed, tmp_path):
    rng = np.random.default_rng(seed)
    rows, width = rng.integers(1, 9), rng.integers(1, 5)
    words = list({"".join(rng.choice(PIECES, rng.integers(1, 4))): 0 for _ in range(40)})
    names, row_names = words[:width], words[width : width + rows] if seed % 3 else None
    values = np.where(rng.random((rows, width)) < 0.4, np.nan, rng.integers(-3, 3000, (rows, width)) / 4)
    path = tmp_path / f"few{TABLES[seed % 4]}"
    colsel.apply(pd.DataFrame(values, row_names, names), everything(names, width), output=path)
    found = read(path, stored=True, missing="zero")
    assert (found.columns, found.rows) == (names, row_names)
    assert_array_equal(found.values, values)


@pytest.mark.parametrize("ending", TABLES)
@pytest.mark.parametrize(
    "top",
    [
        [[2001, 2002, 2003]],
        [[0, 1, 2]],
        [[-6, -5, -4, -3, -2, -1]],
        [[np.nan, 1, 2]],
        [[np.nan] * 3, [2001, 2002, 2003]],
        [[np.nan]],
        [[1.234, 5]],
    ],
    ids=str,
)
def test_a_first_row_is_no_header(top, ending, rng, tmp_path):
    values = np.vstack([top, rng.random((30, len(top[0])))])
    colsel.apply(values, everything(None, values.shape[1]), output=tmp_path / f"few{ending}")
    found = read(tmp_path / f"few{ending}", stored=True, missing="zero")
    assert found.columns is None
    assert_array_equal(found.values, values)


@pytest.mark.parametrize("ending", TABLES)
def test_an_empty_last_column_and_numbered_rows_without_a_header(ending, tmp_path):
    source = pa.table({"id": [7, 5, 9], "x": [[1, 8, None], [4, 2, None], [0.5, 3, None]]})
    colsel.apply(source, everything(None, 3), row_names="id", output=tmp_path / f"few{ending}")
    found = read(tmp_path / f"few{ending}", stored=True, missing="zero")
    assert (found.columns, found.rows) == (None, ["7", "5", "9"])
    assert_array_equal(found.values, [[1, 8, np.nan], [4, 2, np.nan], [0.5, 3, np.nan]])


TYPED = pa.table(
    {
        "id": pa.array([30, 10, 20], pa.int16()),
        "time": [2**60 + 1, None, 2**60 + 3],
        "small": pa.array([1, 200, 3], pa.uint8()),
        "single": pa.array([0.1, None, 7], pa.float32()),
        "flag": [True, False, None],
        "price": [Decimal("0.10"), Decimal("7.25"), Decimal("1.00")],
    }
)


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("storage", ["parquet", "arrow", "polars", "pandas"])
def test_a_subset_keeps_the_types(storage, axis, tmp_path):
    pq.write_table(TYPED, tmp_path / "typed.parquet", row_group_size=2)
    source = {
        "parquet": tmp_path / "typed.parquet",
        "arrow": TYPED,
        "polars": pl.from_arrow(TYPED),
        "pandas": TYPED.to_pandas(types_mapper=pd.ArrowDtype),
    }[storage]
    picked = colsel.select(source, 2, axis=axis, row_names="id", missing="mean", standardize=True)
    if axis == "columns":
        picked = everything(TYPED.column_names[:0:-1], 5, row_names="id")
    expected = TYPED.select(["id", *picked.names]) if axis == "columns" else TYPED.take(picked.indices)
    colsel.apply(source, picked, output=tmp_path / "few.parquet", partitions=2)
    assert pq.read_table(tmp_path / "few.parquet").equals(expected)


def test_whole_numbers_in_text_keep_their_digits(tmp_path):
    (tmp_path / "m.csv").write_text(
        f"t,n,x,ok\n{2**60 + 1},1,2.0,true\n{2**60 + 2},-9,3.0,false\n5,7,4.5,true\n"
    )
    picked = everything(["t", "n", "x", "ok"], 4, missing_marker=["-9.0"])
    for ending in (".csv", ".parquet"):
        colsel.apply(tmp_path / "m.csv", picked, output=tmp_path / f"few{ending}")
    assert (tmp_path / "few.csv").read_text().splitlines()[2] == f"{2**60 + 2},,3,false"
    assert list(map(str, pq.read_schema(tmp_path / "few.parquet").types)) == [
        "int64",
        "int64",
        "double",
        "bool",
    ]
    with pytest.warns(colsel.ColselWarning, match="'t' holds whole numbers beyond"):
        colsel.apply(tmp_path / "m.csv", picked)


@pytest.mark.parametrize("dtype", [np.int64, np.uint8, np.float32, np.bool_])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array, pd.DataFrame])
def test_arrays_keep_their_type(container, dtype, rng, tmp_path):
    values = rng.integers(0, 3, (9, 4)).astype(dtype)
    picked = colsel.select(container(values), 2)
    colsel.apply(container(values), picked, output=tmp_path / "few.npy")
    for few in (colsel.apply(container(values), picked), np.load(tmp_path / "few.npy")):
        assert few.dtype == dtype
        assert_array_equal(few.toarray() if sparse.issparse(few) else few, values[:, picked.indices])


def test_a_late_gap_turns_whole_numbers_into_floats(tmp_path):
    source = pa.table({"a": [1, 2, 3, None]})
    colsel.apply(source, everything(["a"], 1), output=tmp_path / "few.npy", partitions=4)
    assert_array_equal(np.load(tmp_path / "few.npy"), [[1], [2], [3], [np.nan]])


@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_a_frame_comes_back_with_its_index_labels_and_types(axis, rng):
    index = pd.MultiIndex.from_product([["x", "y"], pd.date_range("2020", periods=5)], names=["site", "day"])
    frame = pd.DataFrame(rng.random((10, 4)), index, [400, 410, 420, 430])
    frame[410] = rng.integers(0, 9, 10)
    frame[420] = pd.array(rng.integers(0, 9, 10), "Int32")
    picked = colsel.select(frame, 3, axis=axis)
    expected = frame.iloc[:, picked.indices] if axis == "columns" else frame.iloc[picked.indices]
    pd.testing.assert_frame_equal(colsel.apply(frame, picked, as_frame=True), expected)
    rebuilt = colsel.apply(frame, picked, as_="reconstruction", as_frame=True)
    assert (rebuilt.index.equals(index), list(rebuilt.columns)) == (True, [400, 410, 420, 430])
    assert_allclose(rebuilt, colsel.apply(frame, picked, as_="reconstruction"))
    assert type(colsel.apply(frame, picked)) is np.ndarray


def test_other_frames_come_back_in_kind(tmp_path):
    picked = everything(["small"], 1, row_names="id")
    assert colsel.apply(TYPED, picked, as_frame=True).equals(TYPED.select(["id", "small"]))
    assert colsel.apply(pl.from_arrow(TYPED), picked, as_frame=True).equals(
        pl.from_arrow(TYPED)["id", "small"]
    )
    pq.write_table(TYPED, tmp_path / "typed.parquet")
    assert colsel.apply(tmp_path / "typed.parquet", picked, as_frame=True).small.to_dict() == {
        30: 1,
        10: 200,
        20: 3,
    }
    with pytest.raises(colsel.InputError, match="as_frame cannot be used with output"):
        colsel.apply(TYPED, picked, as_frame=True, output=tmp_path / "few.csv")


def test_an_output_under_the_name_of_the_input(rng, tmp_path):
    frame = pd.DataFrame(rng.random((9, 3)), columns=list("abc"))
    (tmp_path / "out").mkdir()
    (tmp_path / "m.csv").write_text("1;2;3\n4;5;6\n" + frame.to_csv(sep=";", index=False))
    picked = colsel.select(tmp_path / "m.csv", 2, skip_lines=2, delimiter=";")
    colsel.apply(tmp_path / "m.csv", picked, output=tmp_path / "out/m.csv")
    assert_allclose(colsel.apply(tmp_path / "out/m.csv", picked), frame[picked.names])


@pytest.mark.parametrize("widest_asked", [0, 100])
def test_a_table_written_in_pieces_reads_back(widest_asked, rng, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_writer, "_CELLS_AT_ONCE", 50)
    monkeypatch.setattr(csv_writer, "_WIDEST_ASKED", widest_asked)
    matrix, path = rng.standard_normal((9, 20)), tmp_path / "rebuilt.csv"
    picked = colsel.select(matrix, 9)
    colsel.apply(matrix, picked, as_="reconstruction", output=path)
    assert np.allclose(np.loadtxt(path, delimiter=","), matrix)
    assert colsel.select(path, 1).shape == matrix.shape
