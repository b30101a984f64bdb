"""Spark's standalone master and workers."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from .environment import JVM_OPTIONS
from .ports import HOST
from .processes import spawn_daemon
from .readiness import request_json, wait_until
from .state import State

_WORKERS = ("spark-worker-1", "spark-worker-2")


class SparkDaemons:
    def __init__(self, state: State, spark_home: Path, env: Mapping[str, str], ports: Iterator[int]) -> None:
        self._state = state
        self._spark_class = spark_home / "bin" / "spark-class"
        self._ports = ports
        self._master_port, self._master_ui_port = next(ports), next(ports)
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
        self._spawn("spark-master", "master.Master", self._master_port, self._master_ui_port)

    def finish_starting(self) -> None:
        # A worker that misses the master waits for up to 15 s before it tries again.
        wait_until(self._state, "spark-master", lambda: self._master_report("status") == "ALIVE")
        for name in _WORKERS:
            resources = ("--cores", "1", "--memory", "4g", "--work-dir", str(self._state.logs / name))
            self._spawn(
                name, "worker.Worker", next(self._ports), next(self._ports), *resources, self.master_url
            )
        wait_until(self._state, _WORKERS[-1], lambda: self._master_report("aliveworkers") == len(_WORKERS))

    def _spawn(self, name: str, main_class: str, port: int, ui_port: int, *arguments: str) -> None:
        addresses = ("--host", HOST, "--port", str(port), "--webui-port", str(ui_port))
        command = [str(self._spark_class), f"org.apache.spark.deploy.{main_class}", *addresses, *arguments]
        spawn_daemon(self._state, name, command, self._env)

    def _master_report(self, field: str) -> object:
        return request_json(f"{self.master_ui}/json/")[field]
