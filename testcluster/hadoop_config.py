"""The HADOOP_CONF_DIR: one node on loopback, tuned so that a small job finishes in seconds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self
from xml.etree import ElementTree

from .environment import JVM_OPTIONS
from .hadoop_jars import HadoopJars
from .ports import HOST
from .state import State

Settings = Mapping[str, str | int | float | bool | Path]

_ANY_PORT = f"{HOST}:0"
_NODE_MEMORY_MB = 8192

# mrjob reads job ids and counters from lines in Hadoop's standard format. It also takes any unexpected
# line from `hadoop fs` for an error, such as the warning that there is no native library.
_LOG4J = """\
log4j.rootLogger=INFO,console
log4j.appender.console=org.apache.log4j.ConsoleAppender
log4j.appender.console.target=System.err
log4j.appender.console.layout=org.apache.log4j.PatternLayout
log4j.appender.console.layout.ConversionPattern=%d{ISO8601} %p %c{2}: %m%n
log4j.logger.org.apache.hadoop.util.NativeCodeLoader=ERROR
log4j.logger.org.apache.hadoop.conf.Configuration.deprecation=WARN
"""


@dataclass(frozen=True)
class HadoopAddresses:
    """The host:port pairs that must be known ahead; the other servers announce their own."""

    namenode: str
    namenode_web: str
    resourcemanager: str
    resourcemanager_web: str
    scheduler: str
    resource_tracker: str
    localizer: str
    history: str
    history_web: str

    @classmethod
    def pick(cls, ports: Iterator[int]) -> Self:
        return cls(*(f"{HOST}:{next(ports)}" for _ in fields(cls)))


def write_hadoop_config(
    state: State, jars: HadoopJars, addresses: HadoopAddresses, container_env: Mapping[str, str]
) -> None:
    state.hadoop_conf.mkdir(parents=True)
    files = {
        "core-site.xml": _core(state, addresses),
        "hdfs-site.xml": _hdfs(addresses),
        "yarn-site.xml": _yarn(state, addresses, container_env),
        "capacity-scheduler.xml": _scheduler(),
        "mapred-site.xml": _mapreduce(state, jars, addresses),
    }
    for name, settings in files.items():
        _write_xml(state.hadoop_conf / name, settings)
    (state.hadoop_conf / "log4j.properties").write_text(_LOG4J)


def _core(state: State, addresses: HadoopAddresses) -> Settings:
    return {
        "fs.defaultFS": f"hdfs://{addresses.namenode}",
        "hadoop.tmp.dir": state.data,
        "ipc.client.connect.retry.interval": 200,
    }


def _hdfs(addresses: HadoopAddresses) -> Settings:
    return {
        "dfs.namenode.http-address": addresses.namenode_web,
        "dfs.datanode.hostname": HOST,
        "dfs.datanode.address": _ANY_PORT,
        "dfs.datanode.http.address": _ANY_PORT,
        "dfs.datanode.ipc.address": _ANY_PORT,
        "dfs.replication": 1,
        "dfs.heartbeat.interval": 1,
        # Lets a test spread a small file over many blocks.
        "dfs.namenode.fs-limits.min-block-size": 1024,
        "dfs.namenode.edits.noeditlogchannelflush": True,
        # Closing a file otherwise sleeps 400 ms whenever the last block's report is a moment late.
        "dfs.client.block.write.locateFollowingBlock.initial.delay.ms": 10,
        "dfs.client.block.write.locateFollowingBlock.retries": 11,
    }


def _yarn(state: State, addresses: HadoopAddresses, container_env: Mapping[str, str]) -> Settings:
    return {
        "yarn.resourcemanager.hostname": HOST,
        "yarn.resourcemanager.address": addresses.resourcemanager,
        "yarn.resourcemanager.webapp.address": addresses.resourcemanager_web,
        "yarn.resourcemanager.scheduler.address": addresses.scheduler,
        "yarn.resourcemanager.resource-tracker.address": addresses.resource_tracker,
        "yarn.resourcemanager.admin.address": _ANY_PORT,
        "yarn.resourcemanager.nodemanagers.heartbeat-interval-ms": 100,
        # By default a client waits a quarter of an hour for a cluster that is gone.
        "yarn.resourcemanager.connect.max-wait.ms": 2000,
        "yarn.resourcemanager.connect.retry-interval.ms": 500,
        "yarn.nodemanager.resourcemanager.connect.max-wait.ms": 180_000,
        "yarn.client.application-client-protocol.poll-interval-ms": 50,
        "yarn.scheduler.minimum-allocation-mb": 128,
        "yarn.scheduler.maximum-allocation-mb": _NODE_MEMORY_MB,
        "yarn.nodemanager.hostname": HOST,
        "yarn.nodemanager.address": _ANY_PORT,
        "yarn.nodemanager.webapp.address": _ANY_PORT,
        "yarn.nodemanager.localizer.address": addresses.localizer,
        "yarn.nodemanager.resource.memory-mb": _NODE_MEMORY_MB,
        "yarn.nodemanager.aux-services": "mapreduce_shuffle",
        "yarn.nodemanager.env-whitelist": ",".join(container_env),
        # The whitelist only fills gaps, and bash has by then made up a PATH without the workers' Python.
        "yarn.nodemanager.admin-env": f"PATH={container_env['PATH']}",
        # Where mrjob looks for a failed task's traceback: $HADOOP_LOG_DIR/userlogs.
        "yarn.nodemanager.log-dirs": state.logs / "userlogs",
        "yarn.nodemanager.disk-health-checker.enable": False,
        "yarn.nodemanager.disk-health-checker.max-disk-utilization-per-disk-percentage": 100,
        "yarn.nodemanager.vmem-check-enabled": False,
        "yarn.nodemanager.pmem-check-enabled": False,
        "yarn.nodemanager.container-monitor.enabled": False,
    }


def _scheduler() -> Settings:
    return {
        "yarn.scheduler.capacity.root.queues": "default",
        "yarn.scheduler.capacity.root.default.capacity": 100,
        # A finished job's master lingers for 5 s; the next job should not queue behind it.
        "yarn.scheduler.capacity.maximum-am-resource-percent": 0.6,
        "yarn.scheduler.capacity.node-locality-delay": 0,
        "yarn.scheduler.capacity.per-node-heartbeat.maximum-offswitch-assignments": 8,
    }


def _mapreduce(state: State, jars: HadoopJars, addresses: HadoopAddresses) -> Settings:
    # Given as "admin" options, which stay in force when a job sets its own.
    jvm_options = " ".join(JVM_OPTIONS)
    return {
        "mapreduce.framework.name": "yarn",
        "mapreduce.application.classpath": f"{state.hadoop_conf},{jars.classpath}",
        "mapreduce.jobhistory.address": addresses.history,
        "mapreduce.jobhistory.webapp.address": addresses.history_web,
        "mapreduce.jobhistory.admin.address": _ANY_PORT,
        "mapreduce.shuffle.port": 0,
        "mapreduce.admin.map.child.java.opts": jvm_options,
        "mapreduce.admin.reduce.child.java.opts": jvm_options,
        "yarn.app.mapreduce.am.admin-command-opts": f"{jvm_options} -javaagent:{jars.loopback_agent}",
        "yarn.app.mapreduce.am.command-opts": "-Xmx384m",
        "yarn.app.mapreduce.am.resource.mb": 512,
        "yarn.app.mapreduce.am.scheduler.heartbeat.interval-ms": 100,
        "mapreduce.map.memory.mb": 1024,
        "mapreduce.reduce.memory.mb": 1024,
        "mapreduce.task.io.sort.mb": 32,
        "mapreduce.client.completion.pollinterval": 100,
        "mapreduce.client.progressmonitor.pollinterval": 100,
        "mapreduce.client.submit.file.replication": 1,
        # On a busy machine every task looks like a straggler.
        "mapreduce.map.speculative": False,
        "mapreduce.reduce.speculative": False,
        # An early reducer only sleeps, a second at a time, until the maps are done.
        "mapreduce.job.reduce.slowstart.completedmaps": 1.0,
    }


def _write_xml(path: Path, settings: Settings) -> None:
    root = ElementTree.Element("configuration")
    for name, value in settings.items():
        entry = ElementTree.SubElement(root, "property")
        ElementTree.SubElement(entry, "name").text = name
        ElementTree.SubElement(entry, "value").text = (
            str(value).lower() if isinstance(value, bool) else str(value)
        )
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
