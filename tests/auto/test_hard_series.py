"""Awkward series get a finite, sensible forecast."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arnet import AutoForecaster, backtest
from sklearn_arnet._auto import _candidates
from sklearn_arnet._ensemble._history_forecaster import HistoryForecaster
from sklearn_arnet._models.linear._recursion import Recursion
from tests.auto.helpers import WEEK, daily_wave, dated, long_table, mae, noise, weekly


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 8, 13, 20])
def test_a_few_values(n):
    y = 10 + noise(n)
    model = AutoForecaster(6).fit(y)
    low, middle, high = model.forecast_quantiles(12).T
    assert (np.abs(middle - 10) < 4).all()
    assert ((low < middle) & (middle < high) & (high < 100)).all()


@pytest.mark.parametrize("value", [0.0, -3.5, 9999.0])
def test_a_constant(value):
    model = AutoForecaster(5).fit(np.full(80, value))
    assert_allclose(model.forecast_quantiles(9), value)
    assert mae(model.update(np.full(30, value + 4)).forecast(5), value + 4) < 1


def test_a_straight_line_continues():
    forecast = AutoForecaster(8).fit(3 + 2.0 * np.arange(100)).forecast(8)
    assert_allclose(forecast, 3 + 2.0 * np.arange(100, 108), rtol=0.005)


def test_mostly_zeros_have_a_median_of_zero_and_a_tail():
    y = np.random.default_rng(0).poisson(0.15, 500) * 4.0
    quantiles = (
        AutoForecaster(7)
        .fit(y)
        .forecast_quantiles(7, quantiles=[0.05, 0.5, 0.75, 0.97])
    )
    assert_allclose(quantiles[:, :3], 0, atol=0.05)
    assert (quantiles[:, 3] > 1).all()


def test_no_forecast_is_negative_until_a_value_is():
    y = np.linspace(60, 1, 120) + 0.3 * noise(120)
    model = AutoForecaster(20).fit(y)
    assert model.forecast_quantiles(60, quantiles=[0.001, 0.5]).min() == 0
    assert model.update(-np.arange(1.0, 9) / 2).forecast(5).max() < 0


@pytest.mark.parametrize("wild", [-9999.0, 1e7])
def test_wild_values_count_as_missing(wild):
    y, places = weekly(350), [20, 100, 101, 349] if wild < 0 else [100, 349]
    spoiled, holed = y.copy(), y.copy()
    spoiled[places], holed[places] = wild, np.nan
    models = [AutoForecaster(7).fit(each) for each in (spoiled, holed)]
    assert_allclose(*(model.forecast_quantiles(7) for model in models))
    assert mae(models[0].update([WEEK[0], wild]).forecast(5), WEEK[2:]) < 1


def test_a_long_run_of_codes_is_an_outage():
    model = AutoForecaster(7).fit(weekly(210)).update(np.full(21, -9999.0))
    assert mae(model.forecast(7), WEEK) < 1


def test_a_lasting_jump_is_believed():
    model = AutoForecaster(5).fit(noise(300).cumsum())
    assert mae(model.update(5000 + noise(40).cumsum() / 9).forecast(5), 5000) < 250


def test_outages_in_training_and_among_the_lags():
    y = daily_wave(1200) + 0.3 * noise(1200)
    y[:30] = y[300:500] = y[1150:1190] = np.nan
    y[noise(1200, 1) > 1] = np.nan
    assert mae(AutoForecaster(24).fit(y).forecast(24), daily_wave(24)) < 0.5


def test_an_outage_at_the_end_is_forecast_through():
    model = AutoForecaster(6).fit(noise(400).cumsum())
    through = model.forecast_quantiles(36)
    assert_allclose(
        model.update(np.full(30, np.nan)).forecast_quantiles(6), through[30:]
    )
    assert np.ptp(through[30]) > 2 * np.ptp(through[0])


def test_closed_hours_are_not_steps():
    stamps = pd.date_range("2024-01-01", periods=24 * 40, freq="h")
    stamps = stamps[(stamps.hour >= 7) & (stamps.hour <= 16)]
    y = pd.Series(100 + 30 * np.sin(np.pi * np.arange(400) / 5), stamps)
    forecast = AutoForecaster(10).fit(y[:-10] + noise(390)).forecast(10)
    assert_array_equal(forecast.index, stamps[-10:])
    assert mae(forecast, y[-10:]) < 1


def test_a_panel_of_very_different_lengths():
    lengths = {"a": 1400, "b": 70, "c": 56, "d": 14, "e": 3, "f": 1}
    series = {
        name: 10.0**k * weekly(n, k) for k, (name, n) in enumerate(lengths.items())
    }
    model = AutoForecaster(7, series_id="id", time="step").fit(long_table(series))
    forecast = (
        model.forecast(7).y.to_numpy().reshape(6, 7) / 10.0 ** np.arange(6)[:, None]
    )
    assert mae(forecast[:4], WEEK) < 2
    assert (np.abs(forecast[4:] - 110) < 30).all()
    assert np.isfinite(model.forecast_quantiles(7).iloc[:, 2:]).all(axis=None)


def test_a_series_without_values_is_named():
    table = long_table({"a": weekly(70), "b": np.full(9, np.nan)})
    with pytest.warns(UserWarning, match="'b'"):
        model = AutoForecaster(7, series_id="id", time="step").fit(table)
    assert np.isfinite(model.forecast(7).y).all()
    with pytest.raises(ValueError, match="'b' has no value"):
        AutoForecaster(7).fit(pd.DataFrame({"a": dated(weekly(70)), "b": np.nan}))


def test_an_exploding_candidate_does_no_harm(monkeypatch):
    class Exploding(HistoryForecaster):
        def _fit_series(self, sample, task):
            return Recursion(np.array([1e30]), 1.0)

    candidates = _candidates.default_candidates() | {"exploding": Exploding()}
    monkeypatch.setattr(_candidates, "default_candidates", lambda: candidates)
    model = AutoForecaster(14).fit(weekly(210))
    assert "exploding" in model.leaderboard_["name"]
    assert mae(model.forecast(700), np.resize(WEEK, 700)) < 2
    assert np.isfinite(model.forecast_quantiles(700)).all()


def test_a_lucky_error_does_not_narrow_the_bands_of_a_short_series():
    lower, upper = (
        AutoForecaster(3).fit([1035.0, 1133.0, 1133.1]).forecast_interval(3, level=0.8)
    )
    assert (upper - lower > 50).all()


@pytest.mark.parametrize("shift", [-10, 50])
@pytest.mark.parametrize("n_later", [24, 168, 960])
def test_an_update_follows_a_shift_of_the_level(shift, n_later):
    y = daily_wave(960 + n_later) + noise(960 + n_later)
    model = AutoForecaster(24).fit(y[:960]).update(y[960:] + shift)
    assert mae(model.forecast(24), daily_wave(24) + shift) < abs(shift) / 5


def test_a_backtest_through_a_shift_equals_its_updates():
    y = daily_wave(700) + noise(700) + 30 * (np.arange(700) >= 520)
    result = backtest(AutoForecaster(6), y, horizon=6, start=500, step=17)
    model = AutoForecaster(6).fit(y[:500])
    for start, expected in zip(range(500, 690, 17), result.y_pred, strict=True):
        assert_allclose(model.forecast(6), expected)
        model.update(y[start : start + 17])


def test_a_shift_that_has_ended_is_not_followed():
    y = daily_wave(1008) + noise(1008)
    y[960:1002] += 40
    forecast = AutoForecaster(24).fit(y[:960]).update(y[960:]).forecast(24)
    assert mae(forecast, daily_wave(24)) < 15


@pytest.mark.parametrize("zeros", [slice(900, 950), slice(0, 800)])
def test_an_outage_logged_as_zeros_counts_as_missing(zeros):
    spoiled, holed = (daily_wave(960) + noise(960) for _ in range(2))
    spoiled[zeros], holed[zeros] = 0, np.nan
    models = [AutoForecaster(24, periods=24).fit(each) for each in (spoiled, holed)]
    assert_allclose(*(model.forecast_quantiles(24) for model in models))


def test_zeros_that_recur_or_last_are_real():
    is_open = np.arange(24 * 35) // 24 % 7 < 6
    y = (daily_wave(24 * 35) + noise(24 * 35)) * is_open
    assert AutoForecaster(24).fit(y[:-24]).forecast(24).max() < 5
    assert (
        AutoForecaster(7).fit(np.append(weekly(300), [0] * 40)).forecast(7).max() < 20
    )


def test_counts_that_are_mostly_zero_have_bands_that_hold_zero():
    y = np.random.default_rng(0).poisson(0.1, 500)
    assert_array_equal(AutoForecaster(24).fit(y).forecast_quantiles(24)[:, :2], 0)


def test_a_ceiling_holds_until_a_value_breaks_it():
    y = daily_wave(720) + 2 * noise(720)
    model = AutoForecaster(24).fit(y.clip(max=55))
    assert model.forecast_quantiles(24, quantiles=[0.99]).max() == 55
    assert model.update(y[:48]).forecast_quantiles(24, quantiles=[0.99]).max() > 55


def test_growth_that_passes_all_bounds_does_not_collapse():
    forecast = AutoForecaster(30).fit(1.1 ** np.arange(60)).forecast(30)
    assert (np.diff(forecast) > 0).all()


def test_bands_open_when_a_constant_starts_to_move():
    model = AutoForecaster(7).fit(np.zeros(300)).update(50 + noise(200))
    assert 1 < np.ptp(model.forecast_quantiles(1)) < 6


def test_bands_far_past_a_short_horizon_grow_as_the_series_does():
    steady, drifting = (
        np.ptp(AutoForecaster(1).fit(y).forecast_quantiles(100)[-1])
        for y in (noise(1000), noise(1000).cumsum())
    )
    # The true widths are 2.6 and 26.
    assert steady < 4.5
    assert 15 < drifting < 40


def test_bands_of_short_random_walks_come_near_their_level():
    covered = []
    for seed in range(40):
        y = noise(72, seed).cumsum()
        lower, upper = AutoForecaster(12).fit(y[:60]).forecast_interval(12, level=0.8)
        covered.append((lower < y[60:]) & (y[60:] < upper))
    assert 0.67 < np.mean(covered) < 0.9


def test_a_series_with_zeros_that_falls_far_is_not_rounded_to_zero():
    is_open = np.arange(427) % 7 < 6
    y = (100 + 3 * noise(427)) * is_open * np.where(np.arange(427) < 280, 1, 0.3)
    forecast = AutoForecaster(7).fit(y[:280]).update(y[280:420]).forecast(7)
    assert mae(forecast, y[420:]) < 5
    result = backtest(AutoForecaster(7), y, horizon=7, start=280, step=140)
    assert_allclose(result.y_pred[-1], forecast)


@pytest.mark.parametrize("horizon", [450, 720])
def test_a_long_horizon_does_not_spoil_a_trend(horizon):
    line = 50 + 0.04 * np.arange(672 + horizon)
    y = dated(line[:672] + 0.1 * noise(672), "h")
    assert_allclose(AutoForecaster(horizon).fit(y).forecast(horizon), line[672:], 0.01)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_sparse", [True, False])
def test_quantiles_follow_a_change_of_unit(is_sparse, seed):
    rng = np.random.default_rng(seed)
    y = rng.integers(1, 20, 200) * (rng.random(200) < 0.15)
    y = y if is_sparse else weekly(200, seed) - 40 * (np.arange(200) > 150)
    small, plain, large = (
        AutoForecaster(7).fit(y * unit).forecast_quantiles(7) / unit
        for unit in (1e-7, 1, 1000)
    )
    assert plain[:, 2].min() > 0
    assert_allclose([small, large], [plain, plain], rtol=1e-6, atol=1e-6)


def test_stated_limits_bound_forecasts_and_quantiles():
    y = np.linspace(40, 95, 100) + noise(100)
    free, bounded = (
        AutoForecaster(30, limits=limits).fit(y).forecast_quantiles(30)
        for limits in (None, (None, 100))
    )
    assert free.min() < 100 < free.max()
    assert_allclose(bounded, free.clip(max=100))
