"""The members of a zip archive, as files."""

from __future__ import annotations

import io
import lzma
import posixpath
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from typing import IO, Any

from colsel.errors import as_damage
from colsel.storage.files import File
from colsel.storage.store import Entry, Store

_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)


def _undamaged(archive: File) -> AbstractContextManager[None]:
    problem = f"{archive.label}: is a zip that is damaged, cut short or locked"
    return as_damage(_DAMAGE, problem, "Copy it again, or unpack it.")


@dataclass(frozen=True)
class ZipStore(Store):
    archive: File
    sizes: Mapping[str, int] = field(repr=False)
    unpacks_whole: bool = False
    """For formats that seek, since each seek backwards unpacks a member from its start."""

    def entry(self, path: str) -> Entry | None:
        return Entry(path, False, self.sizes[path]) if path in self.sizes else None

    def children(self, folder: str) -> list[Entry]:
        return [Entry(p, False, size) for p, size in self.sizes.items() if posixpath.dirname(p) == folder]

    def open(self, path: str, size: int) -> IO[bytes]:
        member = _Member(self.archive, path)
        if not self.unpacks_whole:
            return io.BufferedReader(member, 2**16)
        with member:
            return io.BytesIO(member.readall())

    def write(self, content: IO[bytes], path: str) -> None:
        raise PermissionError("a zip is only read")

    def replace(self, source: str, destination: str) -> None:
        raise PermissionError("a zip is only read")

    def remove(self, path: str) -> None:
        raise PermissionError("a zip is only read")


class _Member(io.RawIOBase):
    def __init__(self, archive: File, path: str) -> None:
        self._archive, self._opened = archive, ExitStack()
        with _undamaged(archive):
            zipped = zipfile.ZipFile(self._opened.enter_context(archive.open()))
            self._stream = self._opened.enter_context(zipped.open(path))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _undamaged(self._archive):
            content = self._stream.read(len(buffer))
        buffer[: len(content)] = content
        return len(content)

    def close(self) -> None:
        self._opened.close()
        super().close()


def members(archive: File) -> list[File]:
    """In name order, without empty files and what macOS adds."""
    with archive.open() as stream, _undamaged(archive):
        sizes = {info.filename: info.file_size for info in zipfile.ZipFile(stream).infolist()}
    store = ZipStore(archive, sizes)
    return [
        File(store, path, size, f"{archive.label}/{path}")
        for path, size in sorted(sizes.items())
        if size and not any(part.startswith((".", "__MACOSX")) for part in path.split("/") if part != ".")
    ]
