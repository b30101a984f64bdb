import json
import os
import sys
import zipfile

import pytest

from tests.conftest import DEMO, DEMO_PICKS, ROOT, run_process


@pytest.mark.slow
def test_the_wheel_starts_spark_quietly_outside_the_checkout(java, tmp_path):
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
