import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from colsel_jobs import cli

ROOT = Path(__file__).parent.parent
DEMO = ROOT / "datasets" / "usda_foods.csv"
DEMO_PICKS = ["leucine_g", "fat_g", "magnesium_mg", "riboflavin_mg", "dha_g"]
COLSEL = [sys.executable, "-m", "colsel_jobs"]

# Before any process starts, so that no task looks for real keys or asks a metadata service.
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)
# No JVM here lives long enough to repay the optimizing compiler, which nearly doubles a short job's work.
os.environ.setdefault("SPARK_SUBMIT_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "data" in item.fixturenames:  # the real matrices
            item.add_marker("slow")


def unavailable(reason):
    """In CI a missing engine is a failure."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def old_python():
    """One that colsel does not run on."""
    of_pyenv = sorted(Path(sys.base_prefix).parent.glob("3.9.*/bin/python"))
    for candidate in [*map(str, of_pyenv), *filter(None, map(shutil.which, ("python3.9", "python3.10")))]:
        if run_process(candidate, "--version").returncode == 0:
            return candidate
    pytest.skip("this machine has no Python 3.9 or 3.10")


def run_process(*command, **options):
    return subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, timeout=300, **options
    )


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def data():
    """The folder of real matrices, which are not ours to ship."""
    if not os.environ.get("COLSEL_DATA"):
        pytest.skip("COLSEL_DATA is not set")
    return Path(os.environ["COLSEL_DATA"])


@pytest.fixture(scope="session")
def java():
    if not (find_spec("pyspark") and (os.environ.get("JAVA_HOME") or shutil.which("java"))):
        unavailable("Spark needs pyspark and Java 17")


@pytest.fixture(scope="session")
def spark(java):
    """One real local session, which engine="spark" then finds running."""
    from colsel_jobs.spark.session import require_pyspark, spark_context

    require_pyspark()
    from pyspark.sql import SparkSession

    with spark_context("local[2,2]") as context:
        yield SparkSession(context)


@pytest.fixture(scope="session")
def s3_server():
    from tests.storage.s3_mock import serving

    with serving() as server:
        yield server


@pytest.fixture
def s3(s3_server, monkeypatch):
    """A new bucket in a mock of S3 on loopback."""
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.setenv(name, s3_server.endpoint)
    return s3_server.reset()


class Printed(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        status = cli.run([str(argument) for argument in arguments])
        return Printed(status, *capsys.readouterr())

    return run
