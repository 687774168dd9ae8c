"""Forecasts come close to the best possible, and bands hold."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sklearn_arnet import AutoForecaster, Covariates, backtest
from tests.auto.helpers import daily_wave, dated, mae, noise, weekly

PROCESSES = {"noise": 0.0, "autoregression": 0.8, "random walk": 1.0}


@pytest.mark.parametrize("kind", PROCESSES)
def test_errors_and_bands_are_near_those_of_the_true_model(kind):
    memory, steps = PROCESSES[kind], np.arange(1, 13)
    wave, rest = (
        daily_wave(4000)[:, None],
        lfilter([1], [1, -memory], noise((4000, 3)), 0),
    )
    result = backtest(
        AutoForecaster(12),
        wave + rest,
        horizon=12,
        start=2500,
        step=7,
        quantiles=[0.1, 0.9],
    )
    last, columns = (
        result.origin[:, None] - 1,
        np.arange(3).repeat(len(result.origin) // 3)[:, None],
    )
    best = wave[last + steps, 0] + rest[last, columns] * memory**steps
    assert mae(result.y_pred, result.y_true) < 1.04 * mae(best, result.y_true)
    lower, upper = np.moveaxis(result.y_quantiles, -1, 0)
    assert 0.75 < np.mean((lower < result.y_true) & (result.y_true < upper)) < 0.86


def test_bands_follow_the_time_of_day_and_a_change_of_noise():
    is_busy = np.arange(2400) % 24 >= 12
    model = AutoForecaster(24).fit(
        daily_wave(2400) + noise(2400) * np.where(is_busy, 3, 0.3)
    )
    widths = np.ptp(model.forecast_quantiles(24), axis=1)
    assert widths[12:].mean() > 3 * widths[:12].mean()
    model.update(daily_wave(480) + 9 * noise(480, 1))
    assert np.ptp(model.forecast_quantiles(24), axis=1).mean() > 3 * widths.mean()


def test_a_curved_effect_of_a_covariate_is_learned():
    heat = 18 + lfilter([1], [1, -0.9], 2 * noise(3000))
    load = daily_wave(3000) + 2 * np.abs(heat - 18) + 0.5 * noise(3000, 1)
    table = pd.DataFrame({"load": dated(load, "h"), "heat": dated(heat, "h")})
    model = AutoForecaster(24, target="load", passthrough=["heat"])
    result = backtest(model, table, horizon=24, start=2520, step=24)
    # Without the covariate the error is above 4.
    assert mae(result.y_pred, result.y_true) < 0.8


@pytest.mark.parametrize("passthrough", [["offer"], Covariates(["offer"], trend=1)])
def test_a_covariate_helps_a_short_series(passthrough):
    offer = noise(98, 1) > 0.7
    table = pd.DataFrame({"y": dated(weekly(98) + 40 * offer), "offer": dated(offer)})
    model = AutoForecaster(14, target="y", passthrough=passthrough).fit(table[:84])
    assert mae(model.forecast(14, table[84:]), table.y[84:]) < 2


def test_half_hourly_demand(data_dir):
    y = pd.read_csv(data_dir / "taylor.csv", index_col="ds", parse_dates=True).y
    result = backtest(AutoForecaster(48), y, horizon=48, start=len(y) - 672, step=48)
    assert mae(result.y_pred, result.y_true) < 0.7 * y.diff(336)[-672:].abs().mean()


def test_the_forecast_is_the_median_and_the_bands_are_lopsided():
    y, levels = np.exp(noise(4000)), [0.1, 0.5, 0.9]
    result = backtest(
        AutoForecaster(5), y, horizon=5, start=3000, step=5, quantiles=levels
    )
    low, middle, high = np.median(result.y_quantiles, axis=(0, 1))
    # The mean is 1.65, and the true quantiles are 0.28, 1 and 3.6.
    assert middle == pytest.approx(1, abs=0.1)
    assert low == pytest.approx(0.28, abs=0.1)
    assert high == pytest.approx(3.6, abs=0.6)
    assert result.y_quantiles.min() > 0


def test_adaptive_bands_are_corrected_by_the_outcomes():
    y = noise(2600).cumsum()
    y[2000:] += lfilter([1], [1, -1.9, 0.9], 0.3 * noise(600, 1))
    options = {"horizon": 8, "start": 2000, "step": 5, "level": 0.8}
    plain, adaptive = (
        backtest(AutoForecaster(8), y, method=method, **options)
        for method in ("auto", "adaptive")
    )
    assert adaptive.upper[0] == pytest.approx(plain.upper[0])
    covered = [
        np.mean((r.lower < r.y_true) & (r.y_true < r.upper)) for r in (plain, adaptive)
    ]
    assert covered[0] < 0.76 < covered[1] < 0.84
    model = AutoForecaster(8).fit(y[:2000]).update(y[2000:2500])
    upper = model.forecast_interval(8, level=0.8, method="adaptive")[1]
    assert upper == pytest.approx(adaptive.upper[100])


def test_cycles_of_unsteady_length_are_followed():
    lengths = np.random.default_rng(0).integers(45, 75, 60)
    y = np.concatenate([np.arange(n) < 20 for n in lengths]) * 10.0
    y += 0.1 * noise(len(y))
    result = backtest(AutoForecaster(16), y, horizon=16, start=3000, step=3)
    # From inside a pulse, its end is certain.
    is_inside = y[result.origin - 1] > 5
    assert mae(result.y_pred[is_inside], result.y_true[is_inside]) < 0.4


def test_rain_is_not_forecast_to_last():
    rain = lfilter([1, 0.6, 0.3], [1], (noise(4000) > 2.3) * np.exp(noise(4000, 1)))
    model = AutoForecaster(48).fit(rain).update([6.0, 5.0])
    assert model.forecast(48)[8:].max() < 0.1


def test_each_hour_of_the_day_ahead_gets_its_own_response():
    wind, hours = noise(24 * 200, 1), np.arange(24 * 200) % 24
    price = (
        daily_wave(len(wind)) + noise(24, 2)[hours] * 3 * wind + 0.3 * noise(len(wind))
    )
    table = pd.DataFrame({"price": price, "wind": wind})
    model = AutoForecaster(24, target="price", passthrough=["wind"]).fit(table[:-48])
    assert (
        model.leaderboard_["weight"][
            np.char.startswith(model.leaderboard_["name"], "day ahead")
        ].sum()
        > 0.5
    )
    assert mae(model.forecast(24, table[["wind"]][-48:]), price[-48:-24]) < 0.5
    # From another hour, the other candidates stand in for it.
    assert (
        mae(
            model.update(table[-48:-43]).forecast(24, table[["wind"]][-43:]),
            price[-43:-19],
        )
        < 3
    )
