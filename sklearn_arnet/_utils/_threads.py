"""Keeping NumPy's and SciPy's BLAS threads from fighting over the cores.

Their wheels each bundle an OpenBLAS whose idle threads spin. Code that alternates
between the two runs several times slower than on one thread, unless one pool rests.
"""

import threading
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import cache
from pathlib import PurePath

from threadpoolctl import ThreadpoolController

# Past this many columns a factorisation gains more from threads than the fight costs.
_MAX_COLUMNS = 2048


@cache
def _scipys_own_blas() -> ThreadpoolController:
    """Empty where SciPy shares NumPy's BLAS, as under conda."""
    pools = ThreadpoolController().select(user_api="blas")
    paths = [pool["filepath"] for pool in pools.info()]
    homes = {"scipy", "scipy.libs"}
    return pools.select(
        filepath=[p for p in paths if homes & {*PurePath(p).parts[-3:]}]
    )


class _SharedLimit:
    """The limit is process-wide, so the first fit in sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._n_holders, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._n_holders == 0:
                self._undo.enter_context(_scipys_own_blas().limit(limits=1))
            self._n_holders += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_holders -= 1
            if self._n_holders == 0:
                self._undo.close()


_LIMIT = _SharedLimit()


def one_blas_pool(n_columns: int) -> AbstractContextManager[None]:
    """Hold SciPy's own BLAS to one thread during a fit of moderate width."""
    return _LIMIT if n_columns <= _MAX_COLUMNS else nullcontext()
