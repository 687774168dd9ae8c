"""The series of a long table share a model or get one each, here or on a cluster."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor

from sklearn_arnet import ClassicARRegressor, LagMatrix, backtest

from .helpers import long_table, make

TABLE = long_table()
IDS = ["s3", "s2", "s1"]


@pytest.mark.parametrize("scale", [False, True])
def test_a_pooled_model_is_one_regression_on_all_the_rows(scale):
    values = TABLE.y.to_numpy().reshape(-1, 3).T
    centre = values.mean(axis=1, keepdims=True) if scale else 0
    spread = values.std(axis=1, keepdims=True) if scale else 1
    paths = (values - centre) / spread
    windows = np.lib.stride_tricks.sliding_window_view(paths, 4, axis=1).reshape(-1, 4)
    model = LinearRegression().fit(windows[:, :3], windows[:, 3])
    for _ in range(5):
        paths = np.column_stack([paths, model.predict(paths[:, -3:])])
    forecast = make(series_id="id", scale=scale).fit(TABLE).forecast(5)
    assert_allclose(forecast.y, (paths[:, -5:] * spread + centre).ravel())
    assert forecast.id.tolist() == np.repeat(IDS, 5).tolist()
    assert_array_equal(forecast.ds, np.tile(pd.date_range("2024-03-21", periods=5), 3))


@pytest.mark.parametrize(
    ("regressor", "options"),
    [
        (ClassicARRegressor(), {"differences": (1,)}),
        (Ridge(), {"strategy": "direct", "scale": True, "differences": (1,)}),
        (KNeighborsRegressor(), {"calibration": 30, "warmup": "mean"}),
    ],
)
def test_one_model_each_equals_separate_forecasters(regressor, options):
    table = TABLE.assign(k=np.cos(np.arange(len(TABLE))))
    train = table[:-15].drop([100, 221, 224])
    future = table.drop(train.index).loc[200:]
    options = {**options, "passthrough": "k", "horizon": 4}
    together = make(3, regressor, series_id="id", pooled=False, **options).fit(train)
    upper = together.forecast_interval(4, future)[1]
    for name in IDS:
        own, own_future = (X[X.id == name].drop(columns="id") for X in (train, future))
        expected = (
            make(3, regressor, **options).fit(own).forecast_interval(4, own_future)
        )
        assert_allclose(upper[upper.id == name].y, expected[1].y)
        assert_array_equal(upper[upper.id == name].ds, expected[1].ds)


def test_predict_answers_interleaved_rows_in_their_own_order():
    forecaster = make(series_id="id").fit(TABLE[:-12])
    rows = TABLE[-12:].iloc[[2, 0, 5, 9, 11]]
    expected = rows[["id", "ds"]].merge(forecaster.forecast(4), how="left").y
    assert_allclose(forecaster.predict(rows), expected)
    with pytest.raises(
        ValueError, match="series 'new', which the forecaster has not seen"
    ):
        forecaster.predict(rows.replace({"id": {"s3": "new"}}))


def test_a_pooled_model_takes_on_a_new_series_and_leaves_the_others_alone():
    forecaster = make(series_id="id", scale=True).fit(TABLE)
    before = forecaster.forecast(3)
    twin = TABLE[TABLE.id == "s1"].assign(id="twin", y=lambda table: 7 * table.y)
    after = forecaster.update(twin).forecast(3)
    pd.testing.assert_frame_equal(after[:9], before)
    assert_allclose(after.y[9:], 7 * before.y[6:])
    assert forecaster.series_.tolist() == [*IDS, "twin"]


def test_a_series_short_of_future_covariates_is_named():
    table = TABLE.assign(k=np.cos(np.arange(len(TABLE))))
    forecaster = make(series_id="id", passthrough="k").fit(table[:-6])
    with pytest.raises(ValueError, match="'k' of series 's1' at step 2"):
        forecaster.forecast(2, table[-6:-1])


def test_long_lags_covariates_and_many_series_never_build_the_matrix(monkeypatch):
    monkeypatch.delattr(LagMatrix, "_gather")
    table = long_table(3, 300).assign(k=np.cos(np.arange(900)))
    for options in ({}, {"pooled": False}, {"strategy": "direct"}):
        forecaster = make(
            40, series_id="id", passthrough="k", horizon=3, calibration=50, **options
        )
        result = backtest(forecaster, table, horizon=3, start=250, level=0.9)
        assert np.isfinite(result.upper).all()


def test_one_explosive_series_is_named_and_spoils_no_other():
    table = TABLE.copy()
    table.loc[table.id == "s3", "y"] = 3.0 ** np.arange(80)
    with pytest.warns(UserWarning, match="series 's3' is explosive"):
        forecast = make(1, series_id="id", pooled=False).fit(table).forecast(900)
    expected = make(1, series_id="id", pooled=False).fit(TABLE).forecast(900)
    assert_allclose(forecast.y[900:], expected.y[900:])


def test_many_fits_show_progress_on_request(capsys):
    make(series_id="id", pooled=False).fit(TABLE)
    assert not capsys.readouterr().err
    make(series_id="id", pooled=False, verbose=True).fit(TABLE)
    assert "3/3" in capsys.readouterr().err


def spread_work(n_jobs):
    each = make(series_id="id", pooled=False, n_jobs=n_jobs)
    pooled = make(series_id="id")
    search = GridSearchCV(
        pooled,
        {"scale": [False, True]},
        cv=TimeSeriesSplit(2, test_size=12),
        n_jobs=n_jobs,
    )
    results = [
        each.fit(TABLE).forecast(4).y,
        backtest(pooled, TABLE, horizon=2, start=75, refit=True, n_jobs=n_jobs).y_pred,
        search.fit(TABLE, TABLE.y).cv_results_["mean_test_score"],
    ]
    with pytest.warns(UserWarning, match="too short.*'s2'"):
        each.fit(TABLE[(TABLE.id != "s2") | (TABLE.index < 6)])
    each = make(3, PoissonRegressor(), series_id="id", pooled=False, n_jobs=n_jobs)
    with pytest.raises(ValueError, match="series 's3' failed"):
        each.fit(TABLE.assign(y=TABLE.y.mask(TABLE.id == "s3", -TABLE.y)))
    return results


def assert_serial(results):
    for found, expected in zip(results, spread_work(None), strict=True):
        assert_allclose(found, expected, rtol=1e-12)


def test_two_processes_give_the_serial_result():
    assert_serial(spread_work(2))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("size", [1e-150, 1.0, 1e150])
def test_a_late_series_is_scaled_by_all_its_rows_however_they_come(size):
    table = long_table()
    table["y"] *= size
    early, late = table[table.id != "s1"], table[table.id == "s1"].copy()
    late.loc[late.index[[0, 30]], "y"] = np.nan
    options = {"series_id": "id", "scale": True, "horizon": 1, "calibration": 30}
    at_once = make(**options).fit(early).update(late)
    by_rows = make(**options).fit(early)
    for start, stop in [(0, 1), (1, 2), (2, 3), (3, 40), (40, 80)]:
        by_rows.update(late[start:stop])
    model = by_rows.estimators_[0][0]
    mean, std = late.y.mean(), size * (late.y / size).std(ddof=0)
    expected = mean + std * model.predict([(late.y[:-4:-1] - mean) / std])[0]
    for forecaster in (at_once, by_rows):
        assert_allclose(forecaster.forecast(1).y.iloc[-1], expected)
        upper = forecaster.forecast_interval(1, method="analytic")[1].y.iloc[-1]
        assert_allclose(upper - expected, 1.959964 * std * model.noise_std_, rtol=1e-6)
    widths = [f.forecast_interval(1)[1].y - f.forecast(1).y for f in (at_once, by_rows)]
    assert_allclose(*widths)
