"""The table of forecasters on which the tests of the common contract run.

Each entry takes the arguments that all forecasters share: `series_id`, `time`, `freq`,
`horizon`, `calibration` and so on.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from sklearn_arnet import (
    ARIMA,
    ARNetForecaster,
    AutoForecaster,
    ExponentialSmoothing,
    RidgeAR,
    SeasonalNaive,
    Theta,
)
from sklearn_arnet._models.linear._ridge import RidgeForecaster
from tests.models.regression.helpers import ar_series, make

PERIOD = 7
# These have analytic bands, and take `target_transform` and `limits`.
ANALYTIC = {
    "pooled": partial(make, PERIOD, RidgeAR(), scale=True),
    "one each": partial(make, 3, pooled=False, differences=(PERIOD,)),
    "windows": partial(
        make, PERIOD, RidgeAR(), windows={"mean": [2 * PERIOD]}, scale=True
    ),
    "smoothing": partial(ExponentialSmoothing, seasonal="add", period=PERIOD),
    "arima": partial(ARIMA, (1, 0, 0), seasonal_order=(0, 1, 1, PERIOD)),
    "naive": partial(SeasonalNaive, period=PERIOD),
    "theta": partial(Theta, period=PERIOD),
}
# These choose their own transform and limits, and learn their bands from errors.
VALIDATED = {
    "auto": partial(AutoForecaster, horizon=PERIOD),
    "candidate": partial(RidgeForecaster, horizon=PERIOD),
    "network": partial(
        ARNetForecaster, horizon=PERIOD, hidden_layer_sizes=(8,), max_iter=3
    ),
}
FORECASTERS = ANALYTIC | VALIDATED
each_forecaster = pytest.mark.parametrize("new", FORECASTERS.values(), ids=FORECASTERS)
each_analytic = pytest.mark.parametrize("new", ANALYTIC.values(), ids=ANALYTIC)


def is_analytic(model):
    return type(model) not in {new.func for new in VALIDATED.values()}


def interval_methods(model):
    """Those that it offers once it has a calibration."""
    return ["analytic"] * is_analytic(model) + ["conformal", "adaptive"]


def weekly_pattern(n=120, seed=0):
    """Positive daily values with a weekly season."""
    season = np.resize([0.0, 2, 5, 3, -1, -6, -3], n)
    days = pd.date_range("2024-01-01", periods=n, name="day")
    return pd.Series(30 + season + ar_series(n, seed), days, name="y")


def panel(n=120):
    """Two interleaved series of different sizes, whose ids are not sorted."""
    parts = [
        (size * weekly_pattern(n, seed)).reset_index().assign(id=name)
        for seed, (name, size) in enumerate({"west": 1, "east": 10}.items())
    ]
    table = pd.concat(parts).sort_values("day", kind="stable", ignore_index=True)
    return table[["id", "day", "y"]]
