"""Decoded blocks in a file on the executor's disk, which later passes map into memory.

Spark's own cache would send them from the JVM through a socket in every pass, which takes five times as long
as the arithmetic. A task that lands on another machine finds no file, and decodes its partition again.
"""

import mmap
import os
import pickle
import shutil
import struct
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any

from colsel_jobs.tasks import Stage

_ALIGNMENT = 64
_OFFSET = struct.Struct("<Q")


@dataclass(frozen=True)
class Shelf:
    """A stage that gives what ``stages`` gave the first time."""

    stages: Stage
    name: str = field(default_factory=lambda: f"colsel-{uuid.uuid4().hex}")

    def __call__(self, recipe: Iterable[Any]) -> Iterator[Any]:
        from pyspark import TaskContext

        recipe, task = list(recipe), TaskContext.get()
        assert task is not None
        folders = _folders(self.name)
        path = os.path.join(folders[task.partitionId() % len(folders)], str(task.partitionId()))
        return _mapped(path) if os.path.exists(path) else _shelving(self.stages(iter(recipe)), path)


def _folders(name: str) -> list[str]:
    """Among the executor's own, which Spark removes when it ends."""
    return [os.path.join(folder, name) for folder in os.environ["SPARK_LOCAL_DIRS"].split(",")]


def clear(name: str, recipe: Iterable[Any]) -> list[Any]:
    list(recipe)
    for folder in _folders(name):
        shutil.rmtree(folder, ignore_errors=True)
    return []


def _shelving(items: Iterable[Any], path: str) -> Iterator[Any]:
    partial, index = f"{path}.{uuid.uuid4().hex}", []
    os.makedirs(os.path.dirname(path), exist_ok=True)
    try:
        with open(partial, "wb") as file:
            for item in items:
                index.append(_put(item, file))
                yield item
            start = file.tell()
            file.write(pickle.dumps(index) + _OFFSET.pack(start))
        os.replace(partial, path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(partial)


def _put(item: Any, file: IO[bytes]) -> tuple[bytes, list[slice]]:
    buffers: list[pickle.PickleBuffer] = []
    pickled, places = pickle.dumps(item, 5, buffer_callback=buffers.append), []
    for buffer in buffers:
        start = file.tell() + file.write(bytes(-file.tell() % _ALIGNMENT))
        places.append(slice(start, start + file.write(buffer.raw())))
    return pickled, places


def _mapped(path: str) -> Iterator[Any]:
    with open(path, "rb") as file:
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    [start] = _OFFSET.unpack(content[-_OFFSET.size :])
    for pickled, places in pickle.loads(content[start:]):
        yield pickle.loads(pickled, buffers=[content[place] for place in places])
