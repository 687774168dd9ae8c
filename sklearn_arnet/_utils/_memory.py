"""Refusal of requests that cannot fit in memory, before anything is allocated."""

import os
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = (
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
)
_ASSUMED_BYTES = 16 * 2**30


class TooLargeError(MemoryError, ValueError):
    """Both a lack of memory and a wrong argument, so either handler catches it."""


@cache
def _machine_bytes() -> int:
    try:
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError):  # Windows has no sysconf.
        return _ASSUMED_BYTES
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def fits_in_memory(n_values: float) -> bool:
    """Whether `n_values` float64 numbers take at most half the machine's memory."""
    return 8 * n_values <= _machine_bytes() / 2


def check_memory(n_values: float, what: str, remedy: str) -> None:
    """Refuse work whose peak is `n_values` float64 numbers, if they cannot fit."""
    if not fits_in_memory(n_values):
        raise TooLargeError(
            f"{what} needs {8 * n_values / 1e9:,.1f} GB, more than half of this "
            f"machine's {_machine_bytes() / 1e9:,.1f} GB of memory. {remedy}"
        )
