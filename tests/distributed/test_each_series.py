"""A model for each series, fitted where its rows are."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone
from sklearn.tree import DecisionTreeRegressor

from sklearn_arnet import (
    ARIMA,
    AutoForecaster,
    DiscountedLSRegressor,
    ExponentialSmoothing,
)
from sklearn_arnet._distributed import _families
from sklearn_arnet._forecasting import _replay

from .cases import (
    assert_fits_as_in_memory,
    between_series,
    long_table,
    make,
    partitioned,
)

FORECASTERS = {
    "ridge": make(pooled=False, scale=True, target_transform="boxcox"),
    "direct": make(pooled=False, strategy="direct", horizon=3, differences=1),
    "online": make(DiscountedLSRegressor(), pooled=False),
    "tree": make(
        DecisionTreeRegressor(max_depth=2, random_state=0),
        pooled=False,
        calibration=12,
        horizon=3,
    ),
    "smoothing": ExponentialSmoothing(series_id="id"),
    "arima": ARIMA((1, 0, 0), series_id="id", calibration=12, horizon=3),
}


@pytest.mark.parametrize("name", FORECASTERS)
def test_each_forecaster_equals_its_fit_in_memory_and_updates_alike(name):
    table = long_table(4).drop([20, 21, 130]).sort_values("day", kind="stable")
    table.loc[table.index[-20], "y"] = np.nan
    is_late = table.day > "2024-02-24"
    found = assert_fits_as_in_memory(FORECASTERS[name], table[~is_late], 3)
    expected = clone(found).fit(table[~is_late]).update(table[is_late])
    assert_frame_equal(found.update(table[is_late]).forecast(3), expected.forecast(3))


@pytest.mark.parametrize("name", ["ridge", "tree", "smoothing", "arima"])
def test_a_partition_of_short_or_constant_series_gets_the_naive_forecast(name):
    table = long_table(4)
    short, _, constant, _ = table.id.unique()
    table.loc[table.id == constant, "y"] = 7.0
    table = table.drop(table.index[table.id == short][1:]).reset_index(drop=True)
    cuts = between_series(table)
    found = assert_fits_as_in_memory(FORECASTERS[name], table, cuts)
    assert (found.forecast(1).set_index("id").y[constant]) == pytest.approx(7)


@pytest.mark.parametrize("options", [{}, {"strategy": "direct", "horizon": 3}], ids=str)
def test_a_partition_whose_series_is_fitted_too_closely_gets_the_naive_forecast(
    options,
):
    table = long_table(3)
    # Ten values leave three lags and an intercept too few degrees of freedom.
    table = table.drop(table.index[table.id == "s1"][10:]).reset_index(drop=True)
    cuts = between_series(table)
    found = assert_fits_as_in_memory(make(pooled=False, **options), table, cuts)
    assert found.estimators_[list(found.series_).index("s1")] == []


def test_a_long_series_keeps_the_origins_that_it_has_in_memory(monkeypatch):
    monkeypatch.setattr(_replay, "_MOST_ERRORS", 60)
    table = long_table(4, 200)
    table = table[(table.id == table.id[0]) | (table.day > "2024-06-01")]
    cuts = between_series(table)
    forecaster = make(pooled=False, calibration=0.3, horizon=3)
    assert_fits_as_in_memory(forecaster, table, cuts)


def weekly_table():
    table = long_table(4, 70)
    return table.assign(y=table.y + 6 * (table.day.dt.weekday == 5))


def test_the_automatic_forecaster_keeps_a_small_panel_together():
    assert_fits_as_in_memory(AutoForecaster(3, series_id="id"), weekly_table())


def test_the_automatic_forecaster_searches_each_block_with_the_same_periods(
    monkeypatch,
):
    monkeypatch.setattr(_families, "LARGEST_GROUP", 2)
    table = weekly_table()
    found = AutoForecaster(3, series_id="id").fit(partitioned(table))
    assert found.periods_ == [7]
    halves = [
        AutoForecaster(3, series_id="id", periods=[7]).fit(table[table.id.isin(ids)])
        for ids in np.split(table.id.unique(), 2)
    ]
    expected = pd.concat([half.forecast(3) for half in halves], ignore_index=True)
    assert_frame_equal(found.forecast(3), expected)
    boards = pd.concat([pd.DataFrame(half.leaderboard_) for half in halves])
    weights = pd.DataFrame(found.leaderboard_).set_index("name").weight
    assert_series_equal(weights.sort_index(), boards.groupby("name").weight.sum() / 2)


def test_a_panel_of_constants_is_fitted():
    assert_fits_as_in_memory(make(pooled=False), long_table(3).assign(y=2.0), 3)


def test_the_bands_of_smoothing_keep_the_order_of_shuffled_rows():
    table, smoothing = (
        long_table(3).sample(frac=1, random_state=0),
        FORECASTERS["smoothing"],
    )
    found, expected = (clone(smoothing).fit(X) for X in (partitioned(table), table))
    assert_frame_equal(found.deviation_bands()[1], expected.deviation_bands()[1])


def test_an_error_in_one_partition_names_its_series():
    table = long_table()
    table.loc[200, "y"] = -1.0
    with pytest.raises(ValueError, match=f"target of series '{table.id[200]}' is -1"):
        make(pooled=False, target_transform="log").fit(partitioned(table))


def test_a_panel_of_short_series_is_refused():
    with pytest.raises(ValueError, match=r"The fit of series 's\d' failed"):
        make(pooled=False, lags=70).fit(partitioned(long_table()))
