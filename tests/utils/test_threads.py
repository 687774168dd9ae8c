"""BLAS gets its threads back after every fit, and only SciPy's own is limited."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import joblib
import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from threadpoolctl import ThreadpoolController, threadpool_info

from sklearn_arnet import RidgeAR
from sklearn_arnet._utils.runtime import _threads
from sklearn_arnet._utils.runtime._threads import one_blas_pool


def thread_counts():
    """Those of NumPy's and SciPy's wheels. Others bring a BLAS without threads."""
    pools = [p for p in threadpool_info() if p["user_api"] == "blas"]
    return [p["num_threads"] for p in pools if p["prefix"] == "libscipy_openblas"]


@pytest.fixture
def two_threads():
    """Give each BLAS two threads, from a thread that keeps no hold on the limit."""

    def give(count):
        with ThreadPoolExecutor(1) as pool:
            pool.submit(ThreadpoolController().limit, limits=count, user_api="blas")

    if not _threads._scipys_own_blas().info():
        pytest.skip("SciPy has no BLAS of its own here")
    before = max(thread_counts())
    give(2)
    assert set(thread_counts()) == {2}
    yield
    give(before)


@pytest.mark.parametrize("leaving", [(0, 1), (1, 0)])
def test_overlapping_fits_leave_no_limit(two_threads, leaving):
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        threads, fits = (first, second), (ExitStack(), ExitStack())
        for thread, fit in zip(threads, fits, strict=True):
            thread.submit(fit.enter_context, one_blas_pool(10)).result()
        assert set(thread_counts()) == {1, 2}
        for number in leaving:
            threads[number].submit(fits[number].close).result()
        assert set(thread_counts()) == {2}


def test_another_threads_limit_is_not_made_lasting(two_threads):
    theirs = ExitStack()
    with ThreadPoolExecutor(1) as other:
        limit = ThreadpoolController().limit
        other.submit(lambda: theirs.enter_context(limit(limits=1))).result()
        with one_blas_pool(10):
            other.submit(theirs.close).result()
    assert set(thread_counts()) == {2}


def test_fits_in_threads_and_failed_fits_leave_no_limit(two_threads):
    X = np.random.default_rng(0).normal(size=(400, 20))
    with joblib.parallel_config(backend="threading"):
        cross_val_score(RidgeAR(), X, X[:, 0], cv=16, n_jobs=4)
    with pytest.raises(ValueError, match="No row is left"):
        RidgeAR().fit(X, np.full(400, np.nan))
    assert set(thread_counts()) == {2}


@pytest.mark.parametrize(
    ("path", "is_scipys"),
    [
        ("/venv/lib/site-packages/scipy.libs/libscipy_openblas-6c.so", True),
        (r"C:\venv\Lib\site-packages\SciPy.libs\libscipy_openblas-f0.dll", True),
        ("/venv/lib/site-packages/scipy/.dylibs/libscipy_openblas.dylib", True),
        ("/venv/lib/site-packages/numpy.libs/libscipy_openblas64_-32.so", False),
        ("/scipy/numpy/.dylibs/libscipy_openblas64_.dylib", False),
        ("/opt/conda/envs/scipy/lib/libopenblasp-r0.3.28.so", False),
        (r"C:\miniconda3\envs\scipy\Library\bin\mkl_rt.2.dll", False),
    ],
)
def test_scipys_blas_is_told_from_a_shared_one(path, is_scipys):
    assert _threads._is_in_scipys_wheel(path) == is_scipys


@pytest.mark.parametrize("limit", [1, 2])
def test_work_on_threads_keeps_its_order_and_the_limit_of_blas(limit):
    with ThreadpoolController().limit(limits=limit, user_api="blas"):
        done = _threads.map_on_threads(lambda k: (k, threading.get_ident()), range(64))
    numbers, threads = zip(*done, strict=True)
    assert numbers == tuple(range(64))
    assert len(set(threads)) <= limit
    assert (threading.get_ident() in threads) == (limit == 1)
