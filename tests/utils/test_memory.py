"""The size of memory, on imitations of each platform."""

import os
from types import SimpleNamespace

import psutil
import pytest

from sklearn_arnet._utils.runtime import _memory
from sklearn_arnet.datasets import make_ar_process

OVERRIDE = "SKLEARN_ARNET_MEMORY_LIMIT"
UNLIMITED_V1 = 2**63 - 4096


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Make a machine of 64 GB with these control groups."""

    def make(memberships, files):
        if memberships:
            (tmp_path / "cgroup").write_text(memberships)
        for name, value in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{value}\n")

    monkeypatch.delenv(OVERRIDE, raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64e9))
    monkeypatch.setattr(_memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    _memory._machine_bytes.cache_clear()
    yield make
    _memory._machine_bytes.cache_clear()


def assert_memory_is(size):
    with pytest.raises(MemoryError, match=f"machine's {size} GB.*{OVERRIDE}"):
        make_ar_process(10**13, [0.5])


def test_windows_and_macos_have_no_control_groups(machine, monkeypatch):
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert_memory_is("64.0")


@pytest.mark.parametrize(
    ("memberships", "files", "size"),
    [
        pytest.param("0::/", {"memory.max": "max"}, "64.0", id="no limit"),
        pytest.param("0::/", {"memory.max": 2 * 10**9}, "2.0", id="container"),
        pytest.param(
            "0::/slurm/job:7/step",
            {
                "slurm/memory.max": 9 * 10**9,
                "slurm/job:7/memory.max": 3 * 10**9,
                "slurm/job:7/step/memory.max": "max",
                "slurm/other/memory.max": 10**9,
            },
            "3.0",
            id="nested",
        ),
        pytest.param(
            "5:cpu:/other\n4:hugetlb,memory:/job/step\n0::/",
            {
                "memory/memory.limit_in_bytes": UNLIMITED_V1,
                "memory/job/step/memory.limit_in_bytes": 4 * 10**9,
                "memory/other/memory.limit_in_bytes": 10**9,
            },
            "4.0",
            id="nested in version 1",
        ),
        pytest.param(
            "4:memory:/docker/abc",
            {"memory/memory.limit_in_bytes": 5 * 10**9},
            "5.0",
            id="container in version 1",
        ),
    ],
)
def test_the_least_limit_above_the_process_counts(machine, memberships, files, size):
    machine(memberships, files)
    assert_memory_is(size)


@pytest.mark.parametrize(
    ("stated", "size"),
    [("8GB", "8.0"), ("512 MiB", "0.5"), ("0.1t", "100.0"), ("3e9", "3.0")],
)
def test_the_user_may_state_more_or_less(machine, monkeypatch, stated, size):
    assert_memory_is("64.0")
    monkeypatch.setenv(OVERRIDE, stated)
    assert_memory_is(size)


@pytest.mark.parametrize("stated", ["plenty", "0", "-1GB", "8,5GB"])
def test_a_wrong_size_is_named(monkeypatch, stated):
    monkeypatch.setenv(OVERRIDE, stated)
    with pytest.raises(ValueError, match=f"{OVERRIDE} must be a size.*{stated}"):
        make_ar_process(10, [0.5])


def test_a_limit_on_the_address_space_counts(machine, monkeypatch):
    resource = pytest.importorskip("resource")
    limits = {resource.RLIMIT_AS: (3 * 10**9, -1)}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, (-1, -1)))
    assert_memory_is("3.0")
