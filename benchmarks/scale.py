"""How time, memory and compilation grow with the problem."""

import time

import numpy as np
from sklearn.pipeline import make_pipeline

import sklearn_arnet
from benchmarks._contenders import ar3_series, measure
from benchmarks._harness import in_new_process, peak_megabytes
from sklearn_arnet import ARNetRegressor, LagFeaturizer


def _growth(run, name, sizes):
    first = before = None
    for n, p in sizes:
        result = measure(run, name, n, p)
        first, before = first or result, before or result
        yield {
            "fit": name,
            "points": n,
            "lags": p,
            "seconds": result.seconds,
            "first fit": result.first_seconds,
            "peak MB": result.megabytes,
            "training MSE": f"{result.mse:.4f}",
            "time / row above": result.seconds / before.seconds,
            "time / first row": result.seconds / first.seconds,
        }
        before = result


def lags(run):
    """Dense AR-Net as the lags grow."""
    sizes = run.size([(10**6, 100), (10**6, 1000), (10**6, 10_000)], [(5000, 100)])
    return _growth(run, "ARNetRegressor", sizes)


def points(run):
    """Fits as the series grows."""
    sizes = run.size([(10**5, 1000), (10**6, 1000), (10**7, 1000)], [(5000, 100)])
    for name in run.size(
        ["ClassicARRegressor", "LassoAR", "ARNetRegressor"], ["LassoAR"]
    ):
        yield from _growth(run, name, sizes)


def _minutes(n):
    """A load with daily and weekly cycles, 3 covariates, and 1% of stamps absent."""
    import pandas as pd

    generator, minute = np.random.default_rng(0), np.arange(n)
    day, week = 2 * np.pi * minute / 1440, 2 * np.pi * minute / 10_080
    weather = 12 + 8 * np.sin(day - 1) + generator.normal(0, 0.02, n).cumsum()
    holiday = (generator.random(n // 1440 + 1) < 0.03)[minute // 1440]
    price = generator.normal(50, 5, n)
    load = 100 + 20 * np.sin(day) + 8 * np.sin(week) + ar3_series(n)
    load += 0.5 * weather - 10 * holiday - 0.1 * price
    stamps = pd.date_range("2025-01-01", periods=n, freq="min")
    columns = {"load": load, "weather": weather, "holiday": holiday, "price": price}
    return pd.DataFrame(columns, index=stamps)[generator.random(n) > 0.01]


def _fit_minutes(name, n, p):
    table = _minutes(n)
    lags = LagFeaturizer(p, passthrough=["weather", "holiday", "price"])
    pipeline = make_pipeline(lags, getattr(sklearn_arnet, name)())
    start = time.perf_counter()
    pipeline.fit(table, table["load"])
    fitted = time.perf_counter()
    errors = (pipeline.predict(table) - table["load"])[p:]
    return {
        "fit": name,
        "first fit, seconds": fitted - start,
        "predict, seconds": time.perf_counter() - fitted,
        "peak MB": peak_megabytes(),
        "training MSE": f"{np.mean(errors**2):.6f}",
    }


def year_of_minutes(run):
    """525,600 minutes by 10,080 lags, with covariates and absent stamps."""
    for name in ["ClassicARRegressor", "RidgeAR", "ARNetRegressor"]:
        yield in_new_process(
            _fit_minutes, name, *run.size((525_600, 10_080), (9000, 60))
        )


def _many_fits(n_fits):
    import jax.monitoring

    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiled.append(
            event.endswith("backend_compile_duration")
        )
    )
    y, rows = ar3_series(20_000), []
    lengths = np.resize(np.linspace(2000, 20_000, 50).astype(int), n_fits)
    for number, n in enumerate(lengths, start=1):
        sparsity = [None, 0.5, 0.1, "auto", 0.02][number % 5]
        regressor = ARNetRegressor(sparsity, random_state=number)
        make_pipeline(LagFeaturizer(168), regressor).fit(y[:n], y[:n])
        if number in (1, 50, 100, n_fits):
            programs, megabytes = sum(compiled), peak_megabytes()
            rows.append({"fits": number, "programs": programs, "peak MB": megabytes})
    return rows


def compilation(run):
    """AR-Net on windows of 2,000 to 20,000 points, with changing sparsity and seed."""
    return in_new_process(_many_fits, run.size(200, 10))


TABLES = [lags, points, year_of_minutes, compilation]
