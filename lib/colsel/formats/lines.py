"""Text files as chunks of whole lines in UTF-8, cut into byte ranges that tasks read apart."""

from __future__ import annotations

import codecs
import gzip
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import IO, cast

from colsel.errors import InputError
from colsel.storage.files import File

CHUNK_BYTES = 16 * 2**20
LONGEST_LINE = 256 * 2**20
_PIPE_CHUNK_BYTES = 2**20
_SMALLEST_RANGE = 2**12
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class TextFile:
    file: File
    compressed: bool

    @classmethod
    def of(cls, file: File) -> TextFile:
        return cls(file, file.head(2) == _GZIP)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.file.open() as stream:
            try:
                yield cast("IO[bytes]", gzip.GzipFile(fileobj=stream)) if self.compressed else stream
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(
                    f"{self.file.label}: its compressed data is damaged or cut short ({error}). "
                    "Copy it again."
                ) from None

    def sample(self, size: int) -> bytes:
        """At least the first ``size`` bytes, up to the end of a line."""
        return next(Lines(self).chunks(size), b"")


@dataclass(frozen=True)
class Lines:
    """The lines of a file that begin at byte ``start`` or later, and before byte ``stop``."""

    text: TextFile
    start: int = 0
    stop: int | None = None

    def chunks(self, size: int = CHUNK_BYTES) -> Iterator[bytes]:
        size = min(size, _PIPE_CHUNK_BYTES) if self.text.file.is_pipe else size
        with self.text.open() as stream:
            position = self._seek_first_line(stream)
            while self.stop is None or position < self.stop:
                chunk = stream.read(size if self.stop is None else min(size, self.stop - position))
                if not chunk:
                    return
                if not chunk.endswith(b"\n"):
                    chunk += self._rest_of_line(stream)
                yield chunk.removeprefix(codecs.BOM_UTF8) if position == 0 else chunk
                position += len(chunk)

    def lines_before(self) -> int:
        """How many lines of the file precede these. It reads them all, so it is for messages only."""
        return sum(chunk.count(b"\n") for chunk in Lines(self.text, 0, self.start).chunks())

    def _seek_first_line(self, stream: IO[bytes]) -> int:
        if self.start == 0:
            return 0
        stream.seek(self.start - 1)
        return self.start - 1 + len(self._rest_of_line(stream))

    def _rest_of_line(self, stream: IO[bytes]) -> bytes:
        line = stream.readline(LONGEST_LINE)
        if len(line) == LONGEST_LINE:
            raise InputError(
                f"{self.text.file.label}: has a line of over {LONGEST_LINE >> 20} MB. "
                "Check that it is a text file, or save the matrix as .npy or Parquet."
            )
        return line


def cut_into_ranges(texts: Sequence[TextFile], wanted: int) -> list[Lines]:
    """Ranges small enough to parse at once, and at least ``wanted`` of them if the files allow."""
    size = min(max(sum(text.file.size for text in texts) // wanted, _SMALLEST_RANGE), CHUNK_BYTES)
    ranges = []
    for text in texts:
        bounds: list[int | None] = (
            [0] if text.compressed or text.file.is_pipe else [*range(0, text.file.size, size)]
        )
        ranges += [Lines(text, start or 0, stop) for start, stop in pairwise([*bounds, None])]
    return ranges
