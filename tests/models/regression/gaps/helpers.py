"""Oracles for series with holes, which share no code with the package."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

AR3 = [0.2, 0.3, -0.5]


def ar_series(n, coef=AR3, seed=0):
    noise = np.random.default_rng(seed).normal(size=n + 200)
    return lfilter([1.0], np.r_[1.0, -np.array(coef)], noise)[200:]


def punch(values, share, block=1, seed=1):
    """A copy in which this share of the values is missing, in blocks of rows."""
    shape = (-(-len(values) // block), *np.shape(values)[1:])
    is_hole = np.random.default_rng(seed).random(shape) < share
    return np.where(is_hole.repeat(block, axis=0)[: len(values)], np.nan, values)


def dense_posterior(taps, drive, values):
    """The mean and covariance of the holes, in order of time, by a dense solve."""
    n_columns, n_cells = values.shape
    order = taps.shape[2] - 1
    matrix = np.zeros((n_cells - order, n_columns, n_cells, n_columns))
    for row in range(n_cells - order):
        matrix[row, :, row : row + order + 1] = taps[..., ::-1].swapaxes(1, 2)
    matrix = matrix.reshape(-1, values.size)
    flat = values.T.ravel()
    is_hole = np.isnan(flat)
    side = drive[:, order:].T.ravel() - matrix[:, ~is_hole] @ flat[~is_hole]
    inverse = np.linalg.pinv(matrix[:, is_hole])
    return inverse @ side, inverse @ inverse.T


def weather_table(n, seed=0):
    """Hourly rows of a load, the heat that drives it, and a series that follows it."""
    random = np.random.default_rng(seed)
    heat = 10 + ar_series(n, [0.7], seed + 1)
    load = lfilter([1.0], [1, -0.5, 0.2], 2 * heat + random.normal(size=n))
    other = 0.5 * np.roll(load, 1) + 0.3 * load + random.normal(size=n)
    hours = pd.date_range("2024-01-01", periods=n, freq="h")
    return pd.DataFrame({"load": load, "heat": heat, "other": other}, hours)


def shops(n, sizes=(1, 10, 100), share=0.0):
    """A long table of daily series of very different sizes."""
    parts = [
        {
            "id": f"s{number}",
            "ds": pd.date_range("2020-01-01", periods=n),
            "y": size * punch(5 + ar_series(n, seed=number), share, seed=number + 9),
        }
        for number, size in enumerate(sizes)
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def bands(forecaster, horizon, X=None):
    """The forecast and the ends of its interval, as one array."""
    parts = forecaster.forecast(horizon, X), *forecaster.forecast_interval(horizon, X)
    if isinstance(parts[0], pd.DataFrame):
        parts = [part.select_dtypes("number") for part in parts]
    return np.array(parts)
