"""`find_periods` gives what `AutoForecaster` finds."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sklearn_arnet import AutoForecaster
from sklearn_arnet.diagnostics import find_periods
from tests.auto.helpers import daily_wave, dated, long_table, noise, weekly

KEYS = {"series_id": "id", "time": "step"}
HOLED = np.where(noise(210, 3) > 1, np.nan, weekly(210))
HOURLY = daily_wave(1008) + 8 * (np.arange(1008) % 168 >= 120) + noise(1008)
PANEL = long_table({"a": weekly(140), "b": 9 * weekly(70, 1), "c": [1.0, 2.0]})
CASES = {
    "array": (weekly(210), {}, [7]),
    "holes": (HOLED, {}, [7]),
    "absent stamps": (dated(HOLED).dropna(), {"freq": "D"}, [7]),
    "two periods": (dated(HOURLY, "h"), {}, [24, 168]),
    "random walk": (dated(noise(200).cumsum()), {}, []),
    "constant": (dated(np.full(50, 3.0)), {}, []),
    "short": ([1.0, 3.0, 2.0], {}, []),
    "one value": ([1.0], {}, []),
    "wide": (pd.DataFrame({"a": weekly(140), "b": weekly(140, 1)}), {}, [7]),
    "panel": (PANEL, KEYS, [7]),
    "polars": (pl.from_pandas(PANEL), KEYS, [7]),
}


@pytest.mark.parametrize(("X", "roles", "expected"), CASES.values(), ids=CASES)
def test_it_finds_the_true_periods_as_auto_forecaster_does(X, roles, expected):
    model = AutoForecaster(2, candidates=["seasonal naive"], **roles).fit(X)
    assert find_periods(X, **roles) == model.periods_ == expected


def test_an_empty_series_among_others_is_left_out():
    table = long_table({"a": weekly(140), "b": np.full(9, np.nan)})
    assert find_periods(table, **KEYS) == [7]


@pytest.mark.parametrize("X", [[], np.full(9, np.nan)])
def test_no_values_are_refused(X):
    with pytest.raises(ValueError, match=r"empty|NaN"):
        find_periods(X)
