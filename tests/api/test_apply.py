import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import colsel
from colsel import InputError
from tests.conftest import DEMO
from tests.formats.reading import read
from tests.oracle import as_columns, dense, random_sparse, standardized

FOODS = pd.read_csv(DEMO, index_col=0)
TRAINING, TEST = FOODS.iloc[np.arange(1283) % 5 > 0], FOODS.iloc[::5]


def test_the_other_fifth_of_the_demo_table(command, tmp_path):
    TRAINING.to_csv(tmp_path / "training.csv")
    TEST.iloc[:, ::-1].to_csv(tmp_path / "test.csv")
    command("select", tmp_path / "training.csv", "-k", 10, "--standardize", "-o", tmp_path / "s.json")
    picks, means, spreads = (
        colsel.Selection.load(tmp_path / "s.json").indices,
        TRAINING.mean(),
        TRAINING.std(ddof=0),
    )
    old, new = (((rows - means) / spreads).to_numpy() for rows in (TRAINING, TEST))

    def applied(source, *options):
        assert (
            command(
                "apply",
                tmp_path / source,
                "--selection",
                tmp_path / "s.json",
                *options,
                "-o",
                tmp_path / f"{len(options)}.csv",
            ).status
            == 0
        )
        return pd.read_csv(tmp_path / f"{len(options)}.csv", index_col="food")

    pd.testing.assert_frame_equal(applied("test.csv"), TEST.iloc[:, picks], check_dtype=False)
    for source, fitted, options in [
        ("test.csv", new, []),
        ("0.csv", old, ["--fit-on", tmp_path / "training.csv"]),
    ]:
        expected = new[:, picks] @ np.linalg.lstsq(fitted[:, picks], fitted, rcond=None)[0]
        expected = pd.DataFrame(expected, TEST.index, TEST.columns) * spreads + means
        pd.testing.assert_frame_equal(
            applied(source, "--as", "reconstruction", *options), expected, atol=1e-8
        )


@pytest.mark.parametrize("axis", ["columns", "rows"])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize("standardize", [False, True])
def test_every_result_matches_its_definition(axis, container, standardize, rng):
    matrix = random_sparse(rng, 30, 20, 0.4).toarray()
    picked = colsel.select(container(matrix), 5, axis=axis, standardize=standardize)
    scaled = standardized(matrix) if standardize else matrix
    candidates = as_columns(scaled, axis)
    basis, triangle = np.linalg.qr(candidates[:, picked.indices])
    embedding = np.sign(np.diag(triangle))[:, None] * (basis.T @ candidates)
    projected = as_columns(basis @ basis.T @ candidates, axis)

    def applied(as_):
        return colsel.apply(container(matrix), picked, as_=as_, partitions=3)

    assert sparse.issparse(applied("subset")) == (container is sparse.csr_array)
    assert_allclose(as_columns(applied("subset"), axis), as_columns(matrix, axis)[:, picked.indices])
    assert_allclose(as_columns(applied("embedding"), axis), embedding, atol=1e-10)
    assert_allclose(
        candidates[:, picked.indices] @ as_columns(applied("coefficients"), axis),
        basis @ basis.T @ candidates,
        atol=1e-10,
    )
    assert_allclose(
        applied("reconstruction"),
        projected * matrix.std(axis=0) + matrix.mean(axis=0) if standardize else projected,
        atol=1e-10,
    )
    left, values, right = applied("svd")
    assert_allclose(values, np.linalg.svd(projected, compute_uv=False)[:5])
    assert_allclose(left * values @ right, projected, atol=1e-10)
    assert_allclose(left.T @ left, np.eye(5), atol=1e-10)


@pytest.mark.parametrize("axis", ["columns", "rows"])
def test_an_lp_selection_is_rebuilt_in_its_own_norm(axis, rng):
    matrix = rng.standard_t(1.5, (25, 15))
    picked = colsel.select(matrix, 3, method="lp", axis=axis)
    error = np.abs(matrix - colsel.apply(matrix, picked, as_="reconstruction")).sum()
    assert error == pytest.approx(colsel.evaluate(matrix, picked, p=1).error, rel=1e-3)


def test_picked_rows_on_new_data():
    picked = colsel.select(TRAINING, 4, axis="rows")
    expected = np.linalg.lstsq(TRAINING.iloc[picked.indices].T, TEST.T, rcond=None)[0].T
    assert_allclose(colsel.apply(TEST, picked, as_="coefficients", fit_on=TRAINING), expected, atol=1e-9)
    for other in (TEST, TRAINING[::-1]):
        with pytest.raises(InputError, match="fit_on"):
            colsel.apply(other, picked, as_="coefficients")


@pytest.mark.parametrize("ending", [".csv", ".tsv.gz", ".parquet", ".npy", ".npz"])
@pytest.mark.slow
def test_every_output_reads_back(ending, tmp_path):
    picked = colsel.select(DEMO, 3, ignore="ash_g")
    assert colsel.apply(DEMO, picked, output=tmp_path / f"few{ending}", partitions=3) == (1283, 3)
    found = read(tmp_path / f"few{ending}")
    assert_allclose(found.values, FOODS[picked.names])
    assert (found.columns, found.rows) == (
        (None, None) if ".np" in ending else (picked.names, FOODS.index.tolist())
    )
    colsel.apply(DEMO, picked, as_="svd", output=tmp_path / "svd.npz")
    assert {name: array.shape for name, array in np.load(tmp_path / "svd.npz").items()} == {
        "U": (1283, 3),
        "s": (3,),
        "Vt": (3, 52),
    }


