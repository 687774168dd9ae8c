"""The conditions under which this package's JAX programs run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

# A forked child inherits this, and JAX's runtime, but none of the runtime's threads.
_process_that_started_jax: int | None = None


class ForkedProcessError(RuntimeError):
    """JAX cannot run in this process."""


def _refuse_forked_process() -> None:
    global _process_that_started_jax
    if _process_that_started_jax not in (None, os.getpid()):
        raise ForkedProcessError(
            "This process was forked from one that had already run JAX, which would "
            'hang here. Start the workers with "spawn", as in '
            'multiprocessing.get_context("spawn").Pool(), or use joblib\'s default '
            "backend, loky."
        )
    _process_that_started_jax = os.getpid()


@contextmanager
def jax_settings(*, x64: bool = True) -> Iterator[None]:
    """Run JAX as our programs expect, whatever the user has set for their own.

    Every call into JAX belongs inside. The settings hold for this thread alone.
    """
    _refuse_forked_process()
    import jax

    with (
        jax.enable_x64(x64),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.default_matmul_precision(None),
        jax.disable_jit(False),
        # NaN marks a missing value, and infinity an open bound.
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield
