"""What every forecaster gets from the base."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from sklearn_arnet import AutoForecaster, backtest
from tests.release.surface import public_objects

from .cases import FORECASTERS, each_forecaster, is_analytic, panel, weekly_pattern

Y = weekly_pattern()


def test_every_public_forecaster_is_in_the_table():
    public = {each for each in public_objects().values() if hasattr(each, "forecast")}
    assert AutoForecaster in public
    assert public <= {type(new()) for new in FORECASTERS.values()}


@each_forecaster
def test_forecasts_come_in_the_kind_of_the_input(new):
    dated = new().fit(Y[:113]).forecast(7)
    pd.testing.assert_index_equal(dated.index, Y.index[113:])
    assert np.abs(dated - Y[113:]).mean() < np.abs(Y[:113].mean() - Y[113:]).mean()
    assert_allclose(new().fit(Y.to_numpy()[:113]).forecast(7), dated)
    table = pl.from_pandas(Y.reset_index())
    forecast = new().fit(table[:113]).forecast(7)
    assert forecast.schema == table.schema
    assert_allclose(forecast["y"], dated)


@each_forecaster
def test_a_panel_is_forecast_series_by_series(new):
    table = panel()
    model = new(series_id="id").fit(table[:220]).update(table[220:225])
    forecast = model.forecast(3)
    assert forecast.id.tolist() == ["west"] * 3 + ["east"] * 3
    assert model.series_.tolist() == ["west", "east"]
    assert_array_equal(forecast.day, Y.index[[113, 114, 115, 112, 113, 114]])
    assert_allclose(forecast.y[3:].mean() / forecast.y[:3].mean(), 10, rtol=0.2)
    later = table[225:231]
    expected = later.merge(forecast, on=["id", "day"], how="left").y_y
    assert_allclose(model.predict(later), expected)


@each_forecaster
def test_updates_may_come_in_any_batches(new):
    model = new().fit(Y[:80])
    once = pickle.loads(pickle.dumps(model)).update(Y[80:])
    for start in (80, 81, 82, 110):
        model.update(Y[start : {80: 81, 81: 82, 82: 110, 110: None}[start]])
    assert_allclose(model.forecast_interval(9), once.forecast_interval(9))


@each_forecaster
@pytest.mark.parametrize("calibration", [None, 40])
def test_a_backtest_of_a_panel_with_holes_equals_the_loop(new, calibration):
    table = panel()
    table.loc[[51, 205, 207, 212], "y"] = np.nan
    model = new(series_id="id", horizon=3, calibration=calibration)
    result = backtest(model, table, horizon=3, start=100, step=4, level=0.8)
    model.fit(table[:200])
    expected = []
    for row in range(200, 235, 8):
        tables = model.forecast(3), *model.forecast_interval(3, level=0.8)
        expected.append([part.y.to_numpy().reshape(2, 3) for part in tables])
        model.update(table[row : row + 8])
    expected = np.transpose(expected, (1, 2, 0, 3)).reshape(3, -1, 3)
    assert_allclose([result.y_pred, result.lower, result.upper], expected)


@each_forecaster
def test_conformal_intervals_are_order_statistics_of_held_out_errors(new):
    held_out = backtest(new(horizon=1), Y, horizon=1, start=81)
    width = np.sort(np.abs(held_out.y_true - held_out.y_pred).ravel())[36 - 1]
    model = new(horizon=1, calibration=39).fit(Y)
    centre = model.forecast(1).item()
    bounds = np.ravel(model.forecast_interval(1, level=0.9))
    assert_allclose(bounds, [centre - width, centre + width])


@each_forecaster
def test_a_search_scores_true_forecasts(new):
    scores = cross_val_score(new(), Y, Y, cv=TimeSeriesSplit(2, test_size=14))
    model = new().fit(Y[:106])
    errors = model.forecast(14) - Y[106:]
    assert scores[1] == pytest.approx(1 - np.mean(errors**2) / Y[106:].var(ddof=0))


@each_forecaster
def test_a_refused_call_changes_nothing(new):
    model = new()
    with pytest.raises(NotFittedError):
        model.forecast(3)
    before = pickle.dumps(model.fit(Y[:100]))
    method, lack = (
        ("conformal", "calibration") if is_analytic(model) else ("analytic", "method")
    )
    for call, message in [
        (lambda: model.update(Y[99:]), "overlap"),
        (lambda: model.update(Y[100:] * np.inf), "infinity"),
        (lambda: model.fit(Y[:0]), "empty"),
        (lambda: model.forecast(0), "horizon"),
        (lambda: model.forecast_interval(3, method=method), lack),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert pickle.dumps(model) == before
    assert not hasattr(clone(model), "targets_")
