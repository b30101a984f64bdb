"""``submit.sh`` beside a site's own Spark, which is not pip's."""

import os
import sys
from pathlib import Path

import pytest

from colsel_jobs.spark import submit
from tests.conftest import DEMO, ROOT, old_python, run_process


@pytest.fixture
def site(java, tmp_path, monkeypatch):
    """As on EMR: a script on the PATH, which sets the folder of its settings. Gives their file."""
    import pyspark

    for name in ("bin", "settings"):
        (tmp_path / name).mkdir()
    home, script = Path(pyspark.__file__).parent, tmp_path / "bin/spark-submit"
    script.write_text(
        f'#!/bin/sh\nexport SPARK_HOME="{home}" SPARK_CONF_DIR="{tmp_path}/settings"\n'
        f'exec "{home}/bin/spark-submit" "$@"\n'
    )
    script.chmod(0o755)
    for name in ("SPARK_HOME", "SPARK_CONF_DIR", "COLSEL_PYTHON", "PYSPARK_DRIVER_PYTHON"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", f"{script.parent}:{os.environ['PATH']}")
    return tmp_path / "settings/spark-defaults.conf"


@pytest.mark.slow
def test_the_sites_settings_are_the_ones_read(site, tmp_path):
    site.write_text(
        "spark.master: yarn\nspark.submit.pyFiles /site/a.zip,\\\n  /site/b.zip\nspark.pyspark.python old\n"
    )
    command, _ = submit._command([], ["select"], tmp_path)
    assert not any(word.startswith("spark.driver.host") for word in command)
    assert {"spark.yarn.maxAppAttempts=1", f"spark.pyspark.driver.python={sys.executable}"} <= set(command)
    assert command[command.index("--py-files") + 1].endswith(",/site/a.zip,/site/b.zip")


@pytest.mark.slow
def test_a_driver_of_an_old_python_says_so(java):
    setting = f"spark.pyspark.driver.python={old_python()}"
    environment = os.environ | {"COLSEL_PYTHON": sys.executable}
    done = run_process(
        ROOT / "submit.sh",
        "--master",
        "local",
        "--conf",
        setting,
        "--",
        "select",
        DEMO,
        "-k",
        1,
        env=environment,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "colsel needs 3.11 or later" in done.stderr
