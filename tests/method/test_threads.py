"""The shared pool of threads, and the limit on BLAS's own threads."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_info

import lrnta_core as lr
from lrnta_core.method.data.threads import run_on_threads, single_threaded_blas, without_pool


def blas_threads():
    return {lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"}


def test_any_thread_can_limit_blas_and_the_last_one_out_lifts_the_limit():
    with single_threaded_blas():  # loads every BLAS
        pass
    before, mine, theirs = blas_threads(), single_threaded_blas(), single_threaded_blas()
    with ThreadPoolExecutor(1) as other:
        other.submit(theirs.__enter__).result()
        assert other.submit(blas_threads).result() == {1}
        mine.__enter__()
        other.submit(theirs.__exit__, None, None, None).result()
        assert blas_threads() == {1}
        mine.__exit__(None, None, None)
        assert blas_threads() == before


def test_a_seed_gives_the_same_bits_on_any_thread():
    def run(_=None):
        options = {"method": "alternating", "sketch": lr.Tropp(6, 35), "iterations": 3}
        return lr.approximate(lr.datasets.hilbert(), (3, 2, 4), **options).tensor.core

    expected = run()
    with ThreadPoolExecutor(3) as others:
        for core in others.map(run, range(3)):
            np.testing.assert_array_equal(core, expected)


def test_work_kept_off_the_pool_stays_on_its_thread():
    with without_pool():
        assert set(run_on_threads(threading.get_ident, [()] * 9, 9)) == {threading.get_ident()}
