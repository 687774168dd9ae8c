"""Forecasts of whole days, with covariates whose effects drift."""

from itertools import count

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct

from sklearn_arnet import AutoForecaster, backtest
from sklearn_arnet._forecasting.history._imputation import ImputedHistory
from sklearn_arnet._forecasting.history._sample import Sample
from sklearn_arnet._forecasting.seasons._task import Task
from sklearn_arnet._forecasting.transforms._asinh import Asinh
from sklearn_arnet._models.direct._day_ahead import DayAheadForecaster
from sklearn_arnet._models.direct._recent_errors import next_errors
from tests.auto.helpers import dated, mae, noise

PERIOD, N_FITTED, N_DAYS = 6, 300, 400


@pytest.fixture(scope="module")
def table():
    """After the fit, the effect of the wind doubles."""
    steps = np.arange(N_DAYS * PERIOD)
    wind = noise(len(steps), 1)
    effect = np.where(steps < N_FITTED * PERIOD, 2, 4)
    y = 50 + 5 * np.sin(2 * np.pi * steps / PERIOD) - effect * wind
    return pd.DataFrame({"y": dated(y + 0.5 * noise(len(y)), "4h"), "wind": wind})


def make():
    return AutoForecaster(PERIOD, target="y", passthrough=["wind"])


def test_the_next_error_is_that_of_a_gaussian_process():
    days = np.random.default_rng(0).normal(size=(41, 3))
    errors = np.sign(days[:-1, 0]) + 0.1 * noise(40)
    errors[7] = np.nan
    is_known = ~np.isnan(errors)
    width = np.sqrt(cdist(days, days, "sqeuclidean").mean() / 2)
    oracle = GaussianProcessRegressor(
        DotProduct() + 30 * RBF(width),
        alpha=30 * 2 ** (np.arange(40)[::-1] / 40)[is_known],
        optimizer=None,
    ).fit(days[:-1][is_known], errors[is_known])
    assert_allclose(
        next_errors(days.T[None], errors[None], 3), oracle.predict(days[-1:])
    )


def test_recent_errors_correct_an_effect_that_has_changed(table):
    history = ImputedHistory.blank(1).followed_by(
        Asinh.linear(table["y"].to_numpy()).forward(table["y"].to_numpy()),
        table[["wind"]].to_numpy(),
        (),
    )
    task = Task(PERIOD, (PERIOD,), None, 0)
    model = DayAheadForecaster()._fit_series(
        Sample(history.between(0, N_FITTED * PERIOD)), task
    )
    ends = PERIOD * np.arange(N_FITTED, N_DAYS)
    rows = ends[:, None] + np.arange(PERIOD)
    errors = np.abs(
        model.forecast_after(history, ends, history.covariates[rows]) - history.y[rows]
    )
    assert errors[-30:].mean() < 0.6 * errors[:10].mean()


def test_a_backtest_equals_the_updates_and_a_shorter_forecast(table):
    start = N_FITTED * PERIOD
    result = backtest(make(), table, horizon=PERIOD, start=start, step=PERIOD)
    model = make().fit(table[:start]).update(table[start:-PERIOD])
    future = table[-PERIOD:][["wind"]]
    whole = model.forecast(PERIOD, future)["y"]
    assert_allclose(whole, result.y_pred[-1].ravel())
    # It lacks the day's later covariates, which here say nothing of the first steps.
    assert_allclose(model.forecast(2, future[:2])["y"], whole[:2], atol=0.5)


def test_a_forecast_from_another_time_of_day_still_reads_the_covariates(table):
    model = make().fit(table[: 250 * PERIOD]).update(table[250 * PERIOD :][:2])
    later = table[250 * PERIOD + 2 :][: 3 * PERIOD]
    assert mae(model.forecast(len(later), later[["wind"]]), later["y"]) < 0.7


def test_a_short_backtest_through_an_outage_equals_the_updates(table):
    start = N_FITTED * PERIOD
    table = table[: start + 40].copy()
    table.iloc[start + np.array([6, 7, 18, 19, 20, 30, 31]), 0] = np.nan
    result = backtest(make(), table, horizon=2, start=start, step=1)
    model = make().fit(table[:start])
    for origin, expected in enumerate(result.y_pred, start):
        forecast = model.forecast(2, table[origin : origin + 2][["wind"]])
        assert_allclose(forecast["y"], expected.ravel())
        model.update(table[origin : origin + 1])


def test_adaptive_bands_read_no_covariate_after_their_origin(table):
    start, options = N_FITTED * PERIOD, {"quantiles": [0.1, 0.9], "method": "adaptive"}
    table = table[: start + 45]
    result = backtest(make(), table, horizon=PERIOD, start=start, step=3, **options)
    model = make().fit(table[:start])
    for origin, expected in zip(count(start, 3), result.y_quantiles):
        future = table[origin : origin + PERIOD][["wind"]]
        found = model.forecast_quantiles(PERIOD, future, **options)
        assert_allclose(found, expected.reshape(found.shape))
        model.update(table[origin : origin + 3])
