"""ARIMA's forecasts and intervals, and the ways in which a forecaster is used."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from statsmodels.tsa.arima_process import arma_acovf

from sklearn_arnet import ARIMA, backtest
from sklearn_arnet._models.arima import _start
from tests.models.arima.helpers import (
    exact_forecast,
    lag_coef,
    sarimax,
    simulate,
    with_holes,
)

MODELS = [
    ((0, 0, 0), None),
    ((2, 0, 0), None),
    ((1, 0, 2), None),
    (([1, 3], 1, [2]), None),
    ((0, 2, 2), None),
    ((1, 0, 1), (1, 0, 1, 4)),
    ((0, 1, 1), (0, 1, 1, 12)),
]


def series(n, seed=0):
    return 50 + 3 * simulate(n, [0.6], [0.3], [0.5], period=4, seed=seed)


def bands(model, horizon, X=None):
    return [model.forecast(horizon, X), *model.forecast_interval(horizon, X)]


@pytest.mark.parametrize("holes", [[], [2, 20, 21, 22, -3], [-5, -2, -1]])
@pytest.mark.parametrize("n", [45, 400])
@pytest.mark.parametrize(("order", "seasonal_order"), MODELS)
def test_forecasts_and_intervals_are_statsmodels(order, seasonal_order, n, holes):
    y = series(n)
    y[holes] = np.nan
    model = ARIMA(order, seasonal_order=seasonal_order).fit(y)
    assert_allclose(bands(model, 30), exact_forecast(model, y, 30), atol=1e-4)


@pytest.mark.parametrize("d", [0, 1])
def test_a_start_that_is_never_forgotten(d):
    y = 50 + simulate(480, [0.5], seasonal_ma=[-0.99 * (1 - d)], period=48)
    model = ARIMA((1, 0, 0), seasonal_order=(0, d, 1, 48)).fit(y)
    assert abs(model.seasonal_ma_coef_[0]) ** 10 > 0.01
    assert_allclose(bands(model, 30), exact_forecast(model, y, 30), atol=1e-4)


@pytest.mark.parametrize("holes", [[], [5], [61, 150]])
def test_a_few_long_seasons_after_two_kinds_of_difference(holes):
    y = series(200)
    y[holes] = np.nan
    model = ARIMA((1, 1, 0), seasonal_order=(1, 1, 1, 30)).fit(y)
    assert_allclose(bands(model, 40), exact_forecast(model, y, 40), atol=1e-4)


def test_covariates_move_the_forecast_by_their_coefficient():
    x = np.random.default_rng(1).normal(size=210)
    table = pd.DataFrame({"y": series(210) + 40 * x, "x": x})
    model = ARIMA((1, 1, 1), passthrough=["x"]).fit(table[:200])
    effect = model.coef_[0] * x
    expected = exact_forecast(model, (table["y"] - effect).to_numpy()[:200], 10)
    found = np.squeeze(bands(model, 10, table[200:][["x"]]))
    assert_allclose(found, expected + effect[200:], atol=1e-5)
    assert model.coef_[0] == pytest.approx(40, rel=0.02)


def test_a_missing_covariate_is_a_hole_in_the_past_and_its_mean_in_the_future():
    x = np.random.default_rng(1).normal(5, size=200)
    table = pd.DataFrame({"y": series(200) + 4 * x, "x": x})
    no_x, no_y = table.copy(), table.copy()
    no_x.loc[[50, 198], "x"] = no_y.loc[[50, 198], "y"] = np.nan
    model, other = (ARIMA(passthrough=["x"]).fit(each) for each in (no_x, no_y))
    with pytest.warns(UserWarning, match="training mean"):
        found = model.predict(pd.DataFrame({"y": 0.0, "x": [np.nan]}, [200]))
    expected = other.forecast(1, pd.DataFrame({"x": [no_x["x"].mean()]}, [200]))
    assert_allclose(found, np.ravel(expected))


@pytest.mark.parametrize(("order", "seasonal_order"), MODELS)
def test_updates_filter_on_with_the_same_coefficients(order, seasonal_order):
    y = series(420)
    y[[101, 130, 290, 291, 417]] = np.nan
    model = ARIMA(order, seasonal_order=seasonal_order).fit(y[:100])
    coef = lag_coef(model)
    for part in np.split(y[100:], [1, 2, 3, 190, 192]):
        model.update(part)
    assert_allclose(lag_coef(model), coef, rtol=0)
    assert_allclose(bands(model, 15), exact_forecast(model, y, 15), atol=1e-4)


def test_a_long_outage_is_the_same_as_a_long_forecast():
    model = ARIMA((1, 1, 1), seasonal_order=(1, 0, 0, 4)).fit(series(300))
    expected = np.array(bands(model, 712))[:, 700:]
    assert_allclose(bands(model.update(np.full(700, np.nan)), 12), expected)


def test_absent_stamps_are_holes():
    y = pd.Series(series(200), pd.date_range("2024-01-01", periods=200, freq="h"))
    y.iloc[[30, 31, 120, 198]] = np.nan
    absent, marked = (ARIMA((1, 0, 1)).fit(each) for each in (y.dropna(), y))
    assert_allclose(bands(absent, 5), bands(marked, 5))
    assert absent.forecast(1).index[0] == pd.Timestamp("2024-01-09 08:00")


def test_holes_before_the_first_value_change_nothing():
    y, model = series(60), ARIMA((1, 1, 1))
    expected = bands(model.fit(y), 3)
    assert_allclose(bands(model.fit(np.append([np.nan] * 70, y)), 3), expected)
    assert np.isfinite(model.fit(np.append([np.nan] * 70, y[:9])).forecast(1)).all()


def test_a_season_that_was_never_observed_has_no_useful_interval():
    y = series(200)
    y[1::4] = np.nan
    model = ARIMA((0, 0, 0), seasonal_order=(0, 1, 1, 4)).fit(y)
    forecast, lower, upper = bands(model, 4)
    assert forecast[1] == pytest.approx(np.nanmean(y), abs=1e-9)
    assert list(upper - lower > 1e6) == [False, True, False, False]


def likeliest_values(model, u):
    """Fill in the NaN of `u` by generalised least squares on its differences.

    Where the data leave a choice, the unknown levels at the start are the smallest.
    """
    d, (_, n_seasonal, _, period) = model.order[1], model.seasonal_order
    differences = np.eye(len(u))
    for lag in [1] * d + [period] * n_seasonal:
        differences[lag:] -= differences[:-lag].copy()
    arma = sarimax(model, u).filter([*lag_coef(model), 1.0], cov_type="none")
    ar, ma = arma.polynomial_reduced_ar, arma.polynomial_reduced_ma
    covariance = linalg.toeplitz(arma_acovf(ar, ma, len(u)))
    k, is_open, u = d + period * n_seasonal, np.isnan(u), np.nan_to_num(u)
    root = linalg.cholesky(covariance[k:, k:], lower=True)
    white = linalg.solve_triangular(root, differences[k:], lower=True)
    to_first = linalg.solve_triangular(root, covariance[k:, :k], lower=True).T
    levels = differences[:k] - to_first @ white
    u[is_open] = linalg.lstsq(white[:, is_open], -white @ u, cond=1e-11)[0]
    free = linalg.null_space(white[:, is_open], rcond=1e-11)
    u[is_open] -= free @ linalg.lstsq(levels[:, is_open] @ free, levels @ u)[0]
    return u


@pytest.mark.parametrize("unseen", [[1], [1, 2]])
@pytest.mark.parametrize(
    ("order", "seasonal_order"),
    [
        ((1, 0, 0), (0, 1, 1, 4)),
        ((1, 1, 0), (1, 1, 0, 4)),
        ((0, 1, 1), (0, 1, 1, 7)),
        ((0, 2, 1), (0, 1, 1, 4)),
        ((1, 0, 0), (0, 2, 0, 4)),
    ],
)
def test_rounding_does_not_decide_a_season_that_was_never_observed(
    order, seasonal_order, unseen
):
    period = seasonal_order[3]
    y = series(1000)
    for lag in [1] * order[1] + [period] * seasonal_order[1]:
        y = lfilter([1], [1, *[0] * (lag - 1), -1], y - y.mean())
    y[np.isin(np.arange(len(y)) % period, unseen)] = np.nan
    model = ARIMA(order, seasonal_order=seasonal_order).fit(y[:200])
    for part in np.split(y[200:], [1, 2, 3, 50]):
        model.update(part)
    level = np.nanmean(y[:200])
    expected = likeliest_values(model, np.append(y - level, [np.nan] * period))
    assert_allclose(model.forecast(period), level + expected[-period:], atol=1e-4)


def test_a_backtest_does_not_use_a_season_before_it_is_first_observed():
    y = series(160)
    y[1:140:4] = np.nan
    model = ARIMA((1, 1, 0), seasonal_order=(0, 1, 1, 4))
    found = backtest(model, y, horizon=4, start=120, step=4)
    model.fit(y[:120])
    expected = []
    for part in np.split(y[120:], 10):
        expected += list(model.forecast(4))
        model.update(part)
    assert_allclose(np.ravel(found.y_pred), expected, atol=1e-9, rtol=0)


def test_a_very_long_state_starts_as_the_fit_does(monkeypatch):
    y = with_holes(series(600), 0.05)
    model = ARIMA((1, 0, 0), seasonal_order=(1, 1, 0, 12))
    exact = bands(model.fit(y), 12)
    monkeypatch.setattr(_start, "MAX_EXACT_SIZE", 10)
    assert_allclose(bands(model.fit(y), 12), exact)


def test_a_very_long_state_starts_from_under_four_seasons():
    period, n = 760, 2500
    wave = 50 * np.sin(2 * np.pi * np.arange(n) / period)
    y = wave + np.random.default_rng(0).normal(size=n)
    model = ARIMA((0, 0, 0), seasonal_order=(1, 1, 1, period)).fit(y)
    (ar,), (ma,) = model.seasonal_ar_coef_, model.seasonal_ma_coef_
    changes, residuals = y[period:] - y[:-period], np.zeros(n - period)
    for t in range(period, n - period):
        residuals[t] = (
            changes[t] - ar * changes[t - period] - ma * residuals[t - period]
        )
    expected = y[-period:] + ar * changes[-period:] + ma * residuals[-period:]
    assert_allclose(model.forecast(period), expected, atol=1e-8)


def test_an_explosive_forecast_warns():
    y = 1.2 ** np.arange(40) + simulate(40)
    model = ARIMA().fit(y)
    assert model.forecast(2)[1] == pytest.approx(1.2**41, rel=0.01)
    with pytest.warns(UserWarning, match="explosive"):
        model.forecast(10_000)


@pytest.mark.parametrize("share", [0, 0.1])
@pytest.mark.parametrize(("order", "seasonal_order"), MODELS[2::2])
def test_a_backtest_is_a_loop_of_updates(order, seasonal_order, share):
    y = with_holes(series(460), share)
    model = ARIMA(order, seasonal_order=seasonal_order)
    result = backtest(model, y, horizon=15, start=150, step=7, level=0.95)
    found = np.squeeze([result.y_pred, result.lower, result.upper])
    model.fit(y[:150])
    for number in range(found.shape[1]):
        assert_allclose(found[:, number], bands(model, 15), atol=1e-6)
        model.update(y[150 + 7 * number :][:7])
    assert number > 40


def test_each_series_of_a_panel_has_its_own_model():
    own = {"a": series(150), "b": 100 * simulate(90, [-0.5], seed=3)}
    table = pd.concat(pd.DataFrame({"id": name, "y": y}) for name, y in own.items())
    model = ARIMA((1, 0, 1), series_id="id").fit(table.reset_index(drop=True))
    model.update(pd.DataFrame({"id": "b", "y": [7.0]}))
    alone = [ARIMA((1, 0, 1)).fit(y) for y in own.values()]
    alone[1].update([7.0])
    assert_allclose(model.ar_coef_, [each.ar_coef_ for each in alone])
    expected = np.concatenate([each.forecast(4) for each in alone])
    assert_allclose(model.forecast(4)["y"], expected)


def test_each_column_of_a_wide_table_has_its_own_model():
    wide = np.column_stack([series(100), series(100, seed=1)])
    model = ARIMA((0, 0, 1)).fit(wide)
    alone = [ARIMA((0, 0, 1)).fit(y) for y in wide.T]
    assert_allclose(model.noise_std_, [each.noise_std_ for each in alone])
    assert_allclose(model.forecast(3).T, [each.forecast(3) for each in alone])


def test_a_search_finds_the_season():
    y = simulate(600, seasonal_ar=[0.95], period=6)
    grid = {"order": [(0, 0, 0), (1, 0, 1)], "seasonal_order": [None, (1, 0, 0, 6)]}
    search = GridSearchCV(ARIMA(), grid, cv=TimeSeriesSplit(3, test_size=12)).fit(y, y)
    assert search.best_params_["seasonal_order"] == (1, 0, 0, 6)
    assert search.best_score_ > 0.5


def test_a_stored_model_does_not_grow_with_the_series():
    short, long = (ARIMA((1, 1, 1)).fit(series(n)) for n in (300, 20_000))
    assert len(pickle.dumps(long)) < len(pickle.dumps(short)) + 200
    assert_allclose(bands(pickle.loads(pickle.dumps(long)), 5), bands(long, 5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": (1, 0)}, r"order must be a tuple \(p, d, q\)"),
        ({"order": 3}, "order must be a tuple"),
        ({"order": (-1, 0, 0)}, "p in order must be"),
        ({"order": (1.5, 0, 0)}, "p in order must be"),
        ({"order": ([1, 0, 1], 0, 0)}, "list of different lags"),
        ({"order": (1, 0, [2, 2])}, "q in order must be"),
        ({"order": (1, [1], 0)}, "d in order must be"),
        ({"order": (10**12, 0, 0)}, "p in order"),
        ({"order": (1, 10**12, 0)}, "d in order"),
        ({"seasonal_order": (1, 0, 0)}, r"\(P, D, Q, m\)"),
        ({"seasonal_order": (1, 0, 0, 1)}, "period m .* at least 2"),
        ({"seasonal_order": (1, 1, 1, 10**12)}, "Too few rows"),
        ({"alpha": -1}, "alpha must be"),
        ({"fit_intercept": "yes"}, "fit_intercept must be"),
        ({"max_iter": 0}, "max_iter must be"),
    ],
)
def test_bad_arguments_are_refused_and_lose_nothing(options, message):
    model = ARIMA().fit(series(50))
    expected = model.forecast(2)
    with pytest.raises(ValueError, match=message):
        model.set_params(**options).fit(series(50, seed=1))
    assert_allclose(model.forecast(2), expected)


@pytest.mark.parametrize("order", [(1, 0, 1), (2, 0, 2)])
@pytest.mark.parametrize("share", [0, 0.05])
def test_a_trend_without_a_difference_is_not_forecast_at_a_distant_mean(order, share):
    line = 100 + 0.1 * np.arange(105)
    intercepts = []
    for seed in range(8):
        y = with_holes(line + simulate(105, seed=seed), share)[:100]
        model = pickle.loads(pickle.dumps(ARIMA(order).fit(y)))
        assert_allclose(model.forecast(5), line[100:], atol=3)
        intercepts.append(model.intercept_)
    assert np.abs(np.array(intercepts) - 105).max() > 50


def test_a_start_that_the_data_reject_is_unknown_as_in_statsmodels():
    y = 100 + 0.1 * np.arange(100) + simulate(100, seed=0)
    model = ARIMA((1, 0, 1)).fit(y)
    assert abs(exact_forecast(model, y, 1)[0, 0] - 110) > 10
    diffuse = sarimax(model, (y - model.intercept_) / model.noise_std_)
    diffuse.ssm.initialize_approximate_diffuse(1e12)
    expected = diffuse.filter([*lag_coef(model), 1.0], cov_type="none").forecast(5)
    assert_allclose(
        model.forecast(5), model.intercept_ + model.noise_std_ * expected, atol=1e-3
    )
