"""Forecasts with windows, against loops over tables that pandas makes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from statsmodels.api import OLS, add_constant

from sklearn_arnet import (
    ClassicARRegressor,
    DiscountedLSRegressor,
    RidgeAR,
    backtest,
    summary,
)
from sklearn_arnet.datasets import load_sunspots
from tests.models.regression.gaps.helpers import dense_posterior, punch
from tests.models.regression.helpers import ar_series, covariate_table, long_table, make

MEANS = {"mean": [5, 12]}
EVERY = {"mean": [12], "median": [6], "std": [5], "min": [4], "max": [7]}
Y = load_sunspots()
each_kind = pytest.mark.parametrize("windows", [MEANS, EVERY], ids=["means", "every"])


def table_of(y, windows):
    """Two lags and the windows, with a last row for the step after the series."""
    past = pd.Series(np.append(np.nan, y))
    rolled = [past.rolling(w).agg(name) for name, own in windows.items() for w in own]
    return np.column_stack([past, past.shift(1), *rolled])


def fit_by_hand(y, windows, regressor, n_steps=1, first=None):
    """The regression of step `n_steps`, or those of the steps from `first` to it."""
    X = table_of(y, windows)[12 : len(y) - n_steps + 1]
    steps = range((first or n_steps) - 1, n_steps)
    targets = np.column_stack([y[12 + step :][: len(X)] for step in steps])
    return clone(regressor).fit(X, targets)


def continue_by_hand(fitted, y, windows, horizon):
    for _ in range(horizon):
        y = np.append(y, fitted.predict(table_of(y[-12:], windows)[-1:]))
    return y[-horizon:]


def forecast_by_hand(y, windows, regressor, strategy, horizon):
    if strategy == "recursive":
        return continue_by_hand(fit_by_hand(y, windows, regressor), y, windows, horizon)
    last = table_of(y, windows)[-1:]
    if strategy == "multioutput":
        return fit_by_hand(y, windows, regressor, horizon, 1).predict(last)[0]
    fits = [fit_by_hand(y, windows, regressor, step + 1) for step in range(horizon)]
    return np.ravel([fit.predict(last) for fit in fits])


def kernel_of(model):
    """The coefficient of each of 12 lags in a model of two lags and `MEANS`."""
    one, two, five, twelve = model.estimators_[0][0].coef_
    lag = np.arange(1, 13)
    return one * (lag == 1) + two * (lag == 2) + five / 5 * (lag <= 5) + twelve / 12


@each_kind
@pytest.mark.parametrize("strategy", ["recursive", "direct", "multioutput"])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (ClassicARRegressor(), LinearRegression()),
        (LinearRegression(), LinearRegression()),
        (KNeighborsRegressor(weights="distance"),) * 2,
    ],
    ids=["ours", "linear", "neighbours"],
)
def test_each_strategy_equals_a_loop(windows, strategy, ours, theirs):
    model = make(2, ours, windows=windows, strategy=strategy, horizon=9).fit(Y)
    expected = forecast_by_hand(Y, windows, theirs, strategy, 9)
    assert_allclose(model.forecast(9), expected, rtol=1e-8)


@each_kind
@pytest.mark.parametrize("strategy", ["recursive", "direct"])
def test_windows_are_taken_after_transform_scale_and_differences(windows, strategy):
    options = {"target_transform": "log1p", "scale": True, "differences": (1,)}
    model = make(2, windows=windows, strategy=strategy, horizon=4, **options).fit(Y)
    changes = forecast_by_hand(
        np.diff(np.log1p(Y)), windows, LinearRegression(), strategy, 4
    )
    assert_allclose(model.forecast(4), np.expm1(np.log1p(Y[-1]) + changes.cumsum()))


def test_means_keep_the_analytic_intervals_of_their_filter():
    model = make(2, windows=MEANS).fit(Y)
    response = lfilter([1], np.append(1, -kernel_of(model)), np.eye(1, 30)[0])
    deviation = model.estimators_[0][0].noise_std_ * np.sqrt(np.cumsum(response**2))
    lower, upper = model.forecast_interval(30, level=0.9)
    assert_allclose(upper - lower, 2 * norm.ppf(0.95) * deviation)


def test_other_windows_have_analytic_intervals_only_where_they_hold():
    direct = make(2, windows=EVERY, strategy="direct", horizon=3).fit(Y)
    X = add_constant(table_of(Y, EVERY)[12:-3])
    lower, upper = direct.forecast_interval(3, level=0.9)
    noise = OLS(Y[14:], X).fit().resid.std()
    assert_allclose(upper[2] - lower[2], 2 * norm.ppf(0.95) * noise)
    with pytest.raises(ValueError, match=r"a lag is missing.*calibration"):
        direct.update(np.array([np.nan, 5.0])).forecast_interval(3)
    with pytest.raises(ValueError, match=r"\['max', 'median', 'min', 'std'\] are not"):
        make(2, windows=EVERY).fit(Y).forecast_interval(3)
    calibrated = make(2, windows=EVERY, horizon=3, calibration=100).fit(Y)
    lower, upper = calibrated.forecast_interval(3)
    assert (lower < upper).all()


def test_holes_under_a_mean_get_their_exact_posterior():
    model = make(2, windows=MEANS).fit(Y)
    fitted, later = model.estimators_[0][0], Y[:14].copy()
    later[[3, 8, 9]] = np.nan
    taps = np.append(1, -kernel_of(model))[None, None]
    values = np.concatenate([Y[-12:], later, np.full(4, np.nan)])[None]
    mean, covariance = dense_posterior(
        taps, np.full(values.shape, fitted.intercept_), values
    )
    lower, upper = model.update(later).forecast_interval(4, level=0.9)
    assert_allclose(model.forecast(4), mean[-4:])
    deviation = fitted.noise_std_ * np.sqrt(covariance.diagonal()[-4:])
    assert_allclose(upper - lower, 2 * norm.ppf(0.95) * deviation)


def test_holes_under_other_windows_get_the_models_prediction():
    model = make(2, windows=EVERY).fit(Y).update(np.array([9.0, np.nan, 30.0, np.nan]))
    fitted, y = fit_by_hand(Y, EVERY, LinearRegression()), np.append(Y, 9.0)
    y = np.append(y, [*continue_by_hand(fitted, y, EVERY, 1), 30.0])
    assert_allclose(model.forecast(3), continue_by_hand(fitted, y, EVERY, 4)[1:])


@pytest.mark.parametrize("windows", [{"mean": [8]}, {"mean": [8], "max": [4]}])
def test_impute_removes_the_bias_of_carried_values(windows):
    kernel = 0.9 / 8 - 0.5 * (np.arange(8) == 0)
    y = lfilter([1], np.append(1, -kernel), np.random.default_rng(0).normal(size=3000))
    whole, imputed, carried = (
        make(1, windows=windows, impute=impute).fit(own).estimators_[0][0].coef_
        for own, impute in [(y, False), (punch(y, 0.2), True), (punch(y, 0.2), False)]
    )
    assert np.abs(imputed - whole).max() < 0.06
    assert np.abs(carried - whole).max() > 0.15


@each_kind
def test_each_series_of_a_panel_forecasts_as_it_would_alone(windows):
    table = long_table()
    model = make(2, windows=windows, series_id="id", pooled=False).fit(table)
    for name, own in model.forecast(5).groupby("id"):
        y = table.y[table.id == name].to_numpy()
        expected = forecast_by_hand(y, windows, LinearRegression(), "recursive", 5)
        assert_allclose(own.y, expected)


@each_kind
def test_a_pooled_model_takes_each_window_from_its_own_series(windows):
    table = long_table()
    series = {name: own.to_numpy() for name, own in table.groupby("id").y}
    fitted = LinearRegression().fit(
        np.vstack([table_of(y, windows)[12:-1] for y in series.values()]),
        np.concatenate([y[12:] for y in series.values()]),
    )
    model = make(2, windows=windows, series_id="id").fit(table)
    for name, own in model.forecast(5).groupby("id"):
        assert_allclose(own.y, continue_by_hand(fitted, series[name], windows, 5))


@each_kind
def test_several_columns_and_a_lagged_covariate_slide_together(windows):
    table = covariate_table(203)
    lags = {"y": 2, "heat": 2, "other": 2}
    model = make(lags, windows=windows, passthrough="heat").fit(table[:200])
    found = model.forecast(3, table[200:][["heat"]])

    def rows():
        columns = [table_of(table[name].to_numpy(), windows)[:-1] for name in lags]
        return np.column_stack([*columns, table.heat])

    fitted = LinearRegression().fit(rows()[12:200], table[12:200][["y", "other"]])
    for row in range(200, 203):
        table.iloc[row, [0, 2]] = fitted.predict(rows()[[row]])[0]
    assert_allclose(found[["y", "other"]], table[200:][["y", "other"]])


@each_kind
def test_online_learning_equals_one_fit(windows):
    model = make(2, DiscountedLSRegressor(memory=80), windows=windows)
    expected = clone(model).fit(Y).forecast(5)
    model.fit(Y[:200]).update(Y[200:201]).update(Y[201:])
    assert_allclose(model.forecast(5), expected)


@each_kind
@pytest.mark.parametrize("strategy", ["recursive", "direct"])
def test_a_backtest_through_holes_equals_updates(windows, strategy):
    y = punch(ar_series(140), 0.08)
    model = make(2, RidgeAR(), windows=windows, strategy=strategy, horizon=3)
    result = backtest(model, y, horizon=3, start=110, step=9)
    model.fit(y[:110])
    for start, found in zip(range(110, 137, 9), result.y_pred, strict=False):
        assert_allclose(found, model.forecast(3))
        model.update(y[start : start + 9])


@each_kind
def test_components_do_not_depend_on_the_scale(windows):
    table = covariate_table(203)[["y", "heat"]]
    plain, scaled = (
        make(2, windows=windows, passthrough="heat", scale=scale)
        .fit(table[:200])
        .components(3, table[200:][["heat"]])
        for scale in (False, True)
    )
    X = np.column_stack([table_of(table.y.to_numpy(), windows)[:-1], table.heat])
    fitted = LinearRegression().fit(X[12:200], table.y[12:200])
    assert_allclose(plain.intercept, fitted.intercept_)
    assert_allclose(plain.heat, fitted.coef_[-1] * table.heat[200:])
    assert_allclose(scaled, plain)


def test_the_summary_equals_that_of_statsmodels():
    found = summary(make(2, windows=EVERY).fit(Y)).to_frame()
    expected = OLS(Y[12:], add_constant(table_of(Y, EVERY)[12:-1])).fit()
    assert found.index[2:5].tolist() == ["y_lag2", "y_mean12", "y_median6"]
    assert_allclose(found.coef, expected.params)
    assert_allclose(found.std_error, expected.bse * np.sqrt(1 - 8 / expected.nobs))


def test_a_later_step_gets_the_windows_by_name():
    model = make(2, LinearRegression(), windows=EVERY)
    expected = clone(model).fit(Y).forecast(3)
    model.pipeline[0].set_output(transform="pandas")
    assert_allclose(model.fit(Y).forecast(3), expected)
    assert model.estimators_[0][0].feature_names_in_[-1] == "y_max7"


def test_a_series_shorter_than_a_window_is_refused():
    with pytest.raises(ValueError, match="lags and windows, which reach 50 steps"):
        make(2, windows={"mean": [50]}).fit(Y[:40])


def test_holes_in_every_window_are_named_as_the_cause():
    with pytest.raises(
        ValueError, match=r"one hole leaves empty\. Use missing='ffill'"
    ):
        make(2, windows={"mean": [100]}, missing="nan").fit(punch(Y, 0.2))


@each_kind
def test_in_sample_forecasts_equal_the_fitted_values(windows):
    found = make(2, windows=windows).fit(Y).predict_in_sample(Y)
    fitted = fit_by_hand(Y, windows, LinearRegression())
    assert np.isnan(found[:12]).all()
    assert_allclose(found[12:], fitted.predict(table_of(Y, windows)[12:-1])[:, 0])
