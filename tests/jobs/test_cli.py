import json
import sys

import numpy as np
import pytest

import colsel
from colsel_jobs import terminal
from tests.conftest import DEMO, DEMO_PICKS, ROOT, run_process


def test_select_prints_a_table_and_notes_apart(command):
    status, out, err = command("select", DEMO, "-k", 10, "--standardize")
    rows = [line.split() for line in out.splitlines()]
    assert (status, rows[0]) == (0, ["order", "index", "name", "gain", "explained"])
    assert [row[2] for row in rows[1:6]] == DEMO_PICKS
    assert rows[-1][-1] == "0.6710"
    assert "1,283 rows x 53" in err
    assert command("select", DEMO, "-k", 10, "--quiet").err == ""


def test_json_is_what_is_saved_and_evaluate_reads_it(command, tmp_path):
    saved = tmp_path / "my picks.json"
    printed = json.loads(
        command("select", DEMO, "-k", 4, "--axis", "rows", "--center", "--json", "-o", saved).out
    )
    assert printed == json.loads(saved.read_text())
    assert list(printed)[:9] == [
        "format",
        "method",
        "axis",
        "shape",
        "indices",
        "names",
        "explained",
        "passes",
        "options",
    ]
    result = json.loads(command("evaluate", DEMO, "--selection", saved, "--json").out)
    assert 1 - result["relative_error"] ** 2 == pytest.approx(printed["explained"][-1])
    indices = ",".join(map(str, printed["indices"]))
    assert (
        f"{result['error']:.6g}"
        in command("evaluate", DEMO, "--indices", indices, "--axis", "rows", "--center").out
    )


def test_an_estimate_says_so(command):
    assert "explained (estimate)" in command("select", DEMO, "-k", 2, "--method", "two-pass").out


def test_project_saves_the_sketch(command, tmp_path):
    assert (
        command("project", DEMO, "--sketch-size", 7, "--axis", "rows", "-o", tmp_path / "B.npy").status == 0
    )
    assert np.array_equal(np.load(tmp_path / "B.npy"), colsel.project(DEMO, 7, axis="rows"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["select", DEMO], "say how many to pick"),
        (["select", DEMO, "-k", 0], "k must be a whole number of at least 1, not 0"),
        (["select", DEMO, "-k", 1, "--partitions", 0], "--partitions must be a whole number of at least 1"),
        (["select", DEMO, "-k", 99], "has only 53 columns"),
        (["select", DEMO, "-k", "many"], "'many' is not a valid integer"),
        (["select", DEMO, "-k", 1, "-o", DEMO], "is saved as .json"),
        (["select", "absent.csv", "-k", 1], "absent.csv: no such file"),
        (["evaluate", DEMO], "either --selection FILE or --indices"),
        (["evaluate", DEMO, "--selection", DEMO], "is not a colsel selection"),
        (["evaluate", DEMO, "--indices", "1,-2"], "--indices -2: column positions run from 0 to 52"),
        (["project", DEMO, "--sketch-size", 3], "where to save the result"),
        (["project", DEMO, "--sketch-size", 3, "-o", "B.csv"], "is saved as .npy"),
        (["evaluate", ROOT / "tests/samples/coreset_format_1_dense.npz", "--indices", 1], "a saved coreset"),
        (["frobnicate"], "No such command 'frobnicate'"),
    ],
)
def test_bad_usage_is_one_line_and_status_2(command, arguments, message):
    status, out, err = command(*arguments, "--quiet")
    assert (status, out) == (2, "")
    assert err.startswith("colsel: error: ")
    assert err.count("\n") == 1
    assert message in err


def test_names_stay_text(command, tmp_path):
    (tmp_path / "m.csv").write_text("[bold]x[/],\x1b[2Jy\n1,0\n0,2\n")
    out = command("select", tmp_path / "m.csv", "-k", 2).out
    assert "[bold]x[/]" in out
    assert "\\x1b[2Jy" in out


def test_help_imports_nothing_heavy():
    heavy = "{'numpy', 'pyspark', 'mrjob', 'sklearn', 'matplotlib', 'pyarrow'}"
    script = "import sys; from colsel_jobs import cli; cli.run(['select', '--help']); "
    script += f"print({heavy} & set(sys.modules))"
    assert run_process(sys.executable, "-c", script).stdout.endswith("set()\n")


@pytest.mark.parametrize("where", [[], ["--engine", "spark"], ["--engine", "hadoop", "--runner", "inline"]])
@pytest.mark.slow
def test_the_demo_picks_with_progress_on_a_terminal_only(where, command, monkeypatch, request):
    if "spark" in where:
        request.getfixturevalue("spark")
    monkeypatch.setattr(terminal, "is_watched", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    status, out, err = command("select", DEMO, "-k", 5, "--standardize", "--json", *where)
    assert (status, json.loads(out)["names"]) == (0, DEMO_PICKS)
    assert "Summing the Gram matrix" in err
    assert "Summing" not in command("select", DEMO, "-k", 2, "--quiet").err


def test_with_only_the_core_each_missing_extra_is_one_line(tmp_path):
    script = """
import sys
for name in "pyspark findspark mrjob sklearn matplotlib h5py python_calamine".split():
    sys.modules[name] = None
import colsel
from colsel_jobs import cli
demo, folder = sys.argv[1:]
job = ["select", "-k", "2", "--standardize", "--quiet"]
extras = [[demo, "--engine", "spark"], [demo, "--engine", "hadoop"]]
extras += [[folder + "/m.xlsx"], [folder + "/m.mat"]]
print([cli.run(job + more) for more in [[demo, "--report", folder + "/r.html"], *extras]])
for use in (lambda: colsel.ColumnSelector, colsel.select(demo, 2, standardize=True).plot):
    try:
        use()
    except (ImportError, colsel.InputError) as error:
        print(error, file=sys.stderr)
"""
    (tmp_path / "m.xlsx").write_bytes(b"PK\x03\x04")
    (tmp_path / "m.mat").write_bytes(b"MATLAB 7.3")
    done = run_process(sys.executable, "-c", script, DEMO, tmp_path)
    assert done.stdout.endswith("[0, 2, 2, 2, 2]\n"), done.stderr
    extras = [line.partition("'colsel[")[2].partition("]")[0] for line in done.stderr.splitlines()]
    assert extras == ["spark", "hadoop", "formats", "formats", "sklearn", "plot"]
