"""Holidays, days of the month, years of 53 weeks and changes of the clocks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet import AutoForecaster, Covariates, backtest
from tests.auto.helpers import noise


def test_a_holiday_keeps_its_effect_beside_a_yearly_season():
    days = pd.date_range("2021-01-01", "2024-12-31")
    is_christmas = (days.month == 12) & (days.day == 25)
    usual = 200 + 40 * np.cos(2 * np.pi * days.dayofyear / 365.25)
    usual = (usual + 30 * (days.weekday > 4)).to_numpy()
    factors = np.where(is_christmas, 0.3, 1)
    y = pd.Series((usual + 5 * noise(len(days))) * factors, days)
    known = Covariates(holidays=days[is_christmas])
    forecast = AutoForecaster(21, passthrough=known).fit(y[:-21]).forecast(21)
    assert_allclose(forecast, (usual * factors)[-21:], atol=10)


def test_a_series_that_was_never_promoted_borrows_the_effect_of_the_others():
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=207)
    offers = rng.random((20, 207)) < 0.15
    offers[0], offers[:, 202] = False, True
    table = pd.DataFrame(
        {
            "id": np.arange(20).repeat(207),
            "day": np.tile(days, 20),
            "offer": offers.ravel(),
            "y": rng.poisson(20 * (1 + offers)).ravel(),
        }
    )
    is_past = table.day < days[200]
    model = AutoForecaster(7, target="y", passthrough="offer", series_id="id")
    forecast = model.fit(table[is_past]).forecast(7, table[~is_past].drop(columns="y"))
    assert_allclose(forecast.y[:7], 20 * (1 + offers[0, 200:]), rtol=0.12)


def office(start, end, zone):
    """Busy from 8 to 16 on the clock of `zone`, with stamps of Berlin."""
    stamps = pd.date_range(start, end, freq="h", tz="Europe/Berlin")
    hours = stamps.tz_convert(zone).hour
    truth = np.where((hours >= 8) & (hours < 16), 100.0, 20.0)
    return pd.Series(truth + 2 * noise(len(stamps)), stamps), truth


@pytest.mark.parametrize(
    ("start", "end", "zone"),
    [
        ("2024-08-15", "2024-11-01 22:00", "Europe/Berlin"),
        ("2024-02-15", "2024-04-05", "Europe/Berlin"),
        ("2024-02-15", "2024-04-10", "Europe/Berlin"),
        ("2024-03-15", "2024-11-01", "UTC"),
    ],
)
def test_a_daily_pattern_keeps_to_its_own_clock(start, end, zone):
    y, truth = office(start, end, zone)
    model = AutoForecaster(168).fit(y[:-168])
    assert not len(model.overruled_)
    assert_allclose(model.forecast(168), truth[-168:], atol=4)


@pytest.mark.parametrize("end", ["2024-03-31 09:00", "2024-10-27 09:00"])
def test_a_backtest_across_a_change_of_the_clocks_equals_its_updates(end):
    y, truth = office(pd.Timestamp(end) - pd.Timedelta(days=20), end, "Europe/Berlin")
    auto, first = AutoForecaster(4, candidates=["ridge", "direct"]), len(y) - 16
    result = backtest(auto, y, horizon=4, start=first)
    model = auto.fit(y[:first])
    for start, expected in enumerate(result.y_pred, first):
        assert_allclose(model.forecast(4), expected)
        assert_allclose(expected, truth[start : start + 4], atol=5)
        model.update(y[start : start + 1])


@pytest.mark.parametrize(
    ("freq", "marks"),
    [("D", "MS"), ("D", "ME"), ("B", "BMS"), ("B", "BME")],
)
def test_a_day_of_the_month(freq, marks):
    days = pd.date_range("2021-01-01", "2024-03-31", freq=freq)
    is_marked = days.isin(pd.date_range("2021", "2025", freq=marks))
    truth = 100 + 10 * (days.weekday < 4) + 150 * is_marked
    y = pd.Series(truth + 3 * noise(len(days)), days)[:"2023"]
    horizon = len(days) - len(y)
    forecast = AutoForecaster(horizon).fit(y).forecast(horizon)
    assert_allclose(forecast, truth[len(y) :], atol=8)


@pytest.mark.parametrize("as_periods", [False, True])
def test_the_week_of_christmas_in_a_year_of_53(as_periods):
    weeks = pd.date_range("2010", "2024-03-24", freq="W")
    truth = 100 + 40 * ((weeks.month == 12) & (weeks.day >= 25))
    y = pd.Series(truth + 2 * noise(len(weeks)), weeks)[:-26]
    forecast = AutoForecaster(26).fit(y.to_period() if as_periods else y).forecast(26)
    assert weeks[-26:][forecast.argmax()] == pd.Timestamp("2023-12-31")
    assert_allclose(forecast, truth[-26:], atol=3)
