import json
import os
import re
import shlex
import sys
import zipfile

from tests.conftest import DEMO, DEMO_PICKS, ROOT, run_process


def test_the_wheel_runs_outside_the_checkout(java, tmp_path):
    built = run_process(
        sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT
    )
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = "import colsel_jobs.cli as c, sys; assert c.__file__.startswith(sys.argv.pop(1)); c.main()"
    job = ["select", DEMO, "-k", 5, "--standardize", "--engine", "spark", "--json", "--quiet"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = run_process(sys.executable, "-c", script, tmp_path, *job, env=environment, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["names"] == DEMO_PICKS


def examples(language, page="README.md"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_readme_shows_real_output(command, tmp_path, monkeypatch):
    (tmp_path / "datasets").symlink_to(ROOT / "datasets")
    monkeypatch.chdir(tmp_path)
    runs = [run for example in examples("console") for run in example.split("$ colsel ")[1:]]
    assert runs
    for run in runs:
        arguments, _, shown = run.partition("\n")
        status, out, _ = command(*shlex.split(arguments))
        assert status == 0
        assert out.split() == shown.split() or not shown


def test_the_readme_python_runs(tmp_path, monkeypatch):
    (tmp_path / "datasets").symlink_to(ROOT / "datasets")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples("python"):
        exec(example, names)
    assert names["picked"].names[:5] == DEMO_PICKS


def test_the_api_page_runs():
    names = {}
    for example in examples("python", "docs/python.md"):
        exec(example, names)
    assert (names["basis"].shape, names["few"].shape) == ((100, 2), (2000, 10))
