import json
import sys
from pathlib import Path

import pytest

import colsel
from tests.conftest import DEMO, ROOT, run_process

pytestmark = pytest.mark.cluster


def submit(*arguments):
    done = run_process(ROOT / "submit.sh", *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("method", ["greedy", "two-pass"])
def test_standalone_workers_without_colsel(cluster, method, hdfs):
    assert run_process(cluster.worker_python, "-c", "import colsel").returncode == 1
    job = ["select", hdfs("foods.csv", DEMO.read_bytes()), "-k", 8, "--axis", "rows", "--standardize"]
    printed = submit(
        "--master", cluster.spark_master, "--", *job, "--method", method, "--partitions", 5, "--json"
    )
    local = colsel.select(DEMO, 8, axis="rows", standardize=True, method=method, partitions=5)
    assert json.loads(printed)["names"] == local.names


@pytest.mark.parametrize("mode", ["client", "cluster"])
def test_yarn_from_and_to_hdfs(mode, matrix, in_hdfs, hdfs):
    output = hdfs("picked.json", b"earlier")
    job = ["select", in_hdfs, "-k", 6, "--axis", "rows", "-o", output]
    submit("--master", "yarn", "--deploy-mode", mode, "--", *job)
    assert colsel.Selection.load(output).indices == colsel.select(matrix, 6, axis="rows").indices


def test_a_failed_task_and_a_killed_executor_change_nothing(cluster, matrix, in_hdfs, tmp_path):
    script = Path(__file__).with_name("disturbed_job.py")
    done = run_process(sys.executable, script, in_hdfs, cluster.spark_master, tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["indices"] == colsel.select(matrix, 35, axis="rows").indices
    assert (tmp_path / "4").exists()
