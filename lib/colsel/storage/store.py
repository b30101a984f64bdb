"""What colsel needs of a file system, and this machine's own."""

from __future__ import annotations

import io
import os
import shutil
import stat
from abc import ABC, abstractmethod
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, NamedTuple


class Entry(NamedTuple):
    path: str
    is_folder: bool
    size: int


class Store(ABC):
    """Picklable, so that a task can open what the driver found. Failures are ``OSError``."""

    prefix = ""
    """What stands before a path in a URL."""
    renames = True
    """Whether ``replace`` is one step, for a folder too. If not, as in an object store, ``write`` is."""

    def identity(self, entry: Entry) -> Hashable:
        """The same for a file, however its location is spelled.

        A cluster goes by many names, so a file of the same path and size counts as the same.
        """
        return entry.path, entry.size

    @abstractmethod
    def entry(self, path: str) -> Entry | None: ...

    @abstractmethod
    def children(self, folder: str) -> list[Entry]: ...

    @abstractmethod
    def open(self, path: str, size: int) -> IO[bytes]:
        """For reading, seekable. The size is that of its entry."""

    def make_folder(self, path: str) -> None:  # noqa: B027 (most make folders as files are written)
        pass

    @abstractmethod
    def write(self, content: IO[bytes], path: str) -> None: ...

    @abstractmethod
    def replace(self, source: str, destination: str) -> None: ...

    @abstractmethod
    def remove(self, path: str) -> None:
        """A file or a whole folder; no error if it is not there."""


@dataclass(frozen=True)
class LocalStore(Store):
    def identity(self, entry: Entry) -> Hashable:
        with suppress(OSError):
            status = os.stat(entry.path)
            return status.st_dev, status.st_ino
        return entry.path

    def entry(self, path: str) -> Entry | None:
        try:
            status = os.stat(path)
        except (FileNotFoundError, NotADirectoryError):
            return None
        return Entry(path, stat.S_ISDIR(status.st_mode), status.st_size)

    def children(self, folder: str) -> list[Entry]:
        paths = [os.path.join(folder, name) for name in os.listdir(folder)]
        # A broken link stays in the list, so that reading it fails instead of a part going missing.
        return [self.entry(path) or Entry(path, False, 1) for path in paths]

    def open(self, path: str, size: int) -> IO[bytes]:
        return open(path, "rb")

    def make_folder(self, path: str) -> None:
        os.makedirs(path, exist_ok=True)

    def write(self, content: IO[bytes], path: str) -> None:
        with open(path, "wb") as file:
            shutil.copyfileobj(content, file)
            file.flush()
            os.fsync(file.fileno())

    def replace(self, source: str, destination: str) -> None:
        if os.path.exists(destination):
            shutil.copymode(destination, source)
        os.replace(source, destination)

    def remove(self, path: str) -> None:
        if os.path.isdir(path):
            shutil.rmtree(path)
        elif os.path.lexists(path):
            os.unlink(path)


@dataclass(frozen=True)
class BytesStore(LocalStore):
    """One file that exists only in memory."""

    content: bytes = field(repr=False)

    def open(self, path: str, size: int) -> IO[bytes]:
        return io.BytesIO(self.content)
