"""Hadoop's configuration, failover and HttpFS. tests/cluster has a real NameNode."""

import json
import os

import pytest

import colsel
from colsel.storage import hdfs
from colsel.storage.hadoop_conf import hadoop_settings, mounted_at
from tests.conftest import DEMO, DEMO_PICKS
from tests.storage.webhdfs_mock import Gateway


def xml(*settings, more=""):
    properties = (
        f"<property><name>{name}</name><value>{value}</value>{''.join(rest)}</property>"
        for name, value, *rest in settings
    )
    return f'<configuration xmlns:xi="http://www.w3.org/2001/XInclude">{"".join(properties)}{more}</configuration>'


@pytest.fixture
def configure(tmp_path, monkeypatch):
    monkeypatch.setenv("HADOOP_CONF_DIR", str(tmp_path))
    return lambda *settings, name="core-site.xml", more="": (tmp_path / name).write_text(
        xml(*settings, more=more)
    )


@pytest.fixture
def gateway():
    with Gateway({"/foods.csv": DEMO.read_bytes()}) as server:
        yield server


def test_settings_are_read_as_hadoop_reads_them(configure, monkeypatch):
    monkeypatch.setenv("PORT", "8020")
    configure(("included", "${twice}"), name="more.xml")
    configure(
        ("twice", "first"),
        ("twice", "last"),
        ("fixed", "site", "<final>true</final>"),
        ("nested", "hdfs://${included}:${env.PORT}/${env.UNSET_HERE:-home}/${unknown}"),
        more='<xi:include href="more.xml"/>',
    )
    configure(("fixed", "later"), name="hdfs-site.xml")
    assert hadoop_settings() == {
        "twice": "last",
        "fixed": "site",
        "included": "last",
        "nested": "hdfs://last:8020/home/${unknown}",
    }


def test_a_failover_in_the_middle_of_a_job(configure, gateway):
    def fail_over():
        gateway.is_standby, second.is_standby = True, False

    with Gateway(gateway.files) as second:
        second.is_standby, gateway.on_read = True, fail_over
        configure(
            ("dfs.namenode.http-address.ns.a", gateway.address),
            ("dfs.namenode.http-address.ns.b", second.address),
        )
        assert colsel.select("hdfs://ns/foods.csv", 5, standardize=True).names == DEMO_PICKS
    assert (gateway.reads, second.reads > 0) == (1, True)


def test_name_nodes_known_only_by_their_rpc_addresses():
    settings = {"dfs.namenode.rpc-address.ns.a": "one:8020", "dfs.namenode.rpc-address.ns.b": "two:8020"}
    assert hdfs._web_addresses("ns", settings) == ["http://one:9870", "http://two:9870"]
    settings["dfs.namenode.http-address.ns.b"] = "0.0.0.0:50070"
    assert hdfs._web_addresses("ns", settings) == ["http://one:9870", "http://two:50070"]


def test_the_one_name_node_behind_viewfs():
    settings = {"fs.defaultFS": "viewfs://all", "dfs.namenode.http-address": "one:50070"}
    found = [hdfs._web_addresses(f"{host}:8020", settings) for host in ("one", "two")]
    assert found == [["http://one:50070"], ["http://two:9870"]]


def test_urls_with_one_slash_and_through_a_mount_table(configure, gateway):
    configure(
        ("fs.defaultFS", "hdfs://ns"),
        ("dfs.namenode.http-address.ns.a", gateway.address),
        ("fs.viewfs.mounttable.all.link./data/x", "hdfs://ns/"),
        ("fs.viewfs.mounttable.all.linkFallback", "hdfs://ns/rest"),
    )
    for location in (f"file:{DEMO}", "hdfs:/foods.csv", "viewfs://all/data/x/foods.csv"):
        assert colsel.select(location, 5, standardize=True).names == DEMO_PICKS
    assert [mounted_at("all", path) for path in ("/data/xy", "/data", "/d*")] == [
        "hdfs://ns/rest/data/xy",
        None,
        None,
    ]


def test_httpfs_takes_an_upload_over_an_earlier_file(gateway, command):
    gateway.files["/picked.json"] = b"earlier"
    assert command("select", DEMO, "-k", 2, "-o", f"webhdfs://{gateway.address}/picked.json").status == 0
    assert sorted(gateway.files) == ["/foods.csv", "/picked.json"]
    assert json.loads(gateway.files["/picked.json"])["indices"] == colsel.select(DEMO, 2).indices


def test_libhdfs_gets_a_class_path_and_its_error_is_told(configure, gateway, tmp_path, monkeypatch):
    gateway.is_standby = True
    configure(("dfs.namenode.http-address.ns.a", gateway.address))
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/hadoop").write_text(
        '#!/bin/sh\n[ "$*" = "classpath --glob" ] && echo /hadoop-common.jar\n'
    )
    (tmp_path / "bin/hadoop").chmod(0o755)
    monkeypatch.setenv("HADOOP_HOME", str(tmp_path))
    monkeypatch.setenv("CLASSPATH", "/mine.jar")
    with pytest.raises(colsel.InputError, match=r"StandbyException.*Unable to load lib(hdfs|jvm)"):
        colsel.select("hdfs://ns/foods.csv", 2)
    assert os.environ["CLASSPATH"] == "/mine.jar:/hadoop-common.jar"
