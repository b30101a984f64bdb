"""Pickled items as the rows of a DataFrame, for where Spark has no RDDs."""

import pickle
from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

SCHEMA = "key int, part int, source int, item long, piece int, content binary"
ORDER = ("part", "source", "item", "piece")
"""Within a ``part``, items are ordered by the ``source`` part that made them."""
# Spark hands Python 10,000 rows at once, whatever their size, and a batch cannot exceed 2 GB.
SMALL = 2**14
LARGE = 2**20


def batch_of(key: int, part: int, source: int, item: int, pickled: bytes, size: int) -> pa.RecordBatch:
    """One item, in pieces of ``size`` bytes."""
    starts = np.append(np.arange(0, len(pickled), size), len(pickled)).astype(np.int32)
    count = len(starts) - 1
    content = pa.Array.from_buffers(pa.binary(), count, [None, pa.py_buffer(starts), pa.py_buffer(pickled)])
    labels = [np.full(count, label, np.int32) for label in (key, part, source)]
    columns = [*labels, np.full(count, item, np.int64), np.arange(count, dtype=np.int32), content]
    return pa.record_batch(columns, ["key", *ORDER, "content"])


def parts_in(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, Iterator[Any]]]:
    """Each part with its items, from rows that are in order."""
    return ((part, items_in(of_part)) for part, of_part in groupby(_stretches(batches), itemgetter(0)))


def items_in(pieces: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    """From tuples that start with the part, the source and the item, and end with some content."""
    for _, of_item in groupby(pieces, itemgetter(0, 1, 2)):
        yield pickle.loads(b"".join(piece[-1] for piece in of_item))


def _stretches(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Any, ...]]:
    """The rows of one item lie side by side in their batch's buffer."""
    for batch in filter(len, batches):
        labels, content = np.column_stack([batch[name].to_numpy() for name in ORDER[:3]]), batch["content"]
        _, offsets, data = content.buffers()
        starts = np.frombuffer(offsets, np.int64 if content.type == pa.large_binary() else np.int32)
        cuts = [0, *(np.flatnonzero(np.diff(labels, axis=0).any(axis=1)) + 1), len(batch)]
        for first, end in pairwise(cuts):
            low, high = starts[content.offset + first], starts[content.offset + end]
            yield *labels[first].tolist(), data[int(low) : int(high)]


def keys_for(count: int) -> list[int]:
    """For each partition, a number that ``repartition`` sends there. Only speed depends on it."""
    tried = np.arange(count * (20 + count.bit_length()), dtype=np.uint32)
    _, first = np.unique(_murmur3(tried).view(np.int32) % count, return_index=True)
    return np.resize(first, count).tolist()


def _murmur3(words: Any) -> Any:
    """Of one 32-bit word each, with Spark's seed."""

    def rotated(value: Any, bits: int) -> Any:
        return value << np.uint32(bits) | value >> np.uint32(32 - bits)

    state = rotated(words * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593) ^ np.uint32(42)
    state = (rotated(state, 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    for bits, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> np.uint32(bits)) * np.uint32(factor)
    return state
