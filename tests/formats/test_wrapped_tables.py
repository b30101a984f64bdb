"""Random tables in random wrappings. COLSEL_FUZZ_ROUNDS makes it run longer."""

import csv
import gzip
import io
import os

import numpy as np
import pytest

from colsel import InputError
from colsel.formats.text import footers, lines
from tests.formats.reading import read

pytestmark = pytest.mark.filterwarnings("ignore::colsel.ColselWarning")

PREAMBLE = [
    ["Station report"], ["Exported on 2024-03-05 by version 2.1 of the logger"], ["Serial", "88123"],
    ["Site", "North field", "51.5", "-0.12"], ["Interval (s)", "60"], ["# calibrated 12 May, gain 1.5"],
    ["Operator:", "A B"], ["[Header]"], ["!platform", "GPL570"], [], ["Release 28, 2015"], ["*" * 30],
    ["DESIGN", "1", "2.5", "3.5", "4.5", "5.5", "6.5", "7.5", "8.5", "9.5", "1", "2"], ["% made with care"],
    ["Latitude: 45.2"], ["Number of points = 120"], ["Instrument", "X-200", "rev B"], ["Results"],
]  # fmt: skip
FOOTER = [
    ["Source: made up"], ["END"], ["!table_end"], [], ["* provisional"], ["Copyright 2024 by nobody"],
    ["Note: values below 0.05 are estimates, see page 3"], ["# 120 records"], ["-" * 20], ["[End of data]"],
    ["Downloaded", "2024-03-05"], ["(1) Break in the series"], ["Generated in 0.53 seconds"], ["</data>"],
]  # fmt: skip
UNITS = [
    "m/s",
    "degC",
    "kPa",
    "mm",
    "%",
    "W/m^2",
    "(ppm)",
    "[V]",
    "kg",
    "mg/L",
    "-",
    "°C",
    "Deg C",
    "widgets",
]
LABELS = {
    "none": None,
    "dates": lambda row: str(np.datetime64("2024-01-01") + row),
    "codes": lambda row: f"g{row}",
    "words": lambda row: "".join("abcdefghij"[int(digit)] for digit in str(row + 10)) + "ium",
}


def wrapped(rng):
    """The file's bytes, its matrix, and its names where it has one row of them."""

    def choose(choices):
        return choices[rng.integers(len(choices))]

    def some(choices, most):
        return [choose(choices) for _ in range(rng.integers(most + 1))]

    delimiter, decimal, label = choose(",;\t| "), choose(".,"), LABELS[choose(list(LABELS))]
    count, width, digits = choose([3, 8, 30, 150]), rng.integers(1, 8), choose([0, 1, 2, 4])
    values = (rng.standard_normal((count, width)) * choose([3, 50]) + choose([0, 100])).round(digits) + 0.0
    body = [[f"{value:.{digits}f}".replace(".", decimal) for value in row] for row in values]
    body = [[label(number), *row] for number, row in enumerate(body)] if label else body
    names = rng.permutation(["temp", "wind", "rain", "flow", "ph", "depth", "x1", "CO2"])[:width].tolist()
    header = [["id", *names]]
    style = choose(["plain", "plain", "units", "units", "three", "levels", "none"])
    if style == "none" and width == 1:  # a bare column of 1,5 is also two columns
        style = "plain"
    if style in ("units", "three"):
        header.append([choose(["", "UTC"]) or "-" * (delimiter == " "), *(choose(UNITS) for _ in names)])
    if style == "three":
        header.append(["stat", *(choose(["Avg", "Max", "Smp"]) for _ in names)])
    if style == "levels":
        groups = [
            (f"arm{column // 2}", choose(["day", "week"]) + "AB"[column % 2]) for column in range(width)
        ]
        header, names = (
            [
                [corner, *level]
                for corner, level in zip(["arm", "id"], zip(*groups, strict=True), strict=True)
            ],
            None,
        )
    header = [] if style == "none" else header if label else [row[1:] for row in header]
    if rng.random() < 0.2:
        place = rng.integers(1, count)
        body[place:place] = header
    above, below = some(PREAMBLE, choose([0, 2, 6, 40])), some(FOOTER, 3)
    rows = [*above, *some([[]], 1), *header, *body, *some([[]], 1), *below]
    if delimiter != " " and rng.random() < 0.25:  # as a spreadsheet saves it
        longest = max(map(len, rows))
        rows = [row + [""] * (longest - len(row)) for row in rows]
    text, ending = io.StringIO(), choose(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending)
    for row in rows:
        text.write(row[0] + ending) if len(row) == 1 and row not in header + body else writer.writerow(row)
    content = text.getvalue().removesuffix(choose(["", ending])).encode()
    return content, values, names if header else None


def outcome(path, **options):
    try:
        return read(path, **options)
    except InputError as error:
        if not str(error).startswith(str(path)):
            raise
        return error


@pytest.mark.slow
def test_wrapped_tables_give_the_clean_matrix_or_a_refusal(tmp_path, monkeypatch):
    monkeypatch.setattr(footers, "FOOTER_BYTES", 400)
    rounds, clean, named = int(os.environ.get("COLSEL_FUZZ_ROUNDS", 300)), 0, 0
    for seed in range(rounds):
        content, values, names = wrapped(np.random.default_rng(seed))
        (tmp_path / "whole").write_bytes(gzip.compress(content) if seed % 2 else content)
        (tmp_path / "cut").write_bytes(content)
        whole = outcome(tmp_path / "whole")
        with monkeypatch.context() as patch:  # seven byte ranges, as a cluster would read
            patch.setattr(lines, "CHUNK_BYTES", len(content) // 7)
            cut = outcome(tmp_path / "cut", partitions=7)
        assert isinstance(whole, InputError) == isinstance(cut, InputError), (seed, whole, cut)
        if not isinstance(whole, InputError):
            assert whole.values.tolist() == cut.values.tolist() == values.tolist(), (seed, content)
            clean, named = clean + 1, named + (names is None or whole.columns == names)
    print(f"{clean} of {rounds} clean, {named} with their names")
    assert clean >= 0.95 * rounds
    assert named >= 0.95 * clean
