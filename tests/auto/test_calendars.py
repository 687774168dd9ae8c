"""Holidays, days of the month, years of 53 weeks and changes of the clocks."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from sklearn_arnet import AutoForecaster, Covariates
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
