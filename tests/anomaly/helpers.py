import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

DAY = 48
NUMBERS = ["value", "expected", "lower", "upper", "score"]


def daily(n_days, seed=0, amplitude=10):
    """Half hours with a daily cycle and noise of size 1."""
    n = n_days * DAY
    cycle = amplitude * np.sin(2 * np.pi * np.arange(n) / DAY)
    values = 100 + cycle + np.random.default_rng(seed).normal(size=n)
    stamps = pd.date_range("2024-01-01", periods=n, freq="30min", name="time")
    return pd.Series(values, stamps, name="load")


def fleet(n_days=16, hosts="abc"):
    """A long table in order of time."""
    parts = [daily(n_days, k).reset_index().assign(host=h) for k, h in enumerate(hosts)]
    return pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)


def incidents(result):
    return sorted(set(result["incident"]) - {0})


def assert_same(one, other):
    for name in NUMBERS:
        assert_allclose(one[name], other[name], rtol=1e-7, atol=1e-9, err_msg=name)
    for name in "is_anomaly", "incident", "kind":
        assert_array_equal(one[name], other[name], err_msg=name)
