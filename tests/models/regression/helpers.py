"""Series and forecasters that several test files use."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from sklearn_arnet import ClassicARRegressor, Forecaster, LagFeaturizer

FEATURIZER_OPTIONS = set(LagFeaturizer().get_params())


def make(lags=3, *steps, **options):
    """A forecaster, with each option given to the class that has it."""
    own = {name: options.pop(name) for name in FEATURIZER_OPTIONS & set(options)}
    steps = steps or [ClassicARRegressor()]
    return Forecaster(make_pipeline(LagFeaturizer(lags, **own), *steps), **options)


def ar_series(shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    return 5 + lfilter([1], [1, -0.6, 0.2, -0.3], noise)


def covariate_table(n=200):
    """Hourly rows of a target, a covariate that drives it, and another series."""
    rng = np.random.default_rng(1)
    heat = rng.normal(size=n)
    y = ar_series(n) + lfilter([2], [1, -0.5], heat)
    other = 0.5 * np.roll(y, 1) + rng.normal(size=n)
    stamps = pd.date_range("2024-01-01", periods=n, freq="h")
    return pd.DataFrame({"y": y, "heat": heat, "other": other}, stamps)


def long_table(n_series=3, n=80):
    """Interleaved daily series of very different sizes, whose ids are not sorted."""
    values = ar_series((n_series, n)) * 10.0 ** (np.arange(n_series) % 3)[:, None]
    return pd.DataFrame(
        {
            "id": np.tile([f"s{n_series - i}" for i in range(n_series)], n),
            "ds": pd.date_range("2024-01-01", periods=n).repeat(n_series),
            "y": values.T.ravel(),
        }
    )
