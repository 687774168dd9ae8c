"""Real worker processes. One local cluster serves all the tests."""

import os

import dask
import dask.dataframe as dd
import joblib
import pytest
from distributed import Client, LocalCluster

from tests.models.regression.test_many_series import assert_serial, spread_work

from .cases import assert_same_state, long_table, make


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_joblibs_dask_backend_gives_the_serial_result(client):
    def count_tasks():
        return client.run(lambda dask_worker: dask_worker.state.executed_count)

    before = sum(count_tasks().values())
    with joblib.parallel_config(backend="dask", client=client):
        results = spread_work(-1)
    tasks = count_tasks()
    assert len(tasks) == 2
    assert sum(tasks.values()) - before > 4  # More than the search alone sends.
    assert_serial(results)


def test_a_fit_outlives_one_of_its_workers(client, tmp_path):
    table, log, caller = long_table(), tmp_path / "readers", os.getpid()

    def read(start):
        """The worker that reads the third partition for its moments stops dead."""
        assert os.getpid() != caller
        if start == 160:
            with log.open("a") as file:
                print(os.getpid(), file=file)
            if len(log.read_text().split()) == 3:
                os._exit(1)
        return table[start : start + 80]

    with dask.config.set({"dataframe.convert-string": False, "scheduler": client}):
        X = dd.from_map(read, range(0, len(table), 80), meta=table[:0])
        found = make().fit(X)
    readers = log.read_text().split()
    assert len(readers) > 4  # A fit reads each partition four times, if none fails.
    assert readers[2] not in readers[3:]
    assert_same_state(found, make().fit(table), 1e-8)
