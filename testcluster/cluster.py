"""The addresses and paths that a client of a running cluster needs."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

_PATH_FIELDS = ("state_dir", "worker_python", "streaming_jar", "hadoop_bin")


@dataclass(frozen=True)
class Cluster:
    """The Spark fields are None when started with `spark=False`, the Hadoop ones with `hadoop=False`."""

    state_dir: Path
    worker_python: Path
    env: dict[str, str]
    spark_master: str | None = None
    spark_master_ui: str | None = None
    spark_connect: str | None = None
    hdfs_url: str | None = None
    webhdfs_url: str | None = None
    yarn_ui: str | None = None
    streaming_jar: Path | None = None
    hadoop_bin: Path | None = None

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=str, indent=2)

    @classmethod
    def from_json(cls, text: str) -> Self:
        fields = json.loads(text)
        return cls(**fields | {name: Path(fields[name]) for name in _PATH_FIELDS if fields[name]})
