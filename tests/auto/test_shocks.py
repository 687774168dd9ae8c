"""Jumps and outlying stretches are taken out, whether they come in fit or by update."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import shocks
from sklearn_arnet import AutoForecaster, Theta, backtest
from tests.auto.helpers import WEEK, daily_wave, dated, long_table, mae, noise, weekly


def fitted(y, horizon, n_updated=0):
    model = AutoForecaster(horizon).fit(y[: len(y) - n_updated])
    return model.update(y[len(y) - n_updated :])


def reasons(model):
    return model.overruled_[["start", "end", "reason"]].tolist()


@pytest.mark.parametrize("n_updated", [0, 30])
def test_a_recent_step_is_not_repeated(n_updated):
    truth = 100 + 8 * (np.arange(214) % 7 > 4) - 60 * (np.arange(214) >= 186)
    model = fitted(dated(truth[:200] + noise(200)), 14, n_updated)
    assert_allclose(model.forecast(14), truth[200:], atol=2)


@pytest.mark.parametrize("n_updated", [0, 36])
def test_a_lockdown_hides_no_season(n_updated):
    truth = 200 + 30 * np.sin(2 * np.pi * np.arange(108) / 12)
    y = pd.Series(truth + 4 * noise(108), pd.date_range("2015", periods=108, freq="MS"))
    y["2020-03":"2020-06"] *= 0.2
    model = fitted(y[:96], 12, n_updated)
    assert model.periods_ == [12]
    assert mae(model.forecast(12), truth[96:]) < 2.5
    (row,) = pd.DataFrame(model.overruled_).itertuples()
    assert (row.start, row.end, row.reason) == (y.index[62], y.index[65], "outlier")


def test_a_price_of_nines_is_no_code():
    nines, eights = (
        AutoForecaster(7).fit(np.repeat([899.0, top], [60, 40])) for top in (999, 998)
    )
    assert_allclose(nines.forecast(7), 999, atol=1)
    assert_allclose(nines.forecast_quantiles(7), eights.forecast_quantiles(7), atol=2)


@pytest.mark.parametrize("offer", [899, 399])
def test_a_covariate_that_is_usually_nines_is_no_code(offer):
    price = np.where(noise(207, 1) > 1, offer, 999)
    price[203] = offer
    truth = 100 + 50 * (price == offer)
    table = pd.DataFrame({"y": dated(truth + noise(207)), "price": price})
    model = AutoForecaster(7, passthrough="price").fit(table[:200])
    assert_allclose(model.forecast(7, table[200:][["price"]]).y, truth[200:], atol=2)


def test_a_spike_at_the_end_of_a_short_series():
    y = np.append(22 + 2 * noise(18), 200)
    assert_allclose(AutoForecaster(12).fit(dated(y, "W")).forecast(12), 22, atol=3)


def test_a_brisk_last_step_of_a_short_series_is_believed():
    y = np.append(1000 + 50 * np.arange(13) + 30 * noise(13), 2100)
    model = AutoForecaster(3).fit(y)
    assert not len(model.overruled_)
    assert model.forecast(3).min() > 1900


def test_a_clean_up_is_not_replayed():
    y = 65 + np.random.default_rng(0).gamma(0.5, 0.08, 672).cumsum()
    y[360:] -= 15
    forecast = fitted(dated(y, "h"), 168).forecast(168)
    assert_allclose(forecast, y[-1] + 0.04 * np.arange(1, 169), atol=2.5)


@pytest.mark.parametrize("n_updated", [0, 100])
@pytest.mark.parametrize("factor", [0.2, 5])
def test_seasons_and_bands_follow_a_change_of_scale(factor, n_updated):
    y = weekly(280)
    clean = fitted(y, 7, n_updated).forecast_quantiles(7)
    model = fitted(y * np.where(np.arange(280) < 266, 1, factor), 7, n_updated)
    made = model.forecast_quantiles(7) / factor
    assert mae(made[:, 1], WEEK) < 1.5
    assert 0.7 < np.ptp(made, axis=1).mean() / np.ptp(clean, axis=1).mean() < 1.5
    assert reasons(model) == [(266, 266, "jump")]
    assert_allclose(model.overruled_["factor"], factor, rtol=0.03)


def eventful():
    y = daily_wave(900) + noise(900)
    y[[420, 455, 456]] = 200, -9999, -9999
    y[470:475] *= 0.2
    y[490:550] = 0
    y[[600, 601, 603]] = np.nan
    y[602:] += 40
    y[615] = 900
    y[750:] *= 3
    return y


def test_what_was_overruled_is_listed():
    assert reasons(fitted(eventful()[:700], 6, 300)) == [
        (420, 420, "outlier"),
        (455, 456, "code"),
        (470, 474, "outlier"),
        (490, 549, "false zero"),
        (602, 602, "jump"),
        (615, 615, "outlier"),
    ]


def test_the_list_names_series_and_is_empty_for_clean_ones():
    series = {"a": weekly(140), "b": weekly(140, 1)}
    model = AutoForecaster(7, series_id="id", time="step", candidates=["ridge"])
    assert not len(model.fit(long_table(series)).overruled_)
    series["b"][[100, 139]] = 900, -9999
    assert model.fit(long_table(series)).overruled_.tolist() == [
        ("b", "y", -40, -40, "outlier", 1, 0),
        ("b", "y", -1, -1, "code", 1, 0),
    ]


def test_a_backtest_through_shocks_is_causal_and_equals_its_updates():
    y, auto = eventful()[:780], AutoForecaster(4, candidates=["ridge", "direct"])
    result = backtest(auto, y, horizon=4, start=400, step=7, level=0.8)
    model = auto.fit(y[:400])
    for k, start in enumerate(range(400, 776, 7)):
        made = model.forecast_quantiles(4, quantiles=[0.5, 0.9]).T
        assert_allclose(made, [result.y_pred[k], result.upper[k]], 1e-7, 1e-7)
        model.update(y[start : start + 7])


def test_a_move_that_a_covariate_explains_is_no_shock():
    is_on = np.arange(257) >= 240
    is_on[254:] = False
    truth = 100 + 80.0 * is_on
    table = pd.DataFrame({"y": dated(truth + noise(257)), "on": is_on})
    model = AutoForecaster(7, passthrough="on").fit(table[:250])
    assert not len(model.overruled_)
    assert_allclose(model.forecast(7, table[250:][["on"]]).y, truth[250:], atol=4)


def test_spikes_that_become_a_habit_are_believed():
    y = daily_wave(960) + noise(960)
    y[480::24] += 60
    model = fitted(y, 24, 500)
    assert_array_equal(model.overruled_["start"], [480, 504, 528])


def test_a_candidate_of_your_own_is_not_blamed_for_a_jump():
    y = weekly(280) + 500 * (np.arange(280) >= 277)
    model = AutoForecaster(7, candidates=[("theta", Theta(period=7))]).fit(y)
    assert model.leaderboard_["error"][0] < 30


@pytest.mark.parametrize("number", range(len(shocks.KINDS)), ids=list(shocks.KINDS))
def test_a_shock_in_a_real_series_costs_little(number):
    """The quick form of the benchmark: each kind once, in fit and by update in turn."""
    kind, sources = list(shocks.KINDS)[number], list(shocks.SOURCES.values())
    source, by_update = sources[number % len(sources)], number % 2 == 0
    is_same, error, loss = shocks.trial(source, kind, by_update, number)
    assert is_same
    assert error < 1.15
    assert loss < 1.3
