"""Series with known parts, and the features of time as pandas gives them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sklearn_arnet import Covariates, LagFeaturizer

FEASTS = pd.to_datetime(["2024-03-12", "2024-03-29", "2024-04-01", "2024-04-09"])
OF_TIME = Covariates(
    seasons={"1D": 2, 7.5: 1}, calendar=["weekday"], holidays=FEASTS, trend=1
)


def waves(turns, n_harmonics):
    angles = 2 * np.pi * np.outer(turns, np.arange(1, n_harmonics + 1))
    return np.dstack([np.sin(angles), np.cos(angles)]).reshape(len(angles), -1)


def by_hand(stamps, steps):
    """The features of `OF_TIME`."""
    return np.column_stack(
        [
            waves((stamps.hour + stamps.minute / 60) / 24, 2),
            waves(np.asarray(steps) / 7.5, 1),
            np.eye(7)[stamps.day_of_week],
            stamps.tz_localize(None).normalize().isin(FEASTS),
            steps,
        ]
    )


def noise(n, seed=0):
    return lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=n))


def hourly(n=24 * 35):
    """Hours in Paris, whose clocks go forward on the 27th day, with their features."""
    stamps = pd.date_range("2024-03-05", periods=n, freq="h", tz="Europe/Paris")
    features = by_hand(stamps, np.arange(n))
    y = features @ np.r_[np.arange(14) % 4, 0.01] + noise(n)
    return pd.DataFrame({"y": y}, stamps), pd.DataFrame(features, stamps).add_prefix(
        "f"
    )


def terms(covariates, train, test=None, **options):
    """The features beside one lag, of the training rows or of later ones."""
    featurizer = LagFeaturizer(1, passthrough=covariates, **options)
    result = featurizer.fit_transform(train)
    result = result if test is None else featurizer.transform(test)
    return np.asarray(result)[:, 1:]
