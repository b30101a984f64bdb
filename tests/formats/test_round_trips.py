import gzip

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from scipy import io, sparse
from sklearn.datasets import dump_svmlight_file

from colsel import InputError
from colsel.formats.text import lines
from tests.formats.reading import read
from tests.oracle import random_sparse


def frame(matrix):
    return pd.DataFrame(matrix).add_prefix("c")


def write_list_column(matrix, path):
    pq.write_table(pa.table({"label": np.zeros(len(matrix)), "x": list(matrix)}), path, row_group_size=7)


def write_matlab_73(matrix, path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("X", data=matrix.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_libsvm(matrix, path):
    rows = (" ".join(["1", *(f"{j + 1}:{v!r}" for j, v in enumerate(row.tolist()) if v)]) for row in matrix)
    path.write_text("\n".join(rows))


WRITERS = {
    "m.csv": lambda matrix, path: frame(matrix).to_csv(path, index=False),
    "m.csv.gz": lambda matrix, path: frame(matrix).to_csv(path, index=False),
    "bare.tsv": lambda matrix, path: np.savetxt(path, matrix, delimiter="\t"),
    "m.npy": lambda matrix, path: np.save(path, matrix),
    "by_column.npy": lambda matrix, path: np.save(path, np.asfortranarray(matrix).astype(">f8")),
    "m.npz": lambda matrix, path: np.savez_compressed(path, X=matrix, y=np.ones(len(matrix))),
    "csr.npz": lambda matrix, path: sparse.save_npz(path, sparse.csr_array(matrix)),
    "csc.npz": lambda matrix, path: sparse.save_npz(path, sparse.csc_matrix(matrix)),
    "libsvm.txt": write_libsvm,
    "m.parquet": lambda matrix, path: frame(matrix).to_parquet(path, row_group_size=7),
    "list.parquet": write_list_column,
    "sparse.mtx": lambda matrix, path: io.mmwrite(path, sparse.coo_array(matrix), precision=17),
    "array.mtx": lambda matrix, path: io.mmwrite(path, matrix, precision=17),
    "dense.mat": lambda matrix, path: io.savemat(path, {"X": matrix, "note": "text"}),
    "sparse.mat": lambda matrix, path: io.savemat(path, {"X": sparse.csc_array(matrix)}, do_compression=True),
    "v73.mat": write_matlab_73,
    "m.xlsx": lambda matrix, path: frame(matrix).to_excel(path, index=False),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_file_and_a_folder_of_parts_read_back_exactly(name, seed, tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "CHUNK_BYTES", 300)
    rng = np.random.default_rng(seed)
    matrix = random_sparse(rng, rng.integers(20, 60), rng.integers(2, 12), 0.5).toarray()
    matrix *= 10.0 ** rng.integers(-20, 20, matrix.shape)
    matrix[-1, -1] = 1
    matrix = np.char.mod("%.15g", matrix).astype(float)  # all that a spreadsheet keeps
    WRITERS[name](matrix, tmp_path / name)
    for partitions in (1, 9):
        assert_array_equal(read(tmp_path / name, partitions=partitions).values, matrix)

    folder = tmp_path / "some parts"
    folder.mkdir()
    for number, part in enumerate(np.array_split(matrix, 3)):
        WRITERS[name](part, folder / f"part-{number}-{name}")
    (folder / "_SUCCESS").touch()
    (folder / ".part-0.crc").write_bytes(b"crc")
    (folder / f"part-3-{name}").touch()
    assert_array_equal(read(folder, partitions=4).values, matrix)
    assert_array_equal(
        read(folder / "part-[01]*").values[:, 0], np.vstack(np.array_split(matrix, 3)[:2])[:, 0]
    )


def test_libsvm_base_and_width_are_settled_for_all_parts(tmp_path):
    (tmp_path / "a.svm").write_text("1 2:5 1:4 # unsorted\n\n-1 qid:7\n")
    (tmp_path / "b.svm").write_text("1,2 0:+1.5\t3:2e0\r\n")
    assert read(tmp_path).values.tolist() == [[0, 4, 5, 0], [0, 0, 0, 0], [1.5, 0, 0, 2]]


def test_libsvm_matches_scikit_learn(rng, tmp_path):
    matrix = sparse.csr_matrix(rng.integers(0, 3, (200, 30)))
    dump_svmlight_file(matrix, np.ones(200), str(tmp_path / "m"), query_id=np.arange(200), comment="made up")
    assert_array_equal(read(tmp_path / "m").values, matrix.toarray())


def test_ignore_works_in_every_format(tmp_path):
    matrix = np.arange(1.0, 13).reshape(3, 4)
    for name, column in [
        ("m.csv", "c1"),
        ("m.parquet", "c1"),
        ("m.npy", "1"),
        ("list.parquet", "1"),
        ("libsvm.txt", "1"),
    ]:
        WRITERS[name](matrix, tmp_path / name)
        assert_array_equal(read(tmp_path / name, ignore=[column]).values, matrix[:, [0, 2, 3]])


@pytest.mark.parametrize(
    "name",
    ["m.npy", "m.npz", "csr.npz", "m.parquet", "m.csv.gz", "m.xlsx", "v73.mat", "dense.mat", "array.mtx"],
)
def test_a_file_cut_short_is_refused(name, rng, tmp_path):
    WRITERS[name](rng.random((300, 9)), tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-100])
    with pytest.raises(InputError, match=f"{name}.*again"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 3:abc", "'3:abc' has a value that is not a number"),
        ("1 x:1", "'x:1' has an index that is not a whole number"),
        ("1 3:1 7", "'7' is not index:value"),
        ("1 3:", "'3:' is not index:value"),
        ("1 3:1:2", "'3:1:2' is not index:value"),
        ("1 3:1 3:2", "'3:2' repeats an index"),
        ("1 -3:1", "'-3:1' has an index outside"),
        ("oops 3:1", "'oops' is not a label"),
    ],
)
def test_a_bad_libsvm_line_is_named(line, message, tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "CHUNK_BYTES", 100)
    text = ("# comment\n" + "1 1:2 2:3\n" * 50 + line + "\n1 1:1\n").encode()
    for name, content in [("m.txt", text), ("m.txt.gz", gzip.compress(text))]:
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=f"{name}, line 52: {message}"):
            read(tmp_path / name)


def test_pickles_and_unequal_parts_are_refused(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[{}]], dtype=object))
    with pytest.raises(InputError, match="not plain numbers"):
        read(tmp_path / "objects.npy")
    np.save(tmp_path / "a1.npy", np.ones((2, 3)))
    np.save(tmp_path / "a2.npy", np.ones((2, 4)))
    with pytest.raises(InputError, match=r"a2\.npy: has 4 columns"):
        read(tmp_path / "a*.npy")
