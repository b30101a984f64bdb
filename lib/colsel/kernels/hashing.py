"""Random numbers as a function of a seed and a position.

Nothing depends on the order of the draws, on partitions or on numpy's generators, so a retried task, or
another engine, sees the same numbers.
"""

import zlib
from functools import cache

import numpy as np

from colsel.kernels.matrix import Array

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _mix(words: Array) -> Array:
    """The splitmix64 finaliser, in place."""
    words ^= words >> np.uint64(30)
    words *= np.uint64(0xBF58476D1CE4E5B9)
    words ^= words >> np.uint64(27)
    words *= np.uint64(0x94D049BB133111EB)
    words ^= words >> np.uint64(31)
    return words


def random_words(seed: int, purpose: str, positions: Array, count: int) -> Array:
    """``count`` 64-bit words for each position. Different purposes get independent words."""
    key = _mix(_mix(np.array([seed % 2**64], np.uint64) + _GOLDEN) ^ np.uint64(zlib.crc32(purpose.encode())))
    streams = _mix(key + positions.astype(np.uint64) * _GOLDEN)
    return _mix(streams[:, None] + np.arange(1, count + 1, dtype=np.uint64) * _GOLDEN)


def uniforms(seed: int, purpose: str, positions: Array, count: int) -> Array:
    """Uniform on the open interval (0, 1)."""
    return ((random_words(seed, purpose, positions, count) >> np.uint64(12)) + 0.5) / 2.0**52


def short_words(seed: int, purpose: str, positions: Array, count: int) -> Array:
    """``count`` 16-bit words for each position."""
    words = random_words(seed, purpose, positions, -(-count // 4))
    return words.astype("<u8", copy=False).view("<u2")[:, :count]


@cache
def _normal_quantiles() -> Array:
    from scipy.special import ndtri

    quantiles = ndtri((np.arange(2**16) + 0.5) / 2**16)
    return quantiles / quantiles.std()


def normals(seed: int, purpose: str, positions: Array, count: int) -> Array:
    """Standard normal, to a resolution of 65,536 quantiles."""
    return _normal_quantiles().take(short_words(seed, purpose, positions, count))
