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
    AutoForecaster,
    ExponentialSmoothing,
    RidgeAR,
    SeasonalNaive,
)
from tests.models.regression.helpers import ar_series, make

PERIOD = 7
FORECASTERS = {
    "pooled": partial(make, PERIOD, RidgeAR(), scale=True),
    "one each": partial(make, 3, pooled=False, differences=(PERIOD,)),
    "smoothing": partial(ExponentialSmoothing, seasonal="add", period=PERIOD),
    "arima": partial(ARIMA, (1, 0, 0), seasonal_order=(0, 1, 1, PERIOD)),
    "naive": partial(SeasonalNaive, period=PERIOD),
}
each_forecaster = pytest.mark.parametrize("new", FORECASTERS.values(), ids=FORECASTERS)
# AutoForecaster chooses its own transform and limits, and has no analytic bands.
WITH_AUTO = FORECASTERS | {"auto": partial(AutoForecaster, horizon=PERIOD)}
also_auto = pytest.mark.parametrize("new", WITH_AUTO.values(), ids=WITH_AUTO)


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
