"""Spark Connect: a client without a JVM, which has DataFrames and no RDDs."""

from __future__ import annotations

import os
import pickle
import sys
import tempfile
import uuid
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from colsel.blocks.partitions import Partitions
from colsel.errors import EngineError, InputError, missing_extra
from colsel_jobs.portable import dumps
from colsel_jobs.shipping import pack
from colsel_jobs.spark import pieces
from colsel_jobs.spark.cluster import Cluster
from colsel_jobs.spark.frames import FramePartitions, gathered
from colsel_jobs.spark.jobs import failures_in_one_line
from colsel_jobs.spark.session import CODE_ARCHIVE
from colsel_jobs.spark.sizing import UNTOLD_SLOTS
from colsel_jobs.tasks import Stage

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# pyspark itself keeps trying for ten minutes.
_ANSWER_SECONDS = 30
# Recipes that are no larger in all travel inside the tasks' function.
_INLINE_BYTES = 4 * 2**20
_has_code: weakref.WeakSet[Any] = weakref.WeakSet()


def is_connect(session_or_frame: Any) -> bool:
    return type(session_or_frame).__module__.startswith("pyspark.sql.connect")


def remote_for(master: str | None) -> Any:
    """The running Connect session, or the URL of a server to use; None for a Spark with a JVM here."""
    if master is not None:
        return master if master.startswith("sc://") else None
    sessions = getattr(sys.modules.get("pyspark.sql.connect.session"), "SparkSession", None)
    running = sessions and (sessions.getActiveSession() or sessions._default_session)
    return running or os.environ.get("SPARK_REMOTE") or None


def send_code(session: Any) -> None:
    if session not in _has_code:
        with tempfile.TemporaryDirectory(prefix="colsel-") as folder:
            session.addArtifacts(str(pack(Path(folder) / CODE_ARCHIVE)), pyfile=True)
        _has_code.add(session)


class ConnectCluster(Cluster):
    piece_bytes = pieces.SMALL

    def __init__(self, cleanup: ExitStack, remote: Any) -> None:
        super().__init__(cleanup)
        self.session = self._connected(remote) if isinstance(remote, str) else remote
        with self.job("Connecting"):
            send_code(self.session)
            # A range is cut into as many partitions as Spark has cores just now.
            last = self.session.range(2**16).selectExpr("spark_partition_id() AS n").groupBy().max("n")
            self.slots = max(last.collect()[0][0] + 1, 2)
        self.most_slots = max(self.slots, UNTOLD_SLOTS[1])

    def _connected(self, url: str) -> Any:
        try:
            import grpc
            from pyspark.sql.connect.session import SparkSession
        except ImportError:
            raise missing_extra("Spark Connect", "grpcio and pandas", "spark") from None
        server = url.partition("/;")[0]  # the rest may hold a token
        try:
            session: Any = SparkSession(url)
        except Exception:  # pyspark's message would repeat the token
            raise InputError(f"{server}: is not a Spark Connect URL such as sc://HOST:15002.") from None
        self.at_close(session.client.close)
        try:
            grpc.channel_ready_future(session.client._channel).result(_ANSWER_SECONDS)
        except grpc.FutureTimeoutError:
            raise EngineError(
                f"{server}: no Spark Connect server answers there. Check the address."
            ) from None
        self.at_close(lambda: session.client.release_session())
        return session

    @contextmanager
    def job(self, label: str, watched: bool = True) -> Iterator[None]:
        tag = f"colsel-{uuid.uuid4().hex}"
        self.session.addTag(tag)
        try:
            with failures_in_one_line("the server's Python"):
                yield
        except KeyboardInterrupt:
            with suppress(Exception):
                self.session.interruptTag(tag)
            raise
        finally:
            self.session.removeTag(tag)

    def hadoop_setting(self, name: str) -> str | None:
        """A client is not shown the server's files of settings, so any may be set."""
        return "unknown"

    def distribute(self, parts: Sequence[Iterable[Any]]) -> Partitions:
        recipes, count = [dumps(part) for part in parts], len(parts)
        if sum(map(len, recipes)) <= _INLINE_BYTES:
            return FramePartitions(
                self, self.session.range(0, count, 1, count), partial(_own, recipes), count
            )
        keys = pieces.keys_for(count)
        batches = (
            pieces.batch_of(keys[n], n, 0, 0, recipe, pieces.SMALL) for n, recipe in enumerate(recipes)
        )
        sent = self.session.createDataFrame(pa.Table.from_batches(batches).to_pandas(), pieces.SCHEMA)
        return gathered(self, self.stored(sent), next, count)

    def shuffled(self, pieces: DataFrame, join: Stage, count: int) -> Partitions:
        return gathered(self, pieces, join, count)


def _own(recipes: list[bytes], batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, Iterable[Any]]]:
    return ((part, pickle.loads(recipes[part])) for batch in batches for part in batch["id"].to_pylist())
