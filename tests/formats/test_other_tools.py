"""Files that other tools wrote, and the forms of the matrix formats."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import io, sparse

from colsel import InputError
from tests.formats.reading import read

SAMPLES = [
    ("lund_a.mtx", None, (147, 147), 2449, 18825992055.5727),
    ("jgl009.mtx", None, (9, 9), 50, 50),
    ("pores_1.mtx", None, (30, 30), 180, -35697276.9681051),
    ("illc1033_rhs1.mtx.gz", None, (1033, 1), 1033, 115167.282660569),
    ("10x_v3", None, (507, 1107), 23866, 41549),
    ("10x_v1", None, (343, 12), 12, 12),
    ("sample_libsvm_data.txt", None, (100, 692), 13510, 2434190),
    ("xapian_qid_comments.txt", None, (2, 19), 38, 23.843399278),
    ("svmlight_classification.txt", None, (6, 21), 7, 12345678925.03456),
    ("spark_vectors_sparse.parquet", None, (100, 692), 13510, 2434190),
    ("spark_vectors_dense.parquet", None, (214, 9), 1534, 21698.0302),
    ("spark_vectors_mixed.parquet", None, (100, 48), 3197, 31120),
    ("r_write_csv_mtcars.csv", None, (32, 11), 315, 13942.202),
    ("r_write_table_mtcars.csv", None, (32, 11), 315, 13942.202),
    ("r_write_csv_airquality_na.csv", None, (153, 6), 874, 48960.5),
    ("lung_small_v5.mat", None, (73, 325), 14813, -522),
    ("lung_small_v5.mat", "Y", (73, 1), 73, 355),
    *(
        (f"{name}_{version}.mat", *facts)
        for version in ("v5", "v73")
        for name, *facts in [
            ("array", "a1x2", (1, 2), 2, 3),
            ("array", "a2x1", (2, 1), 2, 3),
            ("array", "a2x2", (2, 2), 4, 10),
            ("sparse", "sparse_random", (3, 3), 4, 24),
            ("sparse", "sparse_eye", (20, 20), 20, 20),
            ("sparse", "sparse_logical", (5, 5), 5, 5),
            ("sparse", "sparse_zeros", (20, 20), 0, 0),
        ]
    ),
]


@pytest.mark.parametrize(("name", "variable", "shape", "nonzeros", "total"), SAMPLES)
def test_samples(data, name, variable, shape, nonzeros, total):
    values = read(data / "formats" / name, variable=variable, missing="zero").values
    assert (values.shape, np.count_nonzero(values), values.sum()) == (
        shape,
        nonzeros,
        pytest.approx(total, rel=1e-9),
    )


@pytest.mark.parametrize("version", ["v5", "v73"])
def test_matlab_variables(data, version):
    for name, variable in [("array", "a2x2"), ("sparse", "sparse_random")]:
        expected = sparse.coo_array(io.loadmat(data / f"formats/{name}_v5.mat")[variable]).toarray()
        assert_allclose(read(data / f"formats/{name}_{version}.mat", variable=variable).values, expected)
    for name, variable, message in [
        ("array", None, "'a2x2' \\(2 x 2\\).*variable"),
        ("array", "a2x2x2", "2 dimensions"),
        ("array", "string", "no numeric array 'string'"),
        ("array", "empty", "is empty"),
        ("sparse", "sparse_complex", "complex"),
        ("sparse", "sparse_empty", "is empty"),
    ]:
        with pytest.raises(InputError, match=message):
            read(data / f"formats/{name}_{version}.mat", variable=variable)


@pytest.mark.parametrize("symmetry", ["symmetric", "skew-symmetric"])
@pytest.mark.parametrize("container", [np.array, sparse.coo_array])
def test_matrix_market_symmetries(symmetry, container, rng, tmp_path):
    half = rng.integers(-3, 4, (6, 6))
    matrix = half + half.T * (1 if symmetry == "symmetric" else -1)
    io.mmwrite(tmp_path / "m.mtx", container(matrix), symmetry=symmetry)
    assert_allclose(read(tmp_path / "m.mtx").values, matrix)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("real general\n2 1000000000000 1\n1 1 1\n", "line 2: claims 2 x 1,000,000,000,000"),
        ("real general\n2 2 3\n1 1 1\n2 2 1\n", "cut short: 2 entries"),
        ("real general\n2 2 2\n1 1 1\n2 2", "line 4: has 2 fields"),
        ("real general\n%\n2 2 1\n\n0 1 1\n", "line 5: lies outside"),
        ("real general\n2 2 1\n1 1 x\n", "line 3: 'x' is not a number"),
        ("real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "both triangles"),
        ("complex general\n1 1 1\n1 1 1 1\n", "complex"),
    ],
)
def test_bad_matrix_market(text, message, tmp_path):
    (tmp_path / "m").write_text("%%MatrixMarket matrix coordinate " + text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "m")


def test_a_10x_folder_has_its_names(tmp_path):
    matrix = b"%%MatrixMarket matrix coordinate integer general\n2 3 2\n1 3 7\n2 1 1.5\n"
    files = {
        "matrix.mtx": matrix,
        "features.tsv": b"E1\tCD4\tGene\nE2\tCD8\tGene\n",
        "barcodes.tsv": b"A\nC\nG\n",
    }
    for name, content in files.items():
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress(content))
    for path in (tmp_path, tmp_path / "matrix.mtx.gz"):
        found = read(path)
        assert (found.values.tolist(), found.rows, found.columns) == (
            [[0, 0, 7], [1.5, 0, 0]],
            ["CD4", "CD8"],
            list("ACG"),
        )


def test_parquet_parts_are_matched_by_name(tmp_path):
    frame = pd.DataFrame(
        {"a": [1, 2], "when": pd.Timestamp(0), "b": [0.5, 1], "name": ["x", "y"]}, index=[7, 3]
    )
    frame.to_parquet(tmp_path / "0.parquet")
    frame.iloc[:, ::-1].astype({"a": "float32"}).to_parquet(tmp_path / "1.parquet")
    found = read(tmp_path)
    assert (found.values.tolist(), found.columns, found.rows) == (
        [[1, 0.5], [2, 1]] * 2,
        ["a", "b"],
        ["x", "y"] * 2,
    )
    frame.assign(b="text").to_parquet(tmp_path / "2.parquet")
    with pytest.raises(InputError, match=r"2\.parquet: differs from .* in 'b'"):
        read(tmp_path)
