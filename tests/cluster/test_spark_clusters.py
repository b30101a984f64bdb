import json
import sys
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import colsel
from tests.conftest import DEMO, ROOT, run_process

pytestmark = pytest.mark.cluster


def submit(*arguments):
    done = run_process(ROOT / "submit.sh", *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_standalone_workers_without_colsel(cluster, hdfs):
    assert "No module named 'colsel'" in run_process(cluster.worker_python, "-c", "import colsel").stderr
    job = ["select", hdfs("foods.csv", DEMO.read_bytes()), "-k", 8, "--axis", "rows", "--standardize"]
    printed = submit(
        "--master", cluster.spark_master, "--", *job, "--method", "two-pass", "--partitions", 5, "--json"
    )
    local = colsel.select(DEMO, 8, axis="rows", standardize=True, method="two-pass", partitions=5)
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


def test_both_hosts_work_in_every_pass_under_a_users_session(cluster, matrix, hdfs, tmp_path):
    frame = pd.DataFrame(matrix).add_prefix("x")
    for part, (start, stop) in enumerate([(0, 2900), (2900, 6000)]):
        url = hdfs(f"table/part-{part}.parquet", frame[start:stop].to_parquet(index=False))
    folder = url.rpartition("/")[0]
    script = Path(__file__).with_name("own_session_job.py")
    done = run_process(sys.executable, script, folder, cluster.spark_master, tmp_path, f"{folder}-few/")
    assert done.returncode == 0, done.stderr
    columns, rows = colsel.select(frame, 20, standardize=True), colsel.select(frame, 20, axis="rows").indices
    assert json.loads(done.stdout) == {"columns": columns.indices, "rows": rows, "viewfs": rows[:5]}
    assert_array_equal(colsel.apply(f"{folder}-few", columns), frame[columns.names])

    hosts, to_driver, job = defaultdict(set), Counter(), None
    for event in map(json.loads, next(tmp_path.glob("app-*")).read_text().splitlines()):
        if event["Event"] == "SparkListenerJobStart":
            job = event["Properties"]["spark.jobGroup.id"], event["Job ID"]
        elif event["Event"] == "SparkListenerTaskEnd":
            hosts[job].add(event["Task Info"]["Host"])
            to_driver[job[0]] += event["Task Metrics"]["Result Size"]
    passes = [of_job for (group, _), of_job in hosts.items() if group != "viewfs"]
    assert len(passes) >= 5
    assert passes == [{"127.0.0.1", "127.0.0.2"}] * len(passes)
    assert to_driver["apply"] < frame[columns.names].to_numpy().nbytes / 20


def test_executors_that_come_late_get_tasks(cluster):
    done = run_process(sys.executable, Path(__file__).with_name("cold_job.py"), cluster.spark_master)
    assert done.stdout.split() == ["0", "6"], done.stderr
