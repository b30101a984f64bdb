"""Text files as chunks of whole lines in UTF-8, cut into byte ranges that tasks read apart."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import IO, Any

from colsel.errors import InputError, as_damage
from colsel.formats.text.backslashes import with_doubled_quotes
from colsel.storage.files import File
from colsel.storage.zips import ZipStore

# Large chunks let Arrow parse on all cores; each is held whole.
CHUNK_BYTES = 16 * 2**20
LONGEST_LINE = 256 * 2**20
FALLBACK_ENCODING = "cp1252"
_PIPE_CHUNK_BYTES = 2**20
_SMALLEST_RANGE = 2**12
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d(1AY|\x17rE)": bz2, rb"\xfd7zXZ\x00": lzma}
_SINGLE_QUOTED = re.compile(rb"(?m)(?:^|(?<=,)) *'((?:[^'\\\n]|\\.)*+)' *(?=,|\r?$)")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class TextFile:
    file: File
    compression: bytes | None
    """Its signature."""
    encoding: str = "utf-8"
    bare_returns: bool = False
    """Whether lines end in a carriage return alone."""
    footer: int = 0
    """How many lines at the end are passed over."""
    end: int | None = None
    """The byte at which those begin, if the file can be cut."""
    single_quotes: bool = False
    """Whether its fields are quoted with apostrophes. They are handed on in double quotes."""

    @classmethod
    def of(cls, file: File, encoding: str | None = None) -> TextFile:
        signature = file.head(8)
        text = cls(file, next((pattern for pattern in _COMPRESSIONS if re.match(pattern, signature)), None))
        with text.open() as stream:
            head = stream.read(2**16)
        encoding = encoding or _encoding_of(head)
        start = head.decode(encoding, "ignore")
        if start.count("\0") > 2 + len(start) // 500:
            raise InputError(
                f"{file.label}: is not text, nor a format that colsel reads. "
                "Save it as CSV, Parquet, .npy or .npz."
            )
        return replace(
            text,
            encoding=encoding,
            bare_returns=start.count("\r") > 2 * start.count("\n")
            or (not start.count("\n") and "\r" in start),
        )

    @property
    def by_bytes(self) -> bool:
        """Whether line ends can be found without decoding."""
        return not self.bare_returns and not self.encoding.startswith(("utf-16", "utf-32"))

    @property
    def splittable(self) -> bool:
        is_packed = self.compression is not None or isinstance(self.file.store, ZipStore)
        return self.by_bytes and not is_packed and not self.file.is_pipe

    @property
    def size(self) -> int:
        return self.file.size if self.end is None else self.end

    def without_last(self, lines: int | None) -> TextFile:
        if not lines or not self.splittable:
            return replace(self, footer=lines or 0)
        start, wanted = self.file.size - 1, lines  # the last byte ends a line, and begins none
        with self.open() as stream:
            while start > 0:
                size = min(start, 2**16)
                stream.seek(start := start - size)
                kept, *dropped = stream.read(size).rsplit(b"\n", wanted)
                if not (wanted := wanted - len(dropped)):
                    return replace(self, footer=lines, end=start + len(kept) + 1)
        return replace(self, footer=lines, end=0)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self.file.open() as stream:
            if self.compression is None:
                yield stream
                return
            problem = f"{self.file.label}: its compressed data is damaged or cut short"
            with as_damage((EOFError, zlib.error, lzma.LZMAError, OSError), problem, "Copy it again."):
                yield _COMPRESSIONS[self.compression].open(stream)

    def sample(self, size: int, lines: int = 1, skip: int = 0) -> bytes:
        """Whole lines after the first ``skip``: ``size`` bytes or more, and this many unless too long."""
        sample = b""
        for chunk in Lines(self, skip=skip).chunks(size):
            sample += chunk
            if len(sample) >= size and (sample.count(b"\n") >= lines or len(sample) > 4 * 2**20):
                break
        return sample

    def after(self, lines: int) -> Lines:
        """All but the first few lines."""
        if not self.splittable:
            return Lines(self, skip=lines)
        with self.open() as stream:
            return Lines(self, sum(len(stream.readline(LONGEST_LINE)) for _ in range(lines)))


def _encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) and head.count(0) <= 0.51 * len(head):
            return encoding
    beyond_ascii = re.sub(r"[\0-\x7f]+", "", codecs.getincrementaldecoder("utf-8")("replace").decode(head))
    return FALLBACK_ENCODING if 3 * beyond_ascii.count("\ufffd") > len(beyond_ascii) else "utf-8"


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(FALLBACK_ENCODING, "replace"), error.end


codecs.register_error("colsel.code_page", _as_code_page)


def decoded(chunk: bytes) -> str:
    """A file that began as plain ASCII may turn out to be in a code page."""
    return chunk.decode(errors="colsel.code_page")


@dataclass(frozen=True)
class Lines:
    """A file's lines that begin from byte ``start`` to before ``stop``, less the first ``skip``."""

    text: TextFile
    start: int = 0
    stop: int | None = None
    skip: int = 0

    def chunks(self, size: int = CHUNK_BYTES) -> Iterator[bytes]:
        size = min(size, _PIPE_CHUNK_BYTES) if self.text.file.is_pipe else size
        skip, at_start = self.skip, self.start == 0
        with self.text.open() as stream:
            chunks = (self._by_bytes if self.text.by_bytes else self._by_decoding)(stream, size)
            if self.text.footer and self.text.end is None:
                chunks = _without_last(chunks, self.text.footer)
            for chunk in chunks:
                while at_start and chunk.startswith(codecs.BOM_UTF8):
                    chunk = chunk[3:]
                at_start = False
                if skip:
                    *skipped, rest = chunk.split(b"\n", skip)
                    skip -= len(skipped)
                    chunk = b"" if skip else rest
                if chunk := chunk.removesuffix(b"\x1a"):  # the end-of-file mark of DOS
                    is_arff = self.text.single_quotes
                    yield _SINGLE_QUOTED.sub(_double_quoted, chunk) if is_arff else with_doubled_quotes(chunk)

    def _by_bytes(self, stream: IO[bytes], size: int) -> Iterator[bytes]:
        position, stop = 0, self.text.end if self.stop is None else self.stop
        if self.start:
            stream.seek(self.start - 1)
            position = self.start - 1 + len(self._rest_of_line(stream))
        while stop is None or position < stop:
            chunk = stream.read(size if stop is None else min(size, stop - position))
            if not chunk:
                return
            if not chunk.endswith(b"\n"):
                chunk += self._rest_of_line(stream)
            position += len(chunk)
            is_ready = self.text.encoding == "utf-8" or chunk.isascii()
            yield chunk if is_ready else chunk.decode(self.text.encoding, "replace").encode()

    def _by_decoding(self, stream: IO[bytes], size: int) -> Iterator[bytes]:
        text = io.TextIOWrapper(stream, self.text.encoding, "replace")
        try:
            while chunk := text.read(size):
                yield (chunk + self._rest_of_line(text)).encode(errors="replace")
        except UnicodeError as error:
            raise InputError(
                f"{self.text.file.label}: is not {self.text.encoding} ({error}). Give --encoding."
            ) from None

    def lines_before(self) -> int:
        """How many lines of the file precede these. It reads them all, so it is for messages only."""
        earlier = Lines(self.text, 0, self.start).chunks() if self.start else ()
        return self.skip + sum(chunk.count(b"\n") for chunk in earlier)

    def _rest_of_line(self, stream: IO[Any]) -> Any:
        line = stream.readline(LONGEST_LINE)
        if len(line) == LONGEST_LINE:
            raise InputError(
                f"{self.text.file.label}: has a line of over {LONGEST_LINE >> 20} MB. "
                "Check that it is a text file, or save the matrix as .npy or Parquet."
            )
        return line


def _double_quoted(field: re.Match[bytes]) -> bytes:
    return b'"%s"' % re.sub(rb"\\(.)", rb"\1", field[1]).replace(b'"', b'""')


def _without_last(chunks: Iterator[bytes], lines: int) -> Iterator[bytes]:
    held = b""
    for chunk in chunks:
        held += chunk
        kept, *dropped = held[:-1].rsplit(b"\n", lines)
        if len(dropped) == lines:
            yield held[: len(kept) + 1]
            held = held[len(kept) + 1 :]


def cut_into_ranges(bodies: Sequence[Lines], wanted: int, last: int = 0) -> list[list[Lines]]:
    """For each file, ranges small enough to parse at once; at least ``wanted`` in all, if the files allow.

    No cut falls in a file's ``last`` bytes.
    """
    size = min(max(sum(body.text.file.size for body in bodies) // wanted, _SMALLEST_RANGE), CHUNK_BYTES)
    ranges = []
    for body in bodies:
        cuts = range(body.start + size, body.text.size - last, size) if body.text.splittable else []
        ranges.append(
            [
                replace(body, start=start or 0, stop=stop)
                for start, stop in pairwise([body.start, *cuts, None])
            ]
        )
    return ranges
