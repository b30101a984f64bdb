import json
import logging
import re
import shutil
import signal
import venv
from urllib.request import urlopen

import pytest
from numpy.testing import assert_array_equal

import colsel
from colsel.storage.files import resolve
from colsel.storage.hdfs import user_name
from tests.conftest import COLSEL, DEMO, ROOT
from tests.jobs.interrupting import assert_clean_interruption, wait_for

pytestmark = pytest.mark.cluster


def leftovers(cluster):
    store, path = resolve(f"{cluster.hdfs_url}/user/{user_name()}/tmp")
    return store.children(path) if store.entry(path) else []


def applications(cluster, query):
    with urlopen(f"{cluster.yarn_ui}/ws/v1/cluster/apps?{query}") as answer:
        return (json.load(answer)["apps"] or {}).get("app", [])


def test_two_pass_from_hdfs_with_a_failed_attempt(cluster, matrix, in_hdfs, tmp_path, caplog):
    flaky = tmp_path / "flaky-python"
    flaky.write_text(
        '#!/bin/sh\npython3 "$@" || exit\ncase $mapreduce_task_attempt_id in *_m_000001_0) exit 1;; esac\n'
    )
    flaky.chmod(0o755)
    conf = tmp_path / "mrjob.conf"
    conf.write_text(
        json.dumps(
            {"include": str(ROOT / "conf/mrjob.conf"), "runners": {"hadoop": {"python_bin": [str(flaky)]}}}
        )
    )
    options = {"axis": "rows", "method": "two-pass", "partitions": 2, "seed": 1}
    with caplog.at_level(logging.DEBUG, "colsel"):
        picked = colsel.select(in_hdfs, 10, engine="hadoop", runner="hadoop", mrjob_conf=conf, **options)
    assert picked.indices == colsel.select(matrix, 10, **options).indices
    for counter in ("Launched map tasks=3", "Failed map tasks=1", "partitions=2"):
        assert len(re.findall(counter, caplog.text)) == 2
    assert "to the cluster for this run" not in caplog.text
    assert not leftovers(cluster)


def test_search_gives_the_local_picks(cluster, matrix, in_hdfs):
    options = {"axis": "rows", "method": "search", "passes": 2, "partitions": 2}
    picked = colsel.select(in_hdfs, 10, engine="hadoop", runner="hadoop", **options)
    assert (picked.indices, picked.passes) == (colsel.select(matrix, 10, **options).indices, 2)


def test_a_node_without_the_packages_says_so(cluster, tmp_path, command):
    venv.create(tmp_path / "bare", symlinks=True)
    options = {"python_bin": [str(tmp_path / "bare/bin/python")], "jobconf": {"mapreduce.map.maxattempts": 1}}
    (tmp_path / "mrjob.conf").write_text(json.dumps({"runners": {"hadoop": options}}))
    job = ["select", DEMO, "-k", 2, "--partitions", 1, "--quiet"]
    status, _, err = command(*job, "--engine", "hadoop", "--mrjob-conf", tmp_path / "mrjob.conf")
    assert (status, err.count("\n")) == (1, 1)
    assert re.search("No module named '(numpy|scipy|pyarrow)'", err)
    assert not leftovers(cluster)


@pytest.mark.parametrize(
    "start",
    [
        [*COLSEL, "select", "--engine", "hadoop"],
        [ROOT / "submit.sh", "--master", "yarn", "--deploy-mode", "cluster", "--", "select"],
    ],
    ids=["streaming", "spark"],
)
def test_an_interrupted_job_is_killed_on_the_cluster(start, cluster, in_hdfs, tmp_path):
    killed = len(applications(cluster, "finalStatus=KILLED"))
    job = [*start, in_hdfs, "-k", 3, "--partitions", 8]
    assert_clean_interruption(job, tmp_path, lambda _: applications(cluster, "states=RUNNING"), signal.SIGINT)
    wait_for(lambda: len(applications(cluster, "finalStatus=KILLED")) == killed + 1, seconds=20)
    assert not leftovers(cluster)


def test_parts_from_mappers_where_the_default_file_system_is_viewfs(
    cluster, matrix, in_hdfs, tmp_path, monkeypatch
):
    settings = shutil.copytree(cluster.env["HADOOP_CONF_DIR"], tmp_path / "settings")
    mounts = {"fs.defaultFS": "viewfs://all"}
    mounts |= {
        f"fs.viewfs.mounttable.all.link./{top}": f"{cluster.hdfs_url}/{top}"
        for top in ("user", "tmp", "tests")
    }
    added = "".join(f"<property><name>{n}</name><value>{v}</value></property>" for n, v in mounts.items())
    site = settings / "core-site.xml"
    site.write_text(site.read_text().replace("</configuration>", added + "</configuration>"))
    monkeypatch.setenv("HADOOP_CONF_DIR", str(settings))
    source, picked = in_hdfs.replace(cluster.hdfs_url, "viewfs://all"), colsel.select(matrix, 3)
    colsel.apply(matrix[:9], picked, output=f"{source}-few/")
    colsel.apply(source, picked, output=f"{source}-few/", engine="hadoop", partitions=2)
    assert_array_equal(colsel.apply(f"{in_hdfs}-few", picked), matrix[:, picked.indices])
