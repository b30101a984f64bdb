"""HDFS, YARN and MapReduce's history server."""

import os
import pwd
import socket
from collections.abc import Iterator, Mapping
from pathlib import Path

from .environment import JVM_OPTIONS
from .hadoop_config import HadoopAddresses, write_hadoop_config
from .hadoop_jars import HadoopJars
from .hadoop_launchers import write_launchers
from .processes import spawn_daemon
from .readiness import request_json, wait_until
from .state import State
from .tools import run

_MAIN_CLASSES = {
    "namenode": "hdfs.server.namenode.NameNode",
    "datanode": "hdfs.server.datanode.DataNode",
    "resourcemanager": "yarn.server.resourcemanager.ResourceManager",
    "nodemanager": "yarn.server.nodemanager.NodeManager",
    "historyserver": "mapreduce.v2.hs.JobHistoryServer",
}


class HadoopDaemons:
    def __init__(
        self, state: State, jars: HadoopJars, java_home: Path, env: Mapping[str, str], ports: Iterator[int]
    ) -> None:
        self._state = state
        self._jars = jars
        self._java_home = java_home
        self._addresses = HadoopAddresses.pick(ports)
        self.hdfs_url = f"hdfs://{self._addresses.namenode}"
        self.webhdfs_url = f"http://{self._addresses.namenode_web}/webhdfs/v1"
        self.yarn_ui = f"http://{self._addresses.resourcemanager_web}"
        self.hadoop_bin = state.hadoop_home / "bin" / "hadoop"
        self.streaming_jar = state.hadoop_home / "share" / "hadoop" / "tools" / "lib" / jars.streaming.name
        self._web_resources = state.hadoop_home / "share" / "hadoop" / "hdfs"
        self.variables = {"HADOOP_HOME": str(state.hadoop_home), "HADOOP_CONF_DIR": str(state.hadoop_conf)}
        self._env = {**env, **self.variables, "PATH": f"{self.hadoop_bin.parent}:{env['PATH']}"}

    def launch(self) -> None:
        write_hadoop_config(self._state, self._jars, self._addresses, container_env=self._env)
        write_launchers(self._state, self._jars, self._java_home)
        self.streaming_jar.parent.mkdir(parents=True)
        self.streaming_jar.symlink_to(self._jars.streaming)
        # HDFS's jar lacks its web pages. WebHDFS needs none, but the daemons insist on the folders.
        for application in ("hdfs", "datanode"):
            (self._web_resources / "webapps" / application).mkdir(parents=True)
        run([*self._command("namenode"), "-format", "-nonInteractive"], env=self._env)
        self._spawn("namenode", "resourcemanager", "nodemanager")

    def finish_starting(self) -> None:
        wait_until(self._state, "namenode", self._make_home_folder)
        # These two sleep for 5 and 10 s if they come before the namenode.
        self._spawn("datanode", "historyserver")
        wait_until(self._state, "datanode", self._datanode_has_space)
        wait_until(self._state, "resourcemanager", lambda: self._active_nodes() >= 0)
        wait_until(self._state, "nodemanager", lambda: self._active_nodes() == 1)
        wait_until(self._state, "historyserver", self._history_server_listens)

    def _spawn(self, *daemons: str) -> None:
        for name in daemons:
            spawn_daemon(self._state, name, self._command(name), self._env)

    def _command(self, daemon: str) -> list[str]:
        return [
            str(self._java_home / "bin" / "java"),
            *JVM_OPTIONS,
            "-Xmx512m",
            f"-javaagent:{self._jars.loopback_agent}",
            # Guice, in YARN's web interfaces, defines classes by reflection.
            "--add-opens=java.base/java.lang=ALL-UNNAMED",
            f"-Djava.io.tmpdir={self._state.tmp}",
            "-cp",
            f"{self._jars.classpath}:{self._state.hadoop_conf}:{self._web_resources}",
            f"org.apache.hadoop.{_MAIN_CLASSES[daemon]}",
        ]

    def _make_home_folder(self) -> bool:
        """Succeeds once HDFS takes writes."""
        user = pwd.getpwuid(os.getuid()).pw_name
        return request_json(f"{self.webhdfs_url}/user/{user}?op=MKDIRS&user.name={user}", "PUT")["boolean"]

    def _datanode_has_space(self) -> bool:
        """A registered datanode cannot be written to until its first heartbeat reports its storage."""
        url = f"http://{self._addresses.namenode_web}/jmx?qry=Hadoop:service=NameNode,name=FSNamesystemState"
        return request_json(url)["beans"][0]["CapacityRemaining"] > 0

    def _active_nodes(self) -> int:
        return request_json(f"{self.yarn_ui}/ws/v1/cluster/metrics")["clusterMetrics"]["activeNodes"]

    def _history_server_listens(self) -> bool:
        host, port = self._addresses.history.split(":")
        with socket.create_connection((host, int(port)), timeout=5):
            return True
