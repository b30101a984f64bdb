"""Peak memory of the one-pass methods: on a pipe as it grows, and on a sparse matrix."""

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.measures import data_folder, print_table
from benchmarks.processes import COLSEL, watch

_WRITER = """
import sys, numpy as np, pyarrow as pa, pyarrow.csv as csv
rng = np.random.default_rng(0)
mix = rng.standard_normal((6, 20))
for _ in range(int(sys.argv[1]) // 20_000):
    rows = (rng.standard_normal((20_000, 6)) @ mix + 0.1 * rng.standard_t(2, (20_000, 20))).round(4)
    table = pa.table(list(rows.T), list("abcdefghijklmnopqrst"))
    csv.write_csv(table, sys.stdout.buffer, csv.WriteOptions(include_header=False))
"""


def _piped_peak(method: str, rows: int) -> float:
    with subprocess.Popen([sys.executable, "-c", _WRITER, str(rows)], stdout=subprocess.PIPE) as writer:
        job = [*COLSEL, "select", "-", "-k", 10, "--axis", "rows", "--method", method, "--quiet"]
        return watch(job, writer.stdout).peaks["client"]


def _rows() -> Iterator[list[str]]:
    for method in ("lp", "lp-stream"):
        short, long = _piped_peak(method, 200_000), _piped_peak(method, 2_000_000)
        text = data_folder() / "newsgroups20.npz"
        run = watch([*COLSEL, "select", text, "-k", 20, "--axis", "rows", "--method", method, "--quiet"])
        yield [
            f"`{method}`",
            f"{short:.0f}",
            f"{long:.0f}",
            f"{long / short:.2f}",
            f"{run.peaks['client']:.0f}",
        ]


def main() -> None:
    headings = ["", "200,000 rows piped", "2,000,000", "ratio", "newsgroups20 (3,770 if dense)"]
    print_table("Peak memory, MB", headings, _rows())
