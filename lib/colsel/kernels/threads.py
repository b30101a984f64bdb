"""Sharing a machine's cores among pieces of work, instead of inside each matrix product."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from itertools import chain, islice
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
Merged = TypeVar("Merged")

# About what a block in hand takes, and the most for all threads. A higher limit uses more cores, and memory.
_BLOCK_BYTES = 64 * 2**20
_BYTES_AT_ONCE = 2**30
# BLAS has one setting for the whole process, so only one caller at a time may change it.
_limiting = Lock()


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def blas_threads() -> int:
    """How many cores the user, or the engine, lets colsel have."""
    return min((pool["num_threads"] for pool in _blas().info()), default=1)


@contextmanager
def one_blas_thread(wanted: bool = True) -> Iterator[None]:
    with ExitStack() as stack:
        if wanted and _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            stack.enter_context(_blas().limit(limits=1))
        yield


@cache
def has_quick_small_products() -> bool:
    """OpenBLAS on AVX-512 multiplies small matrices where they lie, without copying them."""
    return any(
        pool.get("architecture") in ("SkylakeX", "Cooperlake", "SapphireRapids") for pool in _blas().info()
    )


def fold_in_threads(
    function: Callable[[Item], Result],
    merge: Callable[[Iterator[Result]], Merged],
    items: Iterable[Item],
    result_bytes: int = 0,
) -> Merged:
    """``merge(map(function, items))``, with a core for each item where there are items and memory enough.

    Thin products run faster side by side than shared among cores, and the numpy between them runs too.
    """
    threads, items = blas_threads(), iter(items)
    if threads == 1 or threads * (_BLOCK_BYTES + 2 * result_bytes) > _BYTES_AT_ONCE:
        return merge(map(function, items))
    ahead = deque(islice(items, 2 * threads))
    is_worthwhile = len(ahead) == 2 * threads
    items = chain((ahead.popleft() for _ in range(len(ahead))), items)
    if not is_worthwhile:
        return merge(map(function, items))
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        return merge(_in_order((pool.submit(function, item) for item in items), threads))


def _in_order(futures: Iterable[Future[Result]], ahead: int) -> Iterator[Result]:
    running: deque[Future[Result]] = deque()
    for future in futures:
        running.append(future)
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
