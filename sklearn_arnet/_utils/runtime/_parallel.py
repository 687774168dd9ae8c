"""Independent pieces of work, through joblib and whichever backend is active."""

import threading
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from numbers import Integral
from typing import Any

from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from .._parameters import is_integer

_LARGEST_BATCH = 200


def check_n_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and not (is_integer(n_jobs) and n_jobs != 0):
        raise ValueError(
            f"n_jobs must be None or an integer other than 0; got {n_jobs!r}."
        )


def check_verbose(verbose: Any) -> None:
    if not isinstance(verbose, Integral) or int(verbose) < 0:
        raise ValueError(f"verbose must be True, False or a count; got {verbose!r}.")


class _ProgressBar(tqdm):
    """tqdm's own class starts a lasting thread and fixes how processes are started.

    It does so even when it is disabled, and `set_start_method("spawn")` then fails.
    """

    monitor_interval = 0


_ProgressBar.set_lock(threading.RLock())


def progress_bar(total: int | None, unit: str, verbose: Any, **options: Any) -> Any:
    return _ProgressBar(total=total, unit=unit, disable=not verbose, **options)


def _run_batch(work: Callable[[Any], Any], tasks: list[Any]) -> list[Any]:
    return [work(task) for task in tasks]


def map_tasks(
    work: Callable[[Any], Any], tasks: Iterable[Any], n_tasks: int, n_jobs: int | None
) -> Iterator[Any]:
    """The result of each task, in order and as they arrive.

    Tasks travel in batches, so that what they share is sent once for many.
    """
    n_workers = effective_n_jobs(n_jobs) if n_tasks > 1 else 1
    if n_workers == 1:
        yield from map(work, tasks)
        return
    size = min(-(-n_tasks // (8 * n_workers)), _LARGEST_BATCH)
    remaining = iter(tasks)
    batches = iter(lambda: list(islice(remaining, size)), [])
    # The multiprocessing backend, for one, hands over its results only at the end.
    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(
        n_jobs, return_as="generator" if streams else "list", batch_size=1
    )
    for results in parallel(delayed(_run_batch)(work, batch) for batch in batches):
        yield from results
