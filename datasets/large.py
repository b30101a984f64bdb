"""Stand-ins for the two large matrices of Farahat et al.: images, and tf-idf documents. One record a row."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def dense_blocks(rows: int, columns: int, seed: int = 0, block_rows: int = 20_000) -> Iterator[NDArray[Any]]:
    """float32 rows, each near one of 200 mixtures of 256 decaying factors, plus noise."""
    rng = np.random.default_rng(seed)
    factors = (rng.standard_normal((256, columns)) / np.arange(1, 257)[:, None] ** 0.7).astype(np.float32)
    centres = rng.standard_normal((200, 256), np.float32)
    for start in range(0, rows, block_rows):
        count = min(block_rows, rows - start)
        spreads = rng.uniform(0.2, 1.5, (count, 1)).astype(np.float32)
        block = (
            centres[rng.integers(200, size=count)] + spreads * rng.standard_normal((count, 256), np.float32)
        ) @ factors
        yield block + spreads * (rng.random((count, columns), np.float32) - np.float32(0.5))


def documents(rows: int, columns: int, seed: int = 0) -> sparse.csr_array:
    """About 75 terms a row: common words, and those of one of 1,000 topics, all by Zipf's law."""
    rng = np.random.default_rng(seed)
    owners = np.repeat(np.arange(rows), np.maximum(rng.lognormal(4.28, 0.6, rows).astype(int), 5))
    ranks = (columns ** rng.random(len(owners))).astype(np.int64)
    topics = (1000 ** rng.random(rows)).astype(np.int64)[owners]
    terms = np.where(rng.random(len(owners)) < 0.6, ranks - 1, (ranks * 7919 + topics * 104_729) % columns)
    counts = sparse.csr_array((np.ones(len(owners)), (owners, terms)), shape=(rows, columns))
    counts.data = (1 + np.log(counts.data)) * np.log(rows / np.bincount(counts.indices)[counts.indices])
    return sparse.csr_array(sparse.diags_array(1 / np.sqrt(counts.power(2).sum(axis=1))) @ counts)
