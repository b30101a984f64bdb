"""From what the user typed to the files that it names."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import IO

from colsel.errors import InputError, suggest
from colsel.storage.store import ArrowStore, BytesStore, Entry, LocalStore, Store

_URL = re.compile(r"([a-zA-Z][a-zA-Z0-9+.-]+)://([^/]*)(.*)", re.DOTALL)
_WILDCARD = re.compile(r"[*?[]")


@dataclass(frozen=True)
class File:
    store: Store
    path: str
    size: int
    label: str
    """As the user would name it."""
    is_pipe: bool = False

    @classmethod
    def in_memory(cls, content: bytes, label: str) -> File:
        return cls(BytesStore(content), label, len(content), label)

    @property
    def name(self) -> str:
        return os.path.basename(self.path)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            stream = self.store.open(self.path)
        except FileNotFoundError:
            raise InputError(
                f"{self.label}: not found when a task came to read it. On a cluster the input must be where "
                "every worker can reach it: in HDFS, in an object store, or on a shared disk."
            ) from None
        except PermissionError as error:
            raise InputError(f"{self.label}: {reason(error)}. Check its permissions.") from None
        with stream:
            yield stream

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def last_part(location: str) -> str:
    """The file's or the folder's own name."""
    return os.path.basename(location.rstrip("/"))


def reason(error: OSError) -> str:
    return (error.strerror or str(error)).rstrip(".")


def resolve(location: str) -> tuple[Store, str]:
    """The file system of a path or URL, and the path within it."""
    url = _URL.fullmatch(location)
    if url is None:
        return LocalStore(), os.path.abspath(os.path.expanduser(location))
    scheme, authority, path = url.group(1).lower(), url.group(2), url.group(3)
    if scheme == "file":
        return LocalStore(), os.path.abspath(path)
    if scheme in ("hdfs", "webhdfs", "swebhdfs"):
        from colsel.storage.hdfs import connect

        return connect(scheme, authority), posixpath.normpath(path or "/")
    if scheme not in ("s3", "s3a", "gs"):
        raise InputError(
            f"{location}: cannot read {scheme}:// locations. Use a path, hdfs://, s3:// or gs://."
        )
    from pyarrow.fs import FileSystem

    try:
        filesystem, _ = FileSystem.from_uri(f"{scheme.removesuffix('a')}://{authority}")
    except (OSError, ValueError) as error:
        raise InputError(f"{location}: {error}. Check the bucket's name and your credentials.") from None
    return ArrowStore(filesystem, f"{scheme}://"), authority + path.rstrip("/")


def canonical(store: Store, path: str) -> str:
    """One spelling of a location, whether or not it exists."""
    if isinstance(store, LocalStore):
        return os.path.realpath(path)
    return store.prefix.replace("s3a://", "s3://") + path


def find_files(location: str) -> list[File]:
    """The file, the files under the folder, or those that match the pattern, in name order.

    In a folder, names that start with ``_`` or ``.`` (``_SUCCESS``, checksums) are passed over.
    """
    if not location:
        raise InputError("the path is empty. Name a file or a folder.")
    store, path = resolve(location)
    try:
        named = store.entry(path)
        matches = [named] if named else _matching(store, path)
        entries = sorted(entry for match in matches for entry in _files_under(store, match))
        if not matches:
            raise InputError(f"{location}: no such file or folder.{_near_misses(store, path)}")
    except OSError as error:
        raise InputError(f"{location}: {reason(error)}. Check the path and its permissions.") from None
    if not entries:
        raise InputError(f"{location}: the folder holds no data files.")
    if named and not named.is_folder:
        return [File(store, path, named.size, location)]
    return [File(store, entry.path, entry.size, _label(store, entry.path, location)) for entry in entries]


def _label(store: Store, path: str, location: str) -> str:
    relative = isinstance(store, LocalStore) and not location.startswith(("/", "~", "file:"))
    return os.path.relpath(path) if relative else store.prefix + path


def _visible_children(store: Store, folder: str) -> list[Entry]:
    return [
        entry for entry in store.children(folder) if not os.path.basename(entry.path).startswith(("_", "."))
    ]


def _files_under(store: Store, entry: Entry) -> list[Entry]:
    if not entry.is_folder:
        return [entry]
    return [file for child in _visible_children(store, entry.path) for file in _files_under(store, child)]


def _matching(store: Store, pattern: str) -> list[Entry]:
    if not _WILDCARD.search(pattern):
        return []
    folder, name = os.path.split(pattern)
    exact = store.entry(folder)
    return [
        child
        for parent in ([exact] if exact else _matching(store, folder))
        if parent.is_folder
        for child in _visible_children(store, parent.path)
        if fnmatchcase(os.path.basename(child.path), name)
    ]


def _near_misses(store: Store, path: str) -> str:
    folder, name = os.path.split(path)
    parent = store.entry(folder)
    beside = store.children(folder) if parent and parent.is_folder else []
    return suggest(name, (os.path.basename(entry.path) for entry in beside)) or " Check the path."
