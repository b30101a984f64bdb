"""Standard input and named pipes, as files whose start can be looked at more than once."""

from __future__ import annotations

import io
import os
import stat
import sys
from dataclasses import dataclass, field
from typing import IO, Any

from colsel.errors import InputError
from colsel.storage.files import File
from colsel.storage.store import LocalStore

_REPLAYED_BYTES = 8 * 2**20


def is_pipe(location: str) -> bool:
    return location == "-" or (os.path.exists(location) and stat.S_ISFIFO(os.stat(location).st_mode))


@dataclass
class _Source:
    stream: IO[bytes]
    start: bytearray = field(default_factory=bytearray)
    consumed: int = 0


@dataclass(frozen=True)
class _Pipe(LocalStore):
    source: _Source

    def open(self, path: str, size: int) -> IO[bytes]:
        return io.BufferedReader(_Replay(self.source), 2**16)


class _Replay(io.RawIOBase):
    def __init__(self, pipe: _Source) -> None:
        self._pipe, self._position = pipe, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        pipe = self._pipe
        if self._position < len(pipe.start):
            content = bytes(pipe.start[self._position : self._position + len(buffer)])
        elif self._position < pipe.consumed:
            raise InputError(
                "the stream's first lines are too long to be looked at twice. Save it to a file."
            )
        else:
            content = pipe.stream.read(len(buffer))
            pipe.consumed += len(content)
            if self._position < _REPLAYED_BYTES:
                pipe.start += content
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


def piped_file(location: str, label: str) -> File:
    if location == "-" and sys.stdin.isatty():
        raise InputError("standard input is a terminal. Pipe the rows in, or give a file.")
    stream = sys.stdin.buffer if location == "-" else open(location, "rb")  # noqa: SIM115 (read later)
    return File(_Pipe(_Source(stream)), location, 0, label, is_pipe=True)
