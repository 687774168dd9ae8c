"""Holidays, promotions and other rare covariates have their effect in the forecast."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sklearn_arnet import AutoForecaster
from sklearn_arnet._forecasting.history._imputation import ImputedHistory
from sklearn_arnet._forecasting.seasons._task import Task
from sklearn_arnet._forecasting.transforms._events import _clear_effects, fit_events
from tests.auto.helpers import daily_wave, dated, mae, noise


def forecast_with(y, x, horizon, freq="D"):
    table = pd.DataFrame({"y": dated(y, freq), "x": x})
    model = AutoForecaster(horizon, target="y", passthrough=["x"])
    future = table[-horizon:][["x"]]
    return model.fit(table[:-horizon]).forecast(horizon, future)["y"].to_numpy()


@pytest.mark.parametrize(
    "days",
    [
        pytest.param(range(50, 730, 150), id="at a period of their own"),
        pytest.param(range(3, 730, 7), id="on another weekday"),
        pytest.param([50, 133, 270, 391, 450], id="before the validation"),
        pytest.param([50, 301, 650], id="as rare as wild values"),
    ],
)
def test_promotions_that_fell(days):
    offer = np.isin(np.arange(744), [*days, 735])
    forecast = forecast_with(100 + 80 * offer + noise(744), offer, 14)
    assert_allclose(forecast, 100 + 80 * offer[-14:], atol=3)


def test_a_shop_that_closes_every_christmas():
    days = dated(np.zeros(1456)).index
    closed = (days.month == 12) & (days.day == 25)
    usual = 100 + 20 * (days.weekday == 5)
    forecast = forecast_with((usual + 3 * noise(1456)) * ~closed, closed, 14)
    assert closed[-14:].sum() == 1
    assert_allclose(forecast, (usual * ~closed)[-14:], atol=5)


def test_a_flag_that_means_nothing_has_no_effect():
    flag = np.isin(np.arange(400), [40, 90, 200])
    idle, real = (
        fit_events(
            ImputedHistory.blank(1).followed_by(y, flag[:, None], ()),
            Task(7, (), None, 0),
        )
        for y in (noise(400), noise(400) + 8 * flag)
    )
    assert idle is None
    assert_allclose(real.coef, 8, atol=1.5)


def test_an_effect_is_shrunk_by_its_standard_error():
    features = np.array([noise(4000, 1), noise(4000, 2), noise(4000, 3)])
    y = [2, 0.08, 0] @ features + noise(4000)
    fit = sm.OLS(y, features.T).fit()
    expected = fit.params * (1 - (3 / fit.tvalues) ** 4).clip(min=0)
    assert 0 < expected[1] < 0.95 * fit.params[1]
    assert_allclose(_clear_effects(features, y), expected, rtol=0.02)


@pytest.mark.parametrize("place", [600, 1175, 1180])
def test_a_code_in_a_covariate_takes_the_value_before_it(place):
    x = noise(1200, 1).cumsum()
    y = daily_wave(1200) + 3 * x + noise(1200)
    coded, carried = x.copy(), x.copy()
    coded[place], carried[place] = -9999, x[place - 1]
    assert_allclose(*(forecast_with(y, each, 24, "h") for each in (coded, carried)))


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_a_covariate_does_not_matter(unit):
    x = noise(200, 1)
    y = 50 + 5 * x + 0.1 * noise(200)
    assert mae(forecast_with(y, x * unit, 7), y[-7:]) < 0.3
