"""Spark's standalone master and workers, and a Spark Connect server."""

import socket
from collections.abc import Iterator, Mapping
from pathlib import Path

from .environment import JVM_OPTIONS
from .ports import HOST
from .processes import spawn_daemon
from .readiness import request_json, wait_until
from .state import State

# Two loopback addresses, which Spark takes for two hosts.
_WORKERS = {"spark-worker-1": HOST, "spark-worker-2": "127.0.0.2"}


class SparkDaemons:
    def __init__(self, state: State, spark_home: Path, env: Mapping[str, str], ports: Iterator[int]) -> None:
        self._state = state
        self._spark_class = spark_home / "bin" / "spark-class"
        self._ports = ports
        self._master_port, self._master_ui_port = next(ports), next(ports)
        self._connect_port = next(ports)
        self.connect_url = f"sc://{HOST}:{self._connect_port}"
        self.master_url = f"spark://{HOST}:{self._master_port}"
        self.master_ui = f"http://{HOST}:{self._master_ui_port}"
        options = [*JVM_OPTIONS, f"-Djava.io.tmpdir={state.tmp}", "-Dspark.master.rest.enabled=false"]
        self._env = {
            **env,
            "SPARK_HOME": str(spark_home),
            "SPARK_CONF_DIR": str(state.spark_conf),
            "SPARK_LOCAL_DIRS": str(state.tmp),
            "SPARK_DAEMON_MEMORY": "256m",
            "SPARK_DAEMON_JAVA_OPTS": " ".join(options),
        }

    def launch(self) -> None:
        self._spawn("spark-master", "master.Master", HOST, self._master_port, self._master_ui_port)
        settings = {
            "spark.connect.grpc.binding.address": HOST,
            "spark.connect.grpc.binding.port": self._connect_port,
            "spark.driver.host": HOST,
            "spark.sql.warehouse.dir": self._state.data / "warehouse",
            "spark.sql.shuffle.partitions": 4,
        }
        # With executors of its own, so that it leaves the workers free.
        command = [str(self._spark_class.with_name("spark-submit")), "--master", "local[2]"]
        command += [word for name, value in settings.items() for word in ("--conf", f"{name}={value}")]
        command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
        spawn_daemon(self._state, "spark-connect", command, self._env | {"SPARK_DAEMON_MEMORY": "1g"})

    def finish_starting(self) -> None:
        # A worker that misses the master waits for up to 15 s before it tries again.
        wait_until(self._state, "spark-master", lambda: self._master_report("status") == "ALIVE")
        for name, host in _WORKERS.items():
            resources = ("--cores", "1", "--memory", "4g", "--work-dir", str(self._state.logs / name))
            ports = next(self._ports), next(self._ports)
            self._spawn(name, "worker.Worker", host, *ports, *resources, self.master_url)
        wait_until(self._state, name, lambda: self._master_report("aliveworkers") == len(_WORKERS))
        wait_until(self._state, "spark-connect", self._connect_listens)

    def _connect_listens(self) -> bool:
        with socket.create_connection((HOST, self._connect_port), timeout=5):
            return True

    def _spawn(self, name: str, main_class: str, host: str, port: int, ui_port: int, *arguments: str) -> None:
        addresses = ("--host", host, "--port", str(port), "--webui-port", str(ui_port))
        command = [str(self._spark_class), f"org.apache.spark.deploy.{main_class}", *addresses, *arguments]
        spawn_daemon(self._state, name, command, self._env)

    def _master_report(self, field: str) -> object:
        return request_json(f"{self.master_ui}/json/")[field]
