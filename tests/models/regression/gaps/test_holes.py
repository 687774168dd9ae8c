"""Forecasts with holes among their lags, against statsmodels' Kalman filter."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.neighbors import KNeighborsRegressor
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.varmax import VARMAX

from sklearn_arnet import backtest
from sklearn_arnet._exact import _gaps_filter
from tests.models.regression.helpers import make

from .helpers import ar_series, bands, punch, shops, weather_table


def kalman(model, parameters, horizon, **future):
    result = model.filter(parameters).get_forecast(horizon, **future)
    mean, ends = np.array(result.predicted_mean), np.array(result.conf_int())
    return np.array(
        [mean, *np.split(ends, 2, axis=1)] if mean.ndim > 1 else [mean, *ends.T]
    )


@pytest.mark.parametrize("n_differences", [0, 1])
@pytest.mark.parametrize(("share", "block"), [(0.1, 1), (0.5, 1), (0.4, 9)])
@pytest.mark.parametrize("n_fitted", [300, 900])
def test_one_series(n_differences, share, block, n_fitted):
    y = 3 + ar_series(900, [0.5, -0.2, 0.1, 0.4])
    y = punch(y.cumsum() if n_differences else y, share, block)
    y[[-2, -5]] = np.nan
    forecaster = make(6, differences=[1] * n_differences).fit(y[:n_fitted])
    for batch in np.split(y, [300, 850, 851, 890])[1:] if n_fitted < 900 else []:
        forecaster.update(batch)
    fit = forecaster.estimators_[0][0]
    oracle = SARIMAX(
        y, order=(6, n_differences, 0), trend="c", enforce_stationarity=False
    )
    expected = kalman(oracle, [fit.intercept_, *fit.coef_, fit.noise_std_**2], 8)
    assert_allclose(bands(forecaster, 8), expected, rtol=1e-8)


def test_an_observation_older_than_the_lags_matters_while_holes_chain():
    y = ar_series(300, [0.5, 0.4])
    tail = np.tile([np.nan, 1.0], 3)
    forecasts = [make(2).fit(y).update([v, *tail]).forecast(1) for v in (0.0, 10.0)]
    assert abs(forecasts[0] - forecasts[1]) > 0.01


def test_columns_that_are_missing_at_different_times_inform_each_other():
    values = weather_table(400)[["load", "other"]].to_numpy()
    later = punch(values[300:], 0.4)
    later[-6:, 0] = np.nan
    forecaster = make(2).fit(values[:300]).update(later)
    (fit,) = forecaster.estimators_[0]
    lagged = np.hstack([values[1:299], values[:298]])
    coef = fit.coef_[:, [0, 2, 1, 3]]
    residuals = values[2:300] - lagged @ coef.T - fit.intercept_
    root = np.linalg.cholesky(residuals.T @ residuals / (298 - 5))
    oracle = VARMAX(np.vstack([values[:300], later]), order=(2, 0))
    parameters = [*fit.intercept_, *coef.ravel(), *root[np.tril_indices(2)]]
    assert_allclose(bands(forecaster, 5), kalman(oracle, parameters, 5), rtol=1e-8)


def test_covariates():
    table = weather_table(305)[["load", "heat"]]
    past, future = table[:300].assign(load=punch(table.load[:300], 0.3)), table[300:]
    past.iloc[-2, 0] = np.nan
    forecaster = make(3, passthrough="heat").fit(past)
    fit = forecaster.estimators_[0][0]
    oracle = VARMAX(past.assign(heat=0.0), exog=past.heat, order=(3, 0))
    coef = np.zeros((2, 6))
    coef[0, ::2] = fit.coef_[:3]
    parameters = [
        fit.intercept_,
        0,
        *coef.ravel(),
        fit.coef_[3],
        0,
        fit.noise_std_,
        0,
        1,
    ]
    expected = kalman(oracle, parameters, 5, exog=future.heat)[..., :1]
    assert_allclose(bands(forecaster, 5, future), expected, rtol=1e-8)


def test_a_covariate_that_is_missing_too_widens_the_interval():
    table = weather_table(1000)[["load", "heat"]]
    holed = table.copy()
    holed.iloc[3::6] = np.nan
    forecaster = make(2, passthrough="heat", missing="nan").fit(table[:400])
    with pytest.warns(UserWarning, match="'heat' is absent"):
        result = backtest(
            forecaster,
            pd.concat([table[:400], holed[400:]]),
            horizon=1,
            start=400,
            level=0.95,
        )
    errors = 1.96 * (result.y_true - result.y_pred) / (result.upper - result.y_pred)
    assert np.std(errors[::6]) == pytest.approx(1, abs=0.2)
    assert (result.upper - result.lower)[6] > 1.5 * (result.upper - result.lower)[0]


def test_another_regressor_fills_each_hole_with_its_own_prediction():
    y = punch(ar_series(200), 0.3)
    y[:10], y[-2] = 1.0, np.nan
    forecaster = make(4, KNeighborsRegressor()).fit(y[:150]).update(y[150:])
    filled = np.r_[y, np.nan, np.nan]
    for hole in np.flatnonzero(np.isnan(filled)):
        lags = filled[hole - 4 : hole][::-1]
        filled[hole] = forecaster.estimators_[0][0].predict([lags])[0]
    assert_allclose(forecaster.forecast(2), filled[-2:])


BACKTESTS = [
    (make(4), 0.95),
    (make(4, differences=(1, 3), missing="nan"), 0.95),
    (make(2, strategy="direct", horizon=4, differences=(1,)), 0.95),
    (make(3, KNeighborsRegressor(), strategy="direct", horizon=3), None),
]


@pytest.mark.parametrize(("forecaster", "level"), BACKTESTS)
def test_a_backtest_equals_the_loop_and_never_looks_ahead(forecaster, level):
    y = ar_series(200)
    y[140:] = punch(y[140:], 0.3)
    y[[148, 149, *range(165, 177)]] = np.nan
    result = backtest(forecaster, y, horizon=3, start=150, level=level)
    fields = ["y_pred", "lower", "upper"] if level else ["y_pred"]
    fitted = forecaster.fit(y[:150])
    for row, origin in enumerate(result.origin):
        expected = bands(fitted, 3) if level else [fitted.forecast(3)]
        assert_allclose([result[f][row] for f in fields], expected, atol=1e-9)
        fitted.update(y[origin : origin + 1])
    y[180:] += 1e12
    spoiled = backtest(forecaster, y, horizon=3, start=150, level=level)
    # Without its later holes a sweep has smaller matrices, which BLAS rounds otherwise.
    y[180:] = 1e12
    unbroken = backtest(forecaster, y, horizon=3, start=150, level=level)
    for field in fields:
        assert_array_equal(spoiled[field][:31], result[field][:31])
        assert_allclose(unbroken[field][:31], result[field][:31], rtol=0, atol=1e-12)


@pytest.mark.parametrize("options", [{"scale": True}, {"pooled": False}])
def test_a_backtest_of_a_panel_with_absent_stamps(options):
    table = shops(90, share=0.2)
    table = table[table.y.notna() | (table.index % 2 == 0)]
    forecaster = make(3, series_id="id", **options)
    result = backtest(forecaster, table, horizon=2, start=70, step=3, level=0.95)
    days = pd.date_range("2020-01-01", periods=90)
    forecaster.fit(table[table.ds < days[70]])
    for day in range(70, 89, 3):
        expected = bands(forecaster, 2).reshape(3, 3, 2)
        for row in np.flatnonzero(result.origin == days[day]):
            found = [result[field][row] for field in ("y_pred", "lower", "upper")]
            assert_allclose(found, expected[:, int(result.series[row][1])])
        forecaster.update(table[table.ds.isin(days[day : day + 3])])


@pytest.mark.parametrize("missing", ["ffill", "nan"])
def test_a_backtest_with_holes_in_a_column_that_is_not_forecast(missing):
    values = weather_table(160)[["load", "other"]].to_numpy(copy=True)
    values[[122, 133, 141, 152], 0] = np.nan
    values[[*range(126, 132), 138, 139, 149], 1] = np.nan
    options = {"target": 0, "strategy": "direct", "horizon": 2, "missing": missing}
    with pytest.warns(UserWarning, match="no observation as recent"):
        result = backtest(make(3, **options), values, horizon=2, start=120)
    for origin in (134, 135, 142, 153):
        fitted = make(3, **options).fit(values[:120]).update(values[120 : origin - 2])
        expected = fitted.update(values[origin - 2 : origin]).forecast(2)
        assert_allclose(result.y_pred[origin - 120], expected.ravel())


def test_the_stored_state_is_bounded_and_ends_with_the_holes():
    forecaster = make(10).fit(ar_series(300))
    whole = len(pickle.dumps(forecaster))
    for later in (punch(ar_series(5000), 0.5), np.full(3000, np.nan), [1.0]):
        stored = pickle.dumps(forecaster.update(later))
        assert whole < len(stored) < whole + 8 * 10**2 + 1000
        assert_array_equal(bands(pickle.loads(stored), 3), bands(forecaster, 3))
    assert len(pickle.dumps(forecaster.update(np.ones(10)))) == pytest.approx(
        whole, abs=16
    )


def test_of_very_many_holes_the_oldest_count_as_known(monkeypatch):
    forecaster = make(30).fit(ar_series(3000, [0.9]))
    expected = bands(forecaster, 102)[:, 100:]
    monkeypatch.setattr(_gaps_filter, "MOST_HOLES", 10)
    found = bands(forecaster.update(np.full(100, np.nan)), 2)
    assert_allclose(found[0], expected[0])
    assert_allclose(found, expected, rtol=0.1)


def test_a_series_without_holes_never_meets_the_filter(monkeypatch):
    monkeypatch.delattr(_gaps_filter.Filter, "advance")
    y = ar_series(100)
    forecaster = make(3).fit(np.r_[np.nan, y[:20], np.nan, y]).update(y[::-1])
    assert np.isfinite(bands(forecaster, 2)).all()
    assert len(backtest(make(3), y, horizon=2, start=50, level=0.9).y_pred) == 49


def test_a_lagged_column_that_the_model_cannot_fill_is_warned_of():
    table = weather_table(100)[["load", "other"]]
    table.iloc[80:90, 1] = np.nan
    forecaster = make(3, target="load", strategy="direct", horizon=2)
    with pytest.warns(UserWarning, match="no observation as recent"):
        forecaster.fit(table[:90]).forecast(2)
    with pytest.warns(UserWarning, match="no observation as recent"):
        backtest(forecaster, table, horizon=2, start=70)


def test_a_covariate_that_returns_late_is_not_taken_at_its_mean():
    table = weather_table(201)[["load", "heat"]]
    table["load"] = table.load.cumsum()
    lags = {"load": 1, "heat": 4}
    later = table[180:200].assign(heat=np.r_[[np.nan] * 18, 30, 30])
    forecasts = [
        make(lags, passthrough="heat", differences=(1,))
        .fit(table[:180])
        .update(rows)
        .forecast(1, table[["heat"]][200:])
        for rows in (later, later.bfill())
    ]
    assert_allclose(*forecasts)
