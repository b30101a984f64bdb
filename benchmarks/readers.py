"""Reading text into blocks, beside pyarrow's and scikit-learn's readers."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from benchmarks.measures import load, print_table, race
from colsel.blocks.passes import blockwise
from colsel.inputs.opening import opened
from colsel.inputs.source import Source
from colsel.options.common import Common


def _read(path: Path) -> int:
    """Guess the dialect, parse, check for missing values, and hand over every block."""
    with opened(Source(path), Common()) as data:
        return data.along("rows").run(blockwise("Reading", len))


def _rows(folder: Path) -> Iterator[list[Any]]:
    table, documents = folder / "table.csv", folder / "documents.libsvm"
    values = np.random.default_rng(0).standard_normal((100, 530_000)).round(6)
    csv.write_csv(pa.table(list(values), [f"x{column}" for column in range(100)]), table)
    text = load("newsgroups20")
    text.indices, text.indptr = text.indices.astype(np.int32), text.indptr.astype(np.int32)
    dump_svmlight_file(text, np.zeros(text.shape[0]), str(documents), zero_based=False)
    peers = {
        table: ("pyarrow.csv.read_csv", lambda: csv.read_csv(table).num_rows),
        documents: ("load_svmlight_file", lambda: load_svmlight_file(documents)[0].shape[0]),
    }
    for path, (name, peer) in peers.items():
        (ours, rows), (theirs, their_rows) = race({"colsel": lambda: _read(path), name: peer}, 5).values()  # noqa: B023
        assert rows == their_rows
        yield [
            f"{path.suffix[1:]}, {path.stat().st_size / 1e6:.0f} MB",
            f"{ours:.2f}",
            f"`{name}`",
            f"{theirs:.2f}",
            f"{ours / theirs:.2f}",
        ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "Reading", ["", "seconds", "peer", "seconds", "colsel's time / peer's"], _rows(Path(folder))
        )
