"""Blocks as lines: ``destination <tab> source.order.part <tab> base64``.

Hadoop partitions on the first field and sorts on the first two, so a reducer sees its items in the order
in which they were made. A large item takes several lines, which keeps them inside Hadoop's sort buffer.
The content is pickled, and only ever read by the job that wrote it.
"""

import pickle
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

PLAN_FILE = "colsel-plan.pickle"
_PART_BYTES = 2**20


class Part(NamedTuple):
    source: int
    order: int
    number: int
    content: bytes


def _pickled(item: Any) -> bytes:
    from colsel_jobs.portable import dumps  # late, since a node must be able to say that it lacks numpy

    return dumps(item)


def split_item(source: int, order: int, item: Any) -> Iterator[Part]:
    content = _pickled(item)
    for number, start in enumerate(range(0, len(content), _PART_BYTES)):
        yield Part(source, order, number, content[start : start + _PART_BYTES])


def join_items(parts: Iterable[Part]) -> Iterator[Any]:
    for _, of_one_item in groupby(parts, lambda part: (part.source, part.order)):
        yield pickle.loads(b"".join(part.content for part in of_one_item))


class BlockProtocol:
    def write(self, destination: int, part: Part) -> bytes:
        return b"%09d\t%09d.%09d.%06d\t%s" % (destination, *part[:3], b64encode(part.content))

    def read(self, line: bytes) -> tuple[int, Part]:
        destination, place, content = line.rstrip().split(b"\t")
        source, order, number = map(int, place.split(b"."))
        return int(destination), Part(source, order, number, b64decode(content))


class ManifestProtocol:
    """A job's input: one line a partition, saying what to read."""

    def write(self, index: int, recipe: Any) -> bytes:
        return b"%d\t%s" % (index, b64encode(_pickled(recipe)))

    def read(self, line: bytes) -> tuple[int, bytes]:
        index, recipe = line.split(b"\t")[-2:]  # Hadoop puts the line's offset in front
        return int(index), recipe


def follow(recipe: bytes) -> Iterator[Any]:
    """The items of a manifest's partition."""
    yield from pickle.loads(b64decode(recipe))
