"""The built-in ridges, against statsmodels and the public regressor."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

from sklearn_arnet import RidgeAR
from sklearn_arnet._forecasting.seasons._task import Task
from sklearn_arnet._models.linear import _ridge
from sklearn_arnet._models.linear._ridge import Lags, RidgeForecaster
from tests.auto.helpers import noise, weekly
from tests.forecasting.history.helpers import forecast_after, sample_of

Y = noise(400).cumsum()


@pytest.fixture
def fit_without_penalty(monkeypatch):
    def fit(y, lags, **options):
        monkeypatch.setattr(_ridge, "_PENALTY", 0.0)
        monkeypatch.setattr(RidgeForecaster, "_lags", lambda self, task: lags)
        task = Task(6, (), None, 0, len(y))
        return RidgeForecaster(**options)._fit_series(sample_of(y), task)

    return fit


def test_a_ridge_without_penalty_is_least_squares(fit_without_penalty):
    model = fit_without_penalty(Y, Lags(5, 1))
    expected = AutoReg(Y, 5).fit().forecast(6)
    assert_allclose(forecast_after(model, Y, 6), expected, rtol=1e-6)
    model = fit_without_penalty(Y, Lags(5, 1), difference="first")
    changes = AutoReg(np.diff(Y), 4, trend="n").fit().forecast(6)
    assert_allclose(forecast_after(model, Y, 6), Y[-1] + changes.cumsum(), rtol=1e-6)


def test_a_coarse_ridge_continues_a_slow_wave(fit_without_penalty):
    wave = np.sin(np.arange(2050) / 60)
    model = fit_without_penalty(wave[:2000], Lags(20, 5))
    assert_allclose(forecast_after(model, wave[:2000], 50), wave[2000:], atol=2e-3)


def test_a_built_in_ridge_is_the_public_one_with_a_penalty_for_each_lag():
    y, lags = weekly(400) / 20 + Y, np.arange(1, 25)
    windows = sliding_window_view(y, len(lags) + 1)[:, ::-1]
    X, target = windows[:, 1:], windows[:, 0]
    noise_variance = AutoReg(y, 3, hold_back=len(lags)).fit().sigma2
    cycles = np.maximum(np.round(lags / 7), 1)
    distances = np.minimum(lags, 2 * cycles * (1 + np.abs(lags - 7 * cycles)))
    alpha = 5 * noise_variance * distances**1.3
    public = RidgeAR(alpha, standardize=False).fit(X, target)
    expected = y
    for _ in range(6):
        expected = np.append(expected, public.predict(expected[None, -lags]))

    built_in = RidgeForecaster(memory="short", horizon=6, periods=7).fit(y)
    assert_allclose(built_in.forecast(6), expected[-6:], rtol=1e-6)
