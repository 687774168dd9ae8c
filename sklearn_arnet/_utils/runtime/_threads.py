"""Using as many threads as BLAS may, and keeping its pools from fighting over cores.

NumPy's and SciPy's wheels each bundle an OpenBLAS whose idle threads spin. Code that
alternates between the two runs several times slower than on one thread, unless one pool
rests.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import PureWindowsPath
from typing import Any

import scipy.linalg  # noqa: F401  threadpoolctl finds only libraries that are loaded.
from threadpoolctl import ThreadpoolController

# Past this many columns a factorisation gains more from threads than the fight costs.
_MAX_COLUMNS = 2048
_LIMIT_IS_SET = threading.Lock()
# A few threads use up the memory's bandwidth, and each must have enough to do.
_MAX_THREADS, _CHUNKS_PER_THREAD = 4, 16


def map_on_threads(work: Callable[[Any], Any], chunks: Sequence[Any]) -> list[Any]:
    """The results of NumPy's work on chunks of a few megabytes, in order.

    It keeps to the limit that the user or a joblib worker has set for BLAS.
    """
    n_threads = min(len(chunks) // _CHUNKS_PER_THREAD, _MAX_THREADS)
    if n_threads > 1:
        allowed = max((pool["num_threads"] for pool in _blas().info()), default=1)
        n_threads = min(n_threads, allowed)
    if n_threads <= 1:
        return list(map(work, chunks))
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(work, chunks))


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _is_in_scipys_wheel(path: str) -> bool:
    """Wheels keep their libraries in scipy.libs, or on macOS in scipy/.dylibs."""
    # This class reads both kinds of separator, and ignores letter case.
    library = PureWindowsPath(path)
    return library.match("scipy.libs/*") or library.match("scipy/.dylibs/*")


@cache
def _scipys_own_blas() -> ThreadpoolController:
    """Empty where SciPy shares NumPy's BLAS, as under conda, or uses Accelerate."""
    pools = ThreadpoolController().select(user_api="blas")
    paths = [pool["filepath"] for pool in pools.info()]
    return pools.select(filepath=list(filter(_is_in_scipys_wheel, paths)))


@contextmanager
def one_blas_pool(n_columns: int) -> Iterator[None]:
    """Hold SciPy's own BLAS to one thread during a fit of moderate width.

    The limit is process-wide, and threadpoolctl lets only the thread that set it lift
    it. So one fit at a time sets and lifts it, and fits that overlap it leave it alone.
    """
    with ExitStack() as undo:
        if n_columns <= _MAX_COLUMNS and _LIMIT_IS_SET.acquire(blocking=False):
            undo.callback(_LIMIT_IS_SET.release)
            blas = _scipys_own_blas()
            # Another thread may have set a limit of 1. Restoring that would prolong it.
            if any(pool["num_threads"] != 1 for pool in blas.info()):
                undo.enter_context(blas.limit(limits=1))
        yield
