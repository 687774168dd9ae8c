"""Fixtures shared by all tests."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Parallel workers already fill the cores, and BLAS threads would spin against them.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real series that cannot ship with the project."""
    folder = os.environ.get("SKLEARN_ARNET_DATA")
    if not folder:
        pytest.skip("set SKLEARN_ARNET_DATA to the folder that docs/data.rst describes")
    return Path(folder)
