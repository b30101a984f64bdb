"""The layout of one cluster's state folder."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from .errors import ClusterError


@dataclass(frozen=True)
class State:
    root: Path

    @property
    def process_records(self) -> Path:
        return self.root / "processes.jsonl"

    @property
    def description(self) -> Path:
        return self.root / "cluster.json"

    @property
    def env_script(self) -> Path:
        return self.root / "env.sh"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def data(self) -> Path:
        return self.root / "data"

    @property
    def tmp(self) -> Path:
        return self.root / "tmp"

    @property
    def hadoop_home(self) -> Path:
        return self.root / "hadoop"

    @property
    def hadoop_conf(self) -> Path:
        return self.hadoop_home / "etc" / "hadoop"

    @property
    def spark_conf(self) -> Path:
        return self.root / "spark-conf"

    def log_of(self, name: str) -> Path:
        return self.logs / f"{name}.log"

    def reset(self) -> None:
        """Remove what an earlier cluster left, after making sure that the folder is a cluster's."""
        self.root.mkdir(parents=True, exist_ok=True)
        if any(self.root.iterdir()) and not self.process_records.exists():
            raise ClusterError(f"{self.root} is neither empty nor the state folder of an earlier cluster")
        self.process_records.write_text("")
        for folder in (self.logs, self.data, self.tmp, self.hadoop_home, self.spark_conf):
            if folder.exists():
                shutil.rmtree(folder)
            folder.mkdir()
