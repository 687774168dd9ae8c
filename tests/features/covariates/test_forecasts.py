"""A model with `Covariates` equals one that is given the same features as columns."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler
from statsmodels.tsa.ar_model import AutoReg

from sklearn_arnet import (
    ARIMA,
    ClassicARRegressor,
    Covariates,
    LagFeaturizer,
    LagMatrix,
    RidgeAR,
    backtest,
    summary,
)
from tests.models.regression.helpers import ar_series, covariate_table, long_table, make

from .helpers import OF_TIME, by_hand, hourly, noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE, FEATURES = hourly()
FULL, COLUMNS = TABLE.join(FEATURES), list(FEATURES)
HEAT = covariate_table()[["y", "heat"]]


@pytest.mark.parametrize(
    "options",
    [{}, {"strategy": "direct", "horizon": 5}, {"differences": (1,), "scale": True}],
)
@pytest.mark.parametrize("regressor", [RidgeAR(), Ridge()])
def test_forecasts_and_updates_need_no_future(regressor, options):
    ours = make(3, regressor, passthrough=OF_TIME, **options).fit(TABLE[:500])
    plain = make(3, regressor, passthrough=COLUMNS, **options).fit(FULL[:500])
    assert_allclose(ours.forecast(5), plain.forecast(5, FULL[500:505]))
    # The next five hours span the change of the clocks.
    ours = pickle.loads(pickle.dumps(ours)).update(TABLE[500:624])
    plain.update(FULL[500:624])
    expected = plain.forecast_interval(5, FULL[624:629])
    assert_allclose(ours.forecast_interval(5), expected)


def test_a_trend_and_seasons_equal_statsmodels_without_stamps():
    y = ar_series(300) + 0.02 * np.arange(300) + np.arange(300) % 4
    ours = make(3, passthrough=Covariates(seasons={4: 2}, trend=1)).fit(y[:290])
    fit = AutoReg(y[:290], 3, trend="ct", seasonal=True, period=4).fit()
    expected = fit.get_prediction(290, 299).conf_int()
    assert_allclose(np.transpose(ours.forecast_interval(10)), expected)
    ours.update(y[290:293]).update(y[293:297])
    assert_allclose(ours.forecast(6), fit.append(y[290:297]).forecast(6))


def test_terms_of_time_are_known_at_absent_stamps():
    ours = make(3, passthrough=OF_TIME).fit(TABLE[:600])
    assert_allclose(ours.predict(TABLE[640:650]), ours.forecast(50).y[40:])
    holed = TABLE.drop(TABLE.index[605:630])
    result = backtest(ours, holed, horizon=50, start=600, step=500)
    assert_allclose(result.y_pred[0], ours.forecast(50).y)


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("refit", [False, 2])
def test_a_backtest_equals_a_loop(dated, refit):
    table = HEAT if dated else HEAT.set_axis(range(1000, 1200))
    known = Covariates({"heat": SplineTransformer(3, 2)}, seasons={24: 1}, trend=2)
    forecaster = make(3, RidgeAR(), passthrough=known)
    result = backtest(forecaster, table, horizon=4, start=150, step=10, refit=refit)
    for number, found in enumerate(result.y_pred):
        origin = 150 + 10 * number
        if number == 0 or (refit and number % refit == 0):
            forecaster.fit(table[:origin])
        else:
            forecaster.update(table[origin - 10 : origin])
        assert_allclose(found, forecaster.forecast(4, table[origin : origin + 4]).y)


def test_no_transformer_is_fitted_on_rows_that_it_is_judged_on():
    sizes = []

    class Spy(StandardScaler):
        def fit(self, X, y=None):
            sizes.append(len(X))
            return super().fit(X)

    known = Covariates({"heat": Spy()})
    forecaster = make(passthrough=known, horizon=2, calibration=40)
    backtest(forecaster, HEAT, horizon=2, start=150)
    assert sorted(sizes) == [110, 150]


def test_calibration_sees_the_terms_of_the_steps_that_it_forecasts():
    options = {"horizon": 3, "calibration": 200}
    ours = make(3, RidgeAR(), passthrough=OF_TIME, **options).fit(TABLE[:800])
    plain = make(3, RidgeAR(), passthrough=COLUMNS, **options).fit(FULL[:800])
    assert_allclose(ours.forecast_interval(3), plain.forecast_interval(3, FULL[800:]))


@pytest.mark.parametrize("pooled", [True, False])
def test_each_series_goes_on_from_its_own_cutoff(pooled):
    table = long_table()
    table = table.assign(t=(table.ds - table.ds[0]).dt.days)
    seen = table.t < table.id.map({"s1": 60, "s2": 70, "s3": 65})
    options = {"series_id": "id", "pooled": pooled}
    ours = make(passthrough=Covariates(trend=1), **options)
    plain = make(passthrough="t", **options).fit(table[seen])
    found = ours.fit(table[seen].drop(columns="t")).forecast(4)
    pd.testing.assert_frame_equal(found, plain.forecast(4, table[~seen]))


@pytest.mark.parametrize("strategy", ["recursive", "direct"])
@pytest.mark.parametrize("regressor", [RidgeAR(), Ridge()])
def test_a_column_may_be_lagged_as_it_is_and_transformed(strategy, regressor):
    spline = SplineTransformer(3, 2)
    options = {"strategy": strategy, "horizon": 6}
    lags, known = {"y": 2, "heat": 2}, Covariates({"heat": spline})
    ours = make(lags, regressor, passthrough=known, **options).fit(HEAT[:190])
    assert len(ours.featurizer_.get_feature_names_out()) == 8
    assert ours.featurizer_.transform(HEAT[190:]).shape == (10, 8)
    # A plain pipeline, fed its own forecasts, is the oracle for the steps it shares.
    pipeline = clone(ours.pipeline)
    rows = pipeline[0].fit_transform(HEAT[:190])[2:]
    pipeline[1].fit(rows, HEAT.y[2:190])
    future = HEAT[190:196].copy()
    for step in range(6):
        features = pipeline[0].transform(future)
        future.iloc[step, 0] = pipeline[1].predict(features)[step]
    n_shared = 6 if strategy == "recursive" else 1
    found = ours.forecast(6, HEAT[["heat"]][190:]).y
    assert_allclose(found[:n_shared], future.y[:n_shared])


def test_counted_rows_need_the_future_stamps_for_terms_of_the_clock():
    known = Covariates(calendar="weekday")
    ours = make(passthrough=known, freq=None).fit(TABLE[:500])
    with pytest.raises(ValueError, match="Pass X with a time stamp for each step"):
        ours.forecast(30)
    expected = make(passthrough=known).fit(TABLE[:500]).forecast(30)
    assert_allclose(ours.forecast(30, TABLE[500:530]), expected)


def test_a_stock_search_finds_the_trend():
    y = pd.Series(noise(400) + 0.1 * np.arange(400), name="y")
    lags = LagFeaturizer(1, passthrough=Covariates(seasons={12: 1}))
    pipeline = Pipeline([("lags", lags), ("ridge", RidgeAR())])
    grid = {"lags__passthrough__trend": [0, 1]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(3, gap=20)).fit(y, y)
    assert search.best_params_ == {"lags__passthrough__trend": 1}
    assert lags.passthrough.trend == 0


@pytest.mark.parametrize("container", ["default", "pandas"])
def test_lightgbm_takes_the_features_and_their_names(container):
    lightgbm = pytest.importorskip("lightgbm")
    table = TABLE.assign(note=np.tile(['{"a": 1}', "[b, c]"], 420))
    known = Covariates(
        "note", calendar=["time_of_day", "weekday"], interactions=[("note", "weekday")]
    )
    regressor = lightgbm.LGBMRegressor(n_estimators=30, n_jobs=1, verbose=-1)
    forecaster = make(2, regressor, passthrough=known)
    forecaster.pipeline[0].set_output(transform=container)
    found = forecaster.fit(table[:700]).forecast(24, table[700:]).y
    assert (found - table.y[700:724]).abs().mean() < table.y.std()


@pytest.mark.parametrize("build", [ARIMA, make])
def test_an_outage_is_the_same_as_absent_stamps_and_as_nan(build):
    absent = TABLE.drop(TABLE.index[np.r_[300:320, 590:599, 620:639]])
    forecasts = []
    for table in (absent, absent.asfreq("h")):
        model = build(passthrough=OF_TIME).fit(table[: TABLE.index[599]].dropna())
        model = model.update(table[TABLE.index[600] : TABLE.index[639]])
        forecasts.append(model.forecast_interval(3))
    assert_allclose(*forecasts)


def test_arima_takes_the_terms_as_it_would_the_columns():
    ours = ARIMA((1, 0, 1), passthrough=OF_TIME)
    plain = ARIMA((1, 0, 1), passthrough=COLUMNS)
    options = {"horizon": 30, "start": 600, "step": 50, "level": 0.9}
    found, expected = backtest(ours, TABLE, **options), backtest(plain, FULL, **options)
    assert_allclose(found.upper, expected.upper, rtol=1e-5)
    assert_allclose(ours.fit(TABLE[:600]).forecast(30).y, found.y_pred[0])


@pytest.mark.parametrize("build", [ARIMA, make])
def test_terms_skip_closed_hours_and_days(build):
    stamps = TABLE.index
    is_open = (stamps.hour >= 8) & (stamps.hour < 18) & (stamps.day_of_week < 6)
    table = TABLE[is_open]
    full = table.join(
        pd.DataFrame(by_hand(table.index, range(len(table))), table.index)
    )
    ours = build(passthrough=OF_TIME).fit(table[:270])
    plain = build(passthrough=list(range(15)), freq=None).fit(full[:270])
    found = ours.forecast(25)
    pd.testing.assert_index_equal(found.index, table.index[270:295])
    assert_allclose(found, plain.forecast(25, full[270:]), rtol=1e-5)


def test_months_that_are_spelled_as_numbers_have_a_calendar():
    months = pd.date_range("2015-01-01", periods=70, freq="MS")
    table = pd.DataFrame({"t": months, "y": noise(70) + months.month})
    model = make(passthrough=Covariates(seasons={"1Y": 2}, trend=1), time="t")
    expected = model.fit(table).forecast(5).y
    spelled = table.assign(t=100 * months.year + months.month)
    assert_allclose(model.fit(spelled).forecast(5).y, expected)


@pytest.mark.parametrize("overlap", ["skip", "replace"])
def test_rows_that_come_twice_count_once(overlap):
    y = pd.Series(noise(60) + np.arange(60))
    model = make(passthrough=Covariates(trend=1))
    expected = model.fit(y[:40]).update(y[40:]).forecast(3)
    assert_allclose(
        model.fit(y[:40]).update(y[35:], overlap=overlap).forecast(3), expected
    )


def test_origins_in_small_pieces_give_the_same_results(monkeypatch):
    options = {"horizon": 3, "calibration": 50, "strategy": "direct"}
    model = make(2, RidgeAR(), passthrough=OF_TIME, differences=(1,), **options)
    expected = backtest(model, TABLE[:300], horizon=3, start=250, level=0.8)
    monkeypatch.setattr("sklearn_arnet._forecasting._replay.MOST_COVARIATE_CELLS", 900)
    found = backtest(model, TABLE[:300], horizon=3, start=250, level=0.8)
    assert_allclose(found.upper, expected.upper)


def test_lags_beside_the_terms_are_never_written_out():
    with config_context(working_memory=1):
        matrix = LagFeaturizer(400, passthrough=OF_TIME).fit_transform(TABLE)
    assert isinstance(matrix, LagMatrix)
    assert len(pickle.dumps(matrix)) < 8 * matrix.size / 10
    assert_allclose(np.asarray(matrix)[:, 400:], FEATURES, atol=1e-9)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_one_hot_terms_keep_least_squares_on_its_fast_route(fit_intercept, monkeypatch):
    known = Covariates(calendar=["weekday", "hour", "month"], trend=1)
    features, y = LagFeaturizer(60, passthrough=known).fit_transform(TABLE), TABLE.y
    regressor = ClassicARRegressor(fit_intercept=fit_intercept)
    # In no order, the rows show no lags, and are solved by QR.
    rows = np.random.default_rng(0).permutation(len(y))
    expected = clone(regressor).fit(features[rows], y.iloc[rows])
    monkeypatch.delattr("sklearn_arnet._exact._least_squares._by_qr")
    found = regressor.fit(features, y)
    plain = LinearRegression(fit_intercept=fit_intercept)
    plain.tol = 1e-12  # Not an argument before scikit-learn 1.7.
    assert_allclose(found.coef_, plain.fit(features[60:], y[60:]).coef_, atol=1e-8)
    assert_allclose(found.aic_, expected.aic_)
    tables = (summary(fit).to_frame() for fit in (found, expected))
    pd.testing.assert_frame_equal(*tables, atol=1e-7)


def test_a_gap_in_an_integer_index_has_its_terms_too():
    y = pd.Series(noise(100) + np.arange(100) % 5 + np.arange(100) / 10)
    model = make(passthrough=Covariates(seasons={5: 2}, trend=1))
    expected = model.fit(y[:90]).update(y[90:].where(y.index[90:] == 99)).forecast(3)
    assert_allclose(model.fit(y[:90]).update(y[99:]).forecast(3), expected)
