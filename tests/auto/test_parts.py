"""The candidates' arithmetic, against independent implementations."""

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from sklearn.linear_model import QuantileRegressor
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.holtwinters import Holt

from sklearn_arnet._ensemble._weights import combine, learn_weights
from sklearn_arnet._exact._lag_moments import Sample
from sklearn_arnet._features._running import (
    running_mean,
    seasonal_mean,
    seasonal_median,
)
from sklearn_arnet._forecasting.history._imputation import ImputedHistory
from sklearn_arnet._forecasting.seasons._task import Task
from sklearn_arnet._forecasting.transforms._asinh import AsinhScale
from sklearn_arnet._models.direct._median_regression import median_regression
from sklearn_arnet._models.linear._ridge import Lags, fit_ridge
from sklearn_arnet._models.linear._smoothing import fit_smoothing
from tests.auto.helpers import noise

Y = noise(400).cumsum()
TASK = Task(6, (), None, 0, len(Y))


def sample_of(y):
    return Sample(ImputedHistory.blank(0).followed_by(y, np.empty((len(y), 0)), ()))


def forecast_of(rule):
    return rule.forecast(sample_of(Y).history, np.array([len(Y)]), np.empty((1, 6, 0)))[
        0
    ]


def test_running_statistics_equal_those_of_pandas():
    series = pd.Series(Y)
    assert_allclose(running_mean(Y, 9), series.rolling(9, 1).mean())
    by_phase = series.groupby(series.index % 7).rolling(5, 1)
    assert_allclose(seasonal_mean(Y, 7, 5), by_phase.mean().droplevel(0).sort_index())
    medians = by_phase.median().droplevel(0).sort_index()
    # An even count of values, which only the first cycles have, has no single middle.
    is_odd = (series.index >= 28) | (series.index // 7 % 2 == 0)
    assert_allclose(seasonal_median(Y, 7, 5)[is_odd], medians[is_odd])


def test_a_ridge_without_penalty_is_least_squares():
    rule = fit_ridge(sample_of(Y), TASK, lags=Lags(5, 1), penalty=0)
    assert_allclose(forecast_of(rule), AutoReg(Y, 5).fit().forecast(6), rtol=1e-6)
    rule = fit_ridge(sample_of(Y), TASK, lags=Lags(5, 1), difference=1, penalty=0)
    changes = AutoReg(np.diff(Y), 4, trend="n").fit().forecast(6)
    assert_allclose(forecast_of(rule), Y[-1] + changes.cumsum(), rtol=1e-6)


def test_products_of_differences_come_from_the_shared_moments():
    lagged = sliding_window_view(Y[7:] - Y[:-7], 14)[:, ::-1]
    products = sample_of(Y).moments(20).products_of_differences(7)
    assert_allclose(products, lagged.T @ lagged / len(lagged))


def test_a_coarse_ridge_continues_a_slow_wave():
    wave = np.sin(np.arange(2050) / 60)
    rule = fit_ridge(sample_of(wave[:2000]), TASK, lags=Lags(20, 5), penalty=0)
    path = rule.forecast(
        sample_of(wave).history, np.array([2000]), np.empty((1, 50, 0))
    )
    assert_allclose(path[0], wave[2000:], atol=2e-3)


def test_smoothing_equals_holts_method():
    rule = fit_smoothing(sample_of(Y), TASK, grid=((0.4, 0.3, 0.85),))
    holt = Holt(Y, damped_trend=True, initialization_method="heuristic").fit(
        0.4, 0.3, damping_trend=0.85, optimized=False
    )
    assert_allclose(forecast_of(rule), holt.forecast(6), rtol=1e-6)


def test_median_regression_comes_near_the_exact_optimum():
    X = noise(2400).reshape(600, 4)
    y = (X @ [1, -0.5, 0, 0.2] + np.random.default_rng(1).standard_t(1.5, 600) / 4) / 2
    exact = QuantileRegressor(alpha=0, fit_intercept=False).fit(X, y).coef_
    coef = median_regression(np.vstack([X.T, y])[None], np.zeros(1))[0]
    assert np.abs(y - X @ coef).sum() < 1.002 * np.abs(y - X @ exact).sum()


@pytest.mark.parametrize("fit", [AsinhScale.linear, AsinhScale.robust, AsinhScale.log])
def test_a_scale_inverts_values_that_it_has_not_seen(fit):
    scale, values = fit(np.exp(Y / 10)), np.array([-40, 0, 0.3, 1e4])
    assert_allclose(scale.inverse(scale.forward(values)), values, atol=1e-12)


def test_weights_go_to_the_best_candidate_of_each_range_of_steps():
    steps = np.arange(1, 49)
    sizes = np.array(
        [np.where(steps < 16, 1, 9), np.where(steps < 16, 9, 1), 9 + 0 * steps]
    )
    errors = noise(3 * 60 * 48).reshape(3, 60, 48) * sizes[:, None]
    weights = learn_weights([errors], np.array([30.0]), steps, np.ones(3, bool))[1][0]
    assert_allclose(weights, [[1, 0, 0], [1, 0, 0], [0, 1, 0]], atol=0.05)


def test_the_combination_drops_the_extremes():
    paths = np.array([3.0, -1e9, 1.0, 2.0, 1e9])
    assert combine(paths, np.full(5, 0.2)) == pytest.approx(2, abs=1e-6)
    assert combine(paths, np.array([0.5, 0, 0.5, 0, 0])) == pytest.approx(2)
