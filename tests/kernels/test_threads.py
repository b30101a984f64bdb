import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from colsel.kernels import matrix, threads
from colsel.kernels.threads import blas_threads, fold_in_threads


@pytest.fixture
def two_threads():
    with threadpool_limits(2):
        if blas_threads() != 2:
            pytest.skip("this BLAS cannot be given two threads")
        yield


@pytest.mark.usefixtures("two_threads")
def test_results_come_in_order_and_items_are_read_only_a_little_ahead():
    read = []

    def merge(results):
        return [(value, len(read) - value, pooled, blas) for value, pooled, blas in results]

    def work(item):
        return item, threading.current_thread() is not threading.main_thread(), blas_threads()

    values, ahead, pooled, blas = zip(
        *fold_in_threads(work, merge, (read.append(i) or i for i in range(50))), strict=True
    )
    assert list(values) == list(range(50))
    assert max(ahead) <= 4
    assert all(pooled)
    assert set(blas) == {1}


@pytest.mark.usefixtures("two_threads")
def test_blas_gets_its_threads_back_after_a_failure():
    with pytest.raises(ZeroDivisionError):
        fold_in_threads(lambda item: 1 / (item - 9), sum, range(20))
    assert blas_threads() == 2
    assert not threads._limiting.locked()


@pytest.mark.usefixtures("two_threads")
@pytest.mark.parametrize(("count", "result_bytes"), [(3, 0), (20, 2**30)])
def test_few_or_large_items_are_left_to_blas(count, result_bytes):
    assert fold_in_threads(lambda _: blas_threads(), set, range(count), result_bytes) == {2}


@pytest.mark.parametrize("shape", [(2, 400, 7), (48, 1001, 784), (5, 390, 0), (48, 400, 9000)])
@pytest.mark.parametrize("order", "CF")
def test_products_in_slivers(shape, order, rng, monkeypatch):
    monkeypatch.setattr(matrix, "_slivers_pay", lambda *_: True)
    few, many = rng.random((shape[0], shape[2])), rng.random(shape[1:]).astype(np.float32, order=order)
    assert_allclose(matrix.inner_products(few, many), few @ many.T)