def test_names_in_csv_are_no_formulas(tmp_path):
    frame = pd.DataFrame({"=1+1": [-1.0, 2]}, ["@SUM(A1)", "plain"])
    colsel.apply(frame, colsel.select(frame, 1), output=tmp_path / "few.csv")
    assert (tmp_path / "few.csv").read_text() == '"name","\'=1+1"\n"\'@SUM(A1)",-1\n"plain",2\n'


def test_missing_values_and_narrower_libsvm(rng, tmp_path):
    matrix = rng.random((12, 4))
    matrix[5] = np.nan
    picked = colsel.select(matrix, 2, missing="drop", center=True)
    for as_ in ("subset", "reconstruction"):
        assert np.isnan(colsel.apply(matrix, picked, as_=as_)).any(axis=1).tolist() == [
            row == 5 for row in range(12)
        ]
    (tmp_path / "new.svm").write_text("1 1:2\n")
    assert dense(colsel.apply(tmp_path / "new.svm", colsel.select(np.diag([3, 1, 9]), 2))).tolist() == [
        [0, 2]
    ]


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (TEST.rename(columns={"fat_g": "fat"}), "lacks the selection's 'fat_g'.*Did you mean 'fat'"),
        (TEST.to_numpy()[:, 1:], "52 numeric columns.*53"),
    ],
)
def test_a_mismatch_is_an_error(new, message):
    with pytest.raises(InputError, match=message):
        colsel.apply(new, colsel.select(TRAINING, 3), as_="reconstruction")


def test_a_column_that_the_selection_lacks_is_left_out_with_a_warning():
    picked, wider = colsel.select(TRAINING, 3), TEST.assign(price=1.0)
    with pytest.warns(colsel.ColselWarning, match="'price' left out"):
        rebuilt = colsel.apply(wider, picked, as_="reconstruction")
    assert_allclose(rebuilt, colsel.apply(TEST, picked, as_="reconstruction"))
    with pytest.warns(colsel.ColselWarning, match="'price' left out"):
        error = colsel.evaluate(wider, picked, fit_on=TRAINING).error
    assert error == pytest.approx(colsel.evaluate(TEST, picked, fit_on=TRAINING).error)


@pytest.mark.parametrize("ending", [".csv", ".tsv"])
def test_text_in_csv_is_no_formula_and_reads_back(ending, rng, tmp_path):
    levels = ["=3+3", "'=x", "@a, b", "-1", "-", "+cmd", "plain"]
    frame = pd.DataFrame({"=1+1": rng.random(28), "kind": levels * 4}).add_prefix("=r", axis=0)
    picked, path = colsel.select(frame, 2, categories=True, keep=[0, 1]), tmp_path / f"few{ending}"
    colsel.apply(frame, picked, output=path)
    written = pd.read_csv(path, sep="," if ending == ".csv" else "\t", dtype=str)
    assert written.kind[:7].tolist() == ["'=3+3", "''=x", "'@a, b", "-1", "-", "'+cmd", "plain"]
    pd.testing.assert_frame_equal(colsel.apply(path, picked, as_frame=True), frame, check_names=False)
    assert colsel.select(path, 2, categories=True).schema["levels"] == picked.schema["levels"]


def test_what_carries_over_to_another_file(tmp_path):
    (tmp_path / "old.svm").write_text("1 0:1 1:2 3:5\n0 1:1 2:4\n")
    (tmp_path / "new.svm").write_text("1 1:7 2:8\n")
    assert dense(
        colsel.apply(tmp_path / "new.svm", colsel.select(tmp_path / "old.svm", 2, keep=[1, 2]))
    ).tolist() == [[7, 8]]
    (tmp_path / "old.csv").write_text("9;9\na;b\n1;2\n3;5\n")
    (tmp_path / "new.csv").write_text("a,b\n6,7\n8,9\n")
    picked = colsel.select(tmp_path / "old.csv", 1, keep="b", skip_lines=1, delimiter=";")
    assert [colsel.apply(tmp_path / name, picked).tolist() for name in ("old.csv", "new.csv")] == [
        [[2], [5]],
        [[7], [9]],
    ]


@pytest.mark.parametrize("names", [None, ["-a", "=b", "c"]])
def test_the_subset_alone_is_imputed_with_the_training_means(names, rng, tmp_path):
    training = rng.standard_normal((30, 3)) + 10
    new = np.array([[np.nan, 10, 10], [100, 10, 10]])
    named = (lambda rows: rows) if names is None else lambda rows: pd.DataFrame(rows, columns=names)
    picked = colsel.select(named(training), 2, missing="mean", keep=[1, 0])
    colsel.apply(named(new), picked, output=tmp_path / "few.csv")
    rebuilt = colsel.apply(
        tmp_path / "few.csv", picked, as_="reconstruction", fit_on=named(training), missing="mean"
    )
    assert_allclose(rebuilt[:, :2], [[training[:, 0].mean(), 10], [100, 10]])
