"""Forecasts and analytic intervals equal statsmodels' and those of a plain loop."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, PoissonRegressor, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.preprocessing import MinMaxScaler, PolynomialFeatures, StandardScaler
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import VAR, AutoReg
from statsmodels.tsa.ardl import ARDL
from statsmodels.tsa.arima_process import arma2ma

from sklearn_arnet import ARNetRegressor, RidgeAR, backtest
from sklearn_arnet._forecasting._filter import run_filter
from sklearn_arnet.datasets import load_sunspots

from .helpers import ar_series, covariate_table, long_table, make

Z95 = 1.959963984540054


def assert_equals_prediction(forecaster, prediction, X=None):
    horizon = len(prediction.predicted_mean)
    forecast = np.ravel(forecaster.forecast(horizon, X))
    assert_allclose(forecast, prediction.predicted_mean, rtol=1e-8)
    bounds = np.column_stack(forecaster.forecast_interval(horizon, X, level=0.9))
    assert_allclose(bounds, prediction.conf_int(alpha=0.1), rtol=1e-8)


@pytest.mark.parametrize("lags", [1, 30, [1, 2, 11]])
@pytest.mark.parametrize(
    "steps", [(), (LinearRegression(),), (StandardScaler(), Ridge(0))]
)
def test_recursion_equals_autoreg(lags, steps):
    y = load_sunspots()
    prediction = AutoReg(y, lags).fit().get_prediction(len(y), len(y) + 299)
    assert_equals_prediction(make(lags, *steps).fit(y), prediction)


def test_covariates_equal_autoreg():
    table = covariate_table()
    train, future = table[:170], table[170:].drop(columns="y")
    result = AutoReg(train.y, 3, exog=train[["heat", "other"]]).fit()
    prediction = result.get_prediction(170, 199, exog_oos=future)
    forecaster = make(3, passthrough=["heat", "other"]).fit(train)
    assert_equals_prediction(forecaster, prediction, future)


def test_a_lagged_covariate_reads_its_given_future_as_in_ardl():
    table = covariate_table()
    train, future = table[:170], table[170:][["heat"]]
    result = ARDL(train.y, 3, train[["heat"]], 2).fit()
    forecaster = make({"y": 3, "heat": 2}, passthrough="heat").fit(train)
    assert_allclose(forecaster.forecast(30, future).y, result.forecast(30, future))


@pytest.mark.parametrize("steps", [(), (LinearRegression(),)])
def test_several_columns_equal_var(steps):
    levels = macrodata.load_pandas().data[["realgdp", "realcons", "unemp"]]
    table = np.log(levels).diff().dropna()
    expected = VAR(table.to_numpy()).fit(4).forecast_interval(table.to_numpy(), 300)
    forecaster = make(4, *steps).fit(table)
    found = forecaster.forecast(300), *forecaster.forecast_interval(300)
    assert_allclose(found, expected, rtol=1e-7)
    chosen = make(4, *steps, target=["unemp", "realgdp"]).fit(table)
    assert_allclose(chosen.forecast_interval(300)[0], expected[1][:, [2, 0]], rtol=1e-7)


@pytest.mark.parametrize("regressor", [RidgeAR(5, standardize=False), Ridge(5)])
def test_direct_forecasts_equal_one_regression_for_each_step(regressor):
    table = covariate_table()
    train, future = table[:190], table[["heat"]][190:]
    forecaster = make(
        2, regressor, passthrough="heat", target="y", strategy="direct", horizon=10
    ).fit(train)
    expected, noise = [], []
    for step in range(1, 11):
        shifted = [table[c].shift(step + k) for c in ("y", "other") for k in (0, 1)]
        X = np.column_stack([*shifted, table.heat])
        rows = slice(step + 1, 190)
        model = Ridge(5).fit(X[rows], table.y[rows])
        expected.append(model.predict(X[[189 + step]])[0])
        noise.append(np.sqrt(np.mean((model.predict(X[rows]) - table.y[rows]) ** 2)))
    assert_allclose(forecaster.forecast(10, future).y, expected)
    assert_allclose(forecaster.forecast(4, future).y, expected[:4])
    upper = forecaster.forecast_interval(10, future)[1].y
    assert_allclose(upper - expected, Z95 * np.array(noise))


@pytest.mark.parametrize("regressor", [Ridge(5), KNeighborsRegressor()])
def test_multioutput_equals_one_regression_on_whole_windows(regressor):
    X = ar_series((2, 100)).T
    windows = np.lib.stride_tricks.sliding_window_view(X, 8, axis=0)
    features = windows[:, :, 2::-1].reshape(-1, 6)
    model = clone(regressor).fit(features, windows[:, :, 3:].reshape(-1, 10))
    expected = model.predict(X[:-4:-1].T.reshape(1, 6)).reshape(2, 5).T
    forecaster = make(3, regressor, strategy="multioutput", horizon=5).fit(X)
    assert_allclose(forecaster.forecast(5), expected)


@pytest.mark.parametrize("differences", [(1,), (7,), (1, 7), (7, 1), (1, 1)])
def test_differences_are_undone_exactly_in_intervals_too(differences):
    y = ar_series(200).cumsum()
    operator = np.ones(1)
    for lag in differences:
        operator = np.convolve(operator, np.r_[1, np.zeros(lag - 1), -1])
    result = AutoReg(np.convolve(y, operator, "valid"), 3).fit()
    path = list(y)
    for change in result.forecast(20):
        path.append(change - operator[1:] @ path[: -len(operator) : -1])
    weights = arma2ma(np.convolve(operator, np.r_[1, -result.params[1:]]), [1], 20)
    width = Z95 * np.sqrt(result.sigma2 * np.cumsum(weights**2))
    for scale in (False, True):
        forecaster = make(differences=differences, scale=scale).fit(y)
        assert_allclose(forecaster.forecast(20), path[200:])
        assert_allclose(forecaster.forecast_interval(20)[1] - path[200:], width)


def test_a_direct_model_on_differences_has_the_intervals_of_its_level_errors():
    y = ar_series(300).cumsum()
    options = {"strategy": "direct", "horizon": 5}
    forecaster = make(differences=(1,), **options).fit(y)
    changes = np.diff(y)
    assert_allclose(
        forecaster.forecast(5),
        y[-1] + make(**options).fit(changes).forecast(5).cumsum(),
    )
    lags = np.column_stack([changes[2:], changes[1:-1], changes[:-2]])
    steps = [model.predict(lags) for model in forecaster.estimators_[0]]
    paths = y[3:] + np.cumsum(steps, axis=0)
    errors = [y[4 + h :] - path[: -1 - h] for h, path in enumerate(paths)]
    lower, upper = forecaster.forecast_interval(5)
    assert_allclose((upper - lower) / 2, [Z95 * np.mean(e**2) ** 0.5 for e in errors])


@pytest.mark.parametrize(
    ("steps", "is_linear"),
    [
        ([Ridge()], True),
        ([StandardScaler(), RidgeAR()], True),
        ([PCA(2), Ridge()], True),
        ([MinMaxScaler(clip=True), Ridge()], False),
        ([PolynomialFeatures(), Ridge()], False),
        ([PoissonRegressor()], False),
        ([HistGradientBoostingRegressor(max_iter=10)], False),
        ([ARNetRegressor(hidden_layer_sizes=(4,), random_state=0)], False),
    ],
    ids=lambda value: str(value)[:30],
)
def test_any_regressor_equals_a_loop_over_its_pipeline(steps, is_linear):
    y = ar_series(200)
    forecaster = make(3, *steps).fit(y)
    features = forecaster.pipeline[0].fit_transform(y)
    takes_nan = isinstance(
        steps[-1], HistGradientBoostingRegressor | RidgeAR | ARNetRegressor
    )
    rows = slice(0 if takes_nan else 3, None)
    model = clone(forecaster.pipeline[1:]).fit(features[rows], y[rows])
    path = list(y)
    for _ in range(12):
        path.append(model.predict([path[:-4:-1]])[0])
    assert_allclose(forecaster.forecast(12), path[200:])
    if is_linear:
        assert (forecaster.forecast_interval(12)[0] < path[200:]).all()
    else:
        with pytest.raises(ValueError, match=r"linear model.*calibration"):
            forecaster.forecast_interval(12)


def test_a_filled_warmup_and_named_features_reach_the_later_steps():
    table = covariate_table()[["y", "heat"]]
    scaler = make_column_transformer((StandardScaler(), ["y_lag2", "heat"]))
    forecaster = make(2, scaler, Ridge(), passthrough="heat", warmup="mean")
    forecaster.pipeline.set_output(transform="pandas")
    expected = (
        clone(forecaster.pipeline).fit(table[:-2], table.y[:-2]).predict(table[-2:])
    )
    assert_allclose(forecaster.fit(table[:-2]).predict(table[-2:]), expected)


@given(*[st.integers(1, n) for n in (3, 3, 3, 12, 300)], st.booleans())
def test_the_filter_equals_a_loop(
    n_models, n_origins, n_outputs, order, horizon, given
):
    rng = np.random.default_rng(horizon)
    n_buffers = n_outputs + given
    outputs = rng.permutation(n_buffers)[:n_outputs].tolist()
    kernel = (
        rng.uniform(-1, 1, (n_models, n_outputs, n_buffers, order)) / order / n_buffers
    )
    cells = rng.normal(size=(n_models, n_origins, n_buffers, order + horizon))
    cells[:, :, outputs, order:] = 0
    drive = rng.normal(size=(n_models, n_origins, horizon, n_outputs))
    paths = run_filter(kernel, outputs, cells, drive)
    for step in range(horizon):
        past = cells[..., step : step + order][..., ::-1]
        values = drive[:, :, step] + np.einsum("mecl,mbcl->mbe", kernel, past)
        cells[:, :, outputs, order + step] = values
    assert_allclose(paths, cells[:, :, outputs, order:].swapaxes(2, 3), atol=1e-12)


def count_calls(work):
    calls = []
    sys.setprofile(lambda frame, event, argument: calls.append(event))
    try:
        work()
    finally:
        sys.setprofile(None)
    return len(calls)


def test_a_linear_model_makes_no_call_for_each_step_origin_or_series():
    y = ar_series(3000)
    one = make().fit(y)
    assert (
        count_calls(lambda: one.forecast(5000))
        < count_calls(lambda: one.forecast(1)) + 5000
    )
    few, many = (
        count_calls(lambda start=start: backtest(one, y, horizon=5, start=start))
        for start in (2990, 100)
    )
    assert many < few + 500
    small, large = (make(series_id="id").fit(long_table(n, 30)) for n in (2, 2000))
    assert (
        count_calls(lambda: large.forecast(5))
        < count_calls(lambda: small.forecast(5)) + 500
    )
