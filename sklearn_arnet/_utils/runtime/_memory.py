"""Refusal of requests that cannot fit in memory, before anything is allocated."""

import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

_OVERRIDE = "SKLEARN_ARNET_MEMORY_LIMIT"
_SIZE = re.compile(
    r"(?P<number>\d+\.?\d*(e\+?\d+)?) *((?P<prefix>[kmgt])(?P<binary>i)?)?b?"
)
_MEMBERSHIPS = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


class TooLargeError(MemoryError, ValueError):
    """Both a lack of memory and a wrong argument, so either handler catches it."""


def _text_of(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="replace").strip()
    except OSError:
        return ""


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's control group on Linux, and of those above it.

    Slurm and systemd limit a nested group. A container sees its own group as the root.
    """
    version_1 = version_2 = PurePosixPath()
    for line in _text_of(_MEMBERSHIPS).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            version_2 = PurePosixPath(path.lstrip("/"))
        elif "memory" in controllers.split(","):
            version_1 = PurePosixPath(path.lstrip("/"))
    for mount, group, name in (
        (_CGROUPS / "memory", version_1, "memory.limit_in_bytes"),
        (_CGROUPS, version_2, "memory.max"),
    ):
        for level in (group, *group.parents):
            if (text := _text_of(mount / level / name)).isdigit():
                yield int(text)


@cache
def _machine_bytes() -> int:
    return min([psutil.virtual_memory().total, *_cgroup_limits()])


def _process_limits() -> list[int]:
    """Those of ``ulimit -v`` and ``ulimit -d``, which a process may set at any time."""
    if sys.platform == "win32":
        return []
    import resource

    limits = (
        resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    )
    return [limit for limit in limits if limit > 0]


def _memory_bytes() -> float:
    """The memory that the user states, or else the machine's."""
    stated = os.environ.get(_OVERRIDE, "").strip()
    if not stated:
        return min([_machine_bytes(), *_process_limits()])
    size = _SIZE.fullmatch(stated.lower())
    if not size or not float(size["number"]):
        raise ValueError(
            f"The environment variable {_OVERRIDE} must be a size such as 8GB or "
            f"512MiB, or a number of bytes; got {stated!r}."
        )
    power = " kmgt".index(size["prefix"] or " ")
    return float(size["number"]) * (1024 if size["binary"] else 1000) ** power


def fits_in_memory(n_values: float) -> bool:
    """Whether `n_values` float64 numbers take at most half the memory."""
    return 8 * n_values <= _memory_bytes() / 2


def check_memory(n_values: float, what: str, remedy: str) -> None:
    """Refuse work whose peak is `n_values` float64 numbers, if they cannot fit."""
    if not fits_in_memory(n_values):
        raise TooLargeError(
            f"{what} needs {_spelled(8 * n_values)}, more than half of this machine's "
            f"{_spelled(_memory_bytes())} of memory. {remedy} If it has more memory "
            f"than that, state it in the environment variable {_OVERRIDE}."
        )


def _spelled(n_bytes: float) -> str:
    gigabytes = n_bytes / 1e9
    return f"{gigabytes:,.1f} GB" if gigabytes >= 0.1 else f"{gigabytes:.2g} GB"
