import os
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT, run_process

pytestmark = pytest.mark.cluster


def test_a_client_without_a_jvm(daemons, tmp_path):
    """The server's Python has neither colsel nor pandas."""
    environment = os.environ | {
        "CONNECT_URL": daemons.spark_connect,
        "PATH": str(tmp_path),
        "JAVA_HOME": str(tmp_path),
    }
    tests = Path(__file__).with_name("connect_client.py")
    done = run_process(sys.executable, "-m", "pytest", "-q", "--tb=short", tests, env=environment, cwd=ROOT)
    assert done.returncode == 0, done.stdout
