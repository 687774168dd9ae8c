"""Series with a known structure."""

import numpy as np
import pandas as pd

WEEK = np.array([100.0, 120, 110, 130, 180, 250, 60])


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def weekly(n, seed=0):
    """A weekly pattern, and unit noise about it."""
    return np.resize(WEEK, n) + noise(n, seed)


def daily_wave(n):
    return 50 + 10 * np.sin(2 * np.pi * np.arange(n) / 24)


def dated(y, freq="D"):
    return pd.Series(
        y, pd.date_range("2021-01-04", periods=len(y), freq=freq), name="y"
    )


def long_table(series):
    parts = [
        pd.DataFrame({"id": name, "step": np.arange(-len(y), 0), "y": y})
        for name, y in series.items()
    ]
    return pd.concat(parts, ignore_index=True)


def mae(forecast, truth):
    return np.abs(np.squeeze(np.asarray(forecast)) - np.asarray(truth)).mean()
