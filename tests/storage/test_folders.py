"""``apply`` into a folder of parts. tests/jobs has it on the engines."""

import os

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import colsel
from colsel.formats.write import folders
from colsel.storage.store import LocalStore
from tests.conftest import DEMO
from tests.storage.s3_mock import DENIED

FOODS = pd.read_csv(DEMO)


@pytest.fixture(scope="module")
def picked():
    return colsel.select(DEMO, 4, standardize=True)


def contents(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("name", ["few", "few.parquet", "few.csv.gz"])
def test_parts_replace_the_earlier_ones(tmp_path, picked, name):
    for partitions in (5, 3):
        assert colsel.apply(DEMO, picked, output=f"{tmp_path}/{name}/", partitions=partitions) == (
            len(FOODS),
            4,
        )
    parts = sorted((tmp_path / name).glob("part-*"))
    assert (os.listdir(tmp_path), len(parts)) == ([name], 3)
    read = pd.concat(map(pd.read_csv if ".csv" in name else pd.read_parquet, parts), ignore_index=True)
    pd.testing.assert_frame_equal(read, FOODS[["food", *picked.names]], check_dtype=False)
    assert_allclose(colsel.apply(tmp_path / name, picked), FOODS[picked.names])


@pytest.mark.parametrize("fault", ["bad row", "interrupt", "rename"])
def test_a_failure_leaves_the_earlier_parts(tmp_path, picked, fault, monkeypatch):
    output, foods, write, rename = f"{tmp_path}/few/", FOODS.copy(), folders.write_rows, LocalStore.replace
    colsel.apply(DEMO, picked, output=output, partitions=2)
    earlier, written = contents(tmp_path), []

    def interrupted(*arguments):
        if written:
            raise KeyboardInterrupt
        written.append(write(*arguments))

    def failing(store, source, destination):
        if source.endswith("ready"):
            raise OSError("the disk is gone")
        rename(store, source, destination)

    if fault == "bad row":
        foods.loc[1200, picked.names[0]] = float("inf")
    else:
        monkeypatch.setattr(
            *{"interrupt": (folders, "write_rows", interrupted), "rename": (LocalStore, "replace", failing)}[
                fault
            ]
        )
    message = {"bad row": "row 1200, column .*: inf", "rename": "cannot write it.*the disk is gone"}.get(
        fault
    )
    with pytest.raises(colsel.InputError if message else KeyboardInterrupt, match=message):
        colsel.apply(foods, picked, output=output, partitions=4)
    assert contents(tmp_path) == earlier


def test_only_colsels_own_folder_is_replaced_and_never_an_input(tmp_path, picked):
    colsel.apply(DEMO, picked, output=f"{tmp_path}/few/")
    for source in (tmp_path / "few", tmp_path / "few/part-*"):
        with pytest.raises(colsel.InputError, match="is an input of this job"):
            colsel.apply(source, picked, output=f"{tmp_path}/few/")
    (tmp_path / "few/_SUCCESS").write_text("")  # as Spark leaves it
    for folder in (tmp_path, tmp_path / "few"):
        with pytest.raises(colsel.InputError, match="files which colsel did not write"):
            colsel.apply(DEMO, picked, output=folder)


def test_in_an_object_store(s3, picked):
    output = f"{s3.url}/few/"
    colsel.apply(DEMO, picked, output=output, partitions=3)
    earlier = s3.objects()
    s3.refuse = lambda method, path: method == "PUT" and "/few/part-00001" in path and DENIED
    with pytest.raises(colsel.InputError, match="cannot write it"):
        colsel.apply(FOODS[::-1], picked, output=output, partitions=2)
    assert s3.objects() == earlier
    s3.refuse = lambda method, path: None
    colsel.apply(FOODS[::-1], picked, output=output, partitions=2)
    assert len(s3.objects()) == 3
    assert_allclose(colsel.apply(output, picked), FOODS[picked.names][::-1])
    s3.put("few/_UNFINISHED", b"")
    with pytest.raises(colsel.InputError, match="its writing was cut short"):
        colsel.select(output, 1)
