"""Real daemons on loopback: a cluster already started by ``python -m testcluster start``, or a new one."""

import io
import os
import sys
import uuid

import numpy as np
import pytest

import testcluster
from colsel.storage.files import resolve
from tests.conftest import ROOT, unavailable


@pytest.fixture(scope="session")
def daemons():
    state = ROOT / ".cache" / "cluster"
    if running := testcluster.running_cluster(state):
        yield running
        return
    try:
        yield testcluster.start(state)
    except testcluster.MissingToolError as error:
        unavailable(str(error))
    finally:
        testcluster.stop(state)


@pytest.fixture
def cluster(daemons, monkeypatch):
    for name, value in (daemons.env | {"COLSEL_PYTHON": sys.executable}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("PYTHONPATH", raising=False)  # or the workers could import what was not shipped
    return daemons


@pytest.fixture
def hdfs(cluster):
    """Puts bytes into a new HDFS folder, and returns their URL."""
    folder = f"{cluster.hdfs_url}/tests/{uuid.uuid4().hex}"

    def put(name, content):
        store, path = resolve(os.path.join(folder, name))
        store.write(io.BytesIO(content), path)
        return os.path.join(folder, name)

    return put


@pytest.fixture
def matrix():
    rng = np.random.default_rng(0)
    return rng.standard_normal((6000, 40)) * np.geomspace(1, 0.1, 40)


@pytest.fixture
def in_hdfs(matrix, hdfs):
    """The matrix as a folder of three .npy parts."""
    for number, part in enumerate(np.array_split(matrix, 3)):
        np.save(content := io.BytesIO(), part)
        url = hdfs(f"my parts/part-{number}.npy", content.getvalue())
    return os.path.dirname(url)
