"""A pooled fit from Parquet on a local Dask cluster: its time and its memory."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from benchmarks._harness import in_new_process, peak_megabytes
from sklearn_arnet import Forecaster, LagFeaturizer, RidgeAR


def _forecaster(n_lags):
    featurizer = LagFeaturizer(n_lags, series_id="meter", time="hour")
    return Forecaster(make_pipeline(featurizer, RidgeAR()))


def _series(number, n_steps):
    """An hourly autoregression with a daily cycle, at a level of its own."""
    rng = np.random.default_rng(number)
    noise = lfilter([1], [1, -0.5, 0.2], rng.normal(size=n_steps))
    cycle = np.sin(2 * np.pi * (np.arange(n_steps) / 24 + rng.uniform()))
    return rng.uniform(10, 30) + 2 * cycle + noise


def _write(path, start, stop, n_steps):
    """These rows of the long table, which is sorted by series and time."""
    numbers, steps = np.divmod(np.arange(start, stop), n_steps)
    values = [_series(number, n_steps) for number in range(numbers[0], numbers[-1] + 1)]
    table = {
        "meter": numbers,
        "hour": np.datetime64("2024-01-01", "ns") + steps * np.timedelta64(1, "h"),
        "load": np.concatenate(values)[steps[0] :][: len(steps)],
    }
    pd.DataFrame(table).to_parquet(path, index=False, use_dictionary=["meter", "hour"])


def _fit_on_cluster(paths, n_series, n_steps, n_lags):
    """Write the files, and fit the first tenth of them and then all."""
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    # Files end in the middle of a series, but for the last of each tenth.
    cuts = np.arange(len(paths) + 1) * (n_series * n_steps // len(paths))
    cuts += np.where(np.arange(len(cuts)) % (len(paths) // 10), n_steps // 3, 0)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit="2GB",
        host="127.0.0.1",
        dashboard_address=None,
    )
    results = []
    with cluster, Client(cluster) as client:
        ends = cuts[:-1].tolist(), cuts[1:].tolist()
        client.gather(client.map(_write, paths, *ends, n_steps=n_steps))
        _forecaster(n_lags).fit(dd.read_parquet(paths[:2]))  # The workers' imports.
        workers = set(client.nthreads())
        for own in paths[: len(paths) // 10], paths:
            start = time.perf_counter()
            fitted = _forecaster(n_lags).fit(dd.read_parquet(own))
            results.append(
                {
                    "series": len(fitted.series_),
                    "rows": int(cuts[len(own)]),
                    "seconds": time.perf_counter() - start,
                    "caller's peak MB": peak_megabytes(),
                    "a worker's peak MB": max(client.run(peak_megabytes).values()),
                    "workers lost": len(workers - set(client.nthreads())),
                    "coef": fitted.estimators_[0][0].coef_,
                }
            )
    return results


def pooled_fit(run):
    """RidgeAR on 168 lags of series of 5,000 steps, on two workers of 2 GB each."""
    n_files, *sizes = run.size((100, 20_000, 5000, 168), (20, 200, 500, 24))
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{number:03}.parquet")) for number in range(n_files)]
        tenth, whole = in_new_process(_fit_on_cluster, paths, *sizes)
        table = pd.read_parquet(paths[: n_files // 10])
    in_memory = _forecaster(sizes[-1]).fit(table).estimators_[0][0].coef_
    gap = np.abs(tenth.pop("coef") - in_memory).max()
    yield tenth | {"times the first": 1.0, "coefficients off the fit in memory": gap}
    del whole["coef"]
    yield whole | {"times the first": whole["seconds"] / tenth["seconds"]}


TABLES = [pooled_fit]
