"""It reads, writes and refuses as Forecaster does."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sklearn_arnet import ExponentialSmoothing, backtest

from .helpers import air_passengers


def holt_winters(**changes):
    form = {"error": "mul", "trend": "add", "seasonal": "mul", "period": 12}
    return ExponentialSmoothing(**form | changes)


def test_results_come_in_the_kind_of_the_input():
    y = air_passengers()
    expected = holt_winters().fit(y.tolist()).forecast(3)
    months = pd.date_range("1961-01", periods=3, freq="MS", name="month")
    model = holt_winters().fit(y)
    pd.testing.assert_series_equal(
        model.forecast(3), pd.Series(expected, months, name=y.name)
    )
    pd.testing.assert_index_equal(model.deviation_bands()[0].index, y.index)

    table = pl.from_pandas(y.reset_index())
    model = holt_winters().fit(table)
    assert model.forecast_interval(3)[0].schema == table.schema
    assert_array_equal(model.forecast(3)["passengers"], expected)
    assert model.deviation_bands()[1]["month"].equals(table["month"])


def test_an_absent_stamp_is_a_missing_value():
    y = air_passengers()
    holes = y.mask(y.index.isin(y.index[[0, 30, 31, 120]]))
    absent = holes.dropna()
    first, second = (
        holt_winters().fit(s[:"1958"]).update(s["1959":]) for s in (holes, absent)
    )
    assert_allclose(first.forecast(5), second.forecast(5))
    pd.testing.assert_series_equal(
        first.deviation_bands()[0].loc[absent.index], second.deviation_bands()[0]
    )


def test_a_target_that_is_not_the_series_is_pointed_out():
    with pytest.warns(UserWarning, match="y differs from X"):
        ExponentialSmoothing().fit(np.arange(144), air_passengers())


@pytest.mark.parametrize("index", [range(100, 388, 2), np.r_[0:50, 60:154]])
def test_bands_keep_an_integer_index(index):
    y = air_passengers().set_axis(index)
    model = holt_winters().fit(y.iloc[:100]).update(y.iloc[100:])
    assert model.deviation_bands()[0].index.equals(y.index)


def test_predict_reads_only_the_time():
    y = air_passengers()
    model = holt_winters().fit(y[:120])
    assert_array_equal(model.predict(y[126:] * np.nan), model.forecast(24)[6:])
    assert 0 < model.score(y[120:]) < 1
    with pytest.raises(ValueError, match="overlap or precede"):
        model.predict(y[100:])


def test_a_search_scores_true_forecasts():
    y = air_passengers()
    search = GridSearchCV(
        holt_winters(),
        {"seasonal": [None, "mul"]},
        cv=TimeSeriesSplit(2, test_size=12),
        scoring="neg_mean_absolute_error",
    ).fit(y, y)
    error = np.abs(holt_winters().fit(y[:132]).forecast(12) - y[132:]).mean()
    assert search.best_params_ == {"seasonal": "mul"}
    assert search.cv_results_["split1_test_score"][1] == pytest.approx(-error)


@pytest.mark.parametrize("refit", [False, True])
def test_backtest_equals_a_loop(refit):
    y = air_passengers()
    result = backtest(
        holt_winters(), y, horizon=6, start=120, step=9, refit=refit, level=0.9
    )
    model = holt_winters().fit(y[:120])
    model = model.fit(y[:129]) if refit else model.update(y[120:129])
    assert_allclose(result.y_pred[1], model.forecast(6))
    assert_allclose(result.upper[1], model.forecast_interval(6, level=0.9)[1])


def test_a_pickle_is_plain_and_forecasting_leaves_it_alone():
    model = holt_winters().fit(air_passengers())
    stored = pickle.dumps(model)
    assert pickle.loads(stored).forecast(5).equals(model.forecast(5))
    assert pickle.dumps(model) == stored
    assert not any(name in stored for name in (b"jax", b"_forecasting", b"pandas.core"))


@pytest.mark.parametrize(
    ("changes", "spoil", "message"),
    [
        ({}, lambda y: y - 104, r"ETS\(M,A,M\) is multiplicative and needs positive"),
        ({}, lambda y: y[:23], "two full seasons, 24 values"),
        ({"seasonal": None}, lambda y: y[:1], "has 1 sample"),
        ({"seasonal": None}, lambda y: y * np.nan, "has 0 sample"),
        ({}, lambda y: y * np.inf, "infinity"),
        ({}, lambda y: np.column_stack([y, y]), "one series"),
        ({"period": None}, None, "needs a period"),
        ({"period": 12.5}, None, "period must be"),
        ({"error": None}, None, "error must be"),
        ({"trend": "linear"}, None, "trend must be"),
        ({"damped": "yes"}, None, "damped must be"),
        ({"alpha": 1.5}, None, "alpha must be"),
        ({"phi": 0.9}, None, "phi=0.9 needs a trend with damped=True"),
        ({"trend": None, "damped": True}, None, "damped=True needs a trend"),
        ({"seasonal": None, "gamma": 0.1}, None, "gamma=0.1 needs a seasonal"),
        ({"max_iter": 0}, None, "max_iter must be"),
    ],
)
def test_a_refused_fit_names_the_cause_and_keeps_the_model(changes, spoil, message):
    y = air_passengers()
    model = holt_winters().fit(y)
    before = model.forecast(3)
    with pytest.raises(ValueError, match=message):
        model.set_params(**changes).fit(spoil(y) if spoil else y)
    assert model.forecast(3).equals(before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.update([500, 0]), "needs positive values"),
        (lambda model: model.forecast(0), "horizon must be"),
        (lambda model: model.forecast(10**11), "shorter horizon"),
        (lambda model: model.forecast_interval(10**8), "shorter horizon"),
        (lambda model: model.forecast_interval(3, level=95), "level must be"),
        (lambda model: model.forecast_interval(3, method="analytic"), "linear models"),
        (lambda model: model.deviation_bands(-1), "width must be"),
    ],
)
def test_a_refused_call_changes_nothing(call, message):
    with pytest.raises(NotFittedError):
        call(holt_winters())
    model = holt_winters().fit(air_passengers())
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        call(model)
    assert pickle.dumps(model) == before


def test_unstable_rates_are_an_error():
    y = np.random.default_rng(0).normal(size=2000)
    model = ExponentialSmoothing(
        trend="add", seasonal="add", period=4, alpha=1, beta=1, gamma=1
    )
    with pytest.raises(ValueError, match="diverges"):
        model.fit(y[:40]).update(np.tile(y[::-1], 10))
