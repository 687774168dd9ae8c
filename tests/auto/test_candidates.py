"""Choosing among the built-in candidates, and reading them once they are fitted."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sklearn_arnet import ARIMA, AutoForecaster, SeasonalNaive, Theta
from sklearn_arnet._auto._defaults import default_candidates

from .helpers import daily_wave, dated, long_table, noise, weekly

ROLES = {"series_id": "id", "time": "step"}


def weighted(model):
    return set(model.leaderboard_["name"][model.leaderboard_["weight"] > 0])


def test_a_subset_has_the_errors_that_it_has_among_all():
    y, names = weekly(120), ["ridge", "seasonal naive", "damped trend"]
    theta = ("theta", Theta(period=7))
    every = AutoForecaster(7, candidates=[theta, "default"]).fit(y).leaderboard_
    default = AutoForecaster(7).fit(y).leaderboard_
    some = AutoForecaster(7, candidates=names).fit(y).leaderboard_
    assert set(every["name"]) == {"theta", *default["name"]}
    assert set(some["name"]) == set(names)
    assert some["weight"].sum() == pytest.approx(1)
    assert_allclose(some["error"], every["error"][np.isin(every["name"], names)])


def test_the_seasonal_naive_candidate_alone_repeats_the_last_week():
    y = weekly(120)
    model = AutoForecaster(7, candidates=["seasonal naive"]).fit(y)
    assert_allclose(model.forecast(7), y[-7:])


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        (None, "must be 'default', or a list"),
        ([], "must be 'default', or a list"),
        ({"arima": ARIMA()}, "must be 'default', or a list"),
        (ARIMA(), "must be 'default', or a list"),
        ([ARIMA()], "pair of a new name"),
        (("arima", ARIMA()), r"pass the pair \('arima', forecaster\)"),
        ([(ARIMA(), "arima")], "pair of a new name"),
        ([("arima", ARIMA(), 1)], "pair of a new name"),
        ([("", ARIMA())], "pair of a new name"),
        ([("default", ARIMA())], "pair of a new name"),
        (["rigde"], "names 'rigde'.*'ridge'"),
        (["ridge", "ridge"], "'ridge' twice"),
        (["default", ("ridge", ARIMA())], "'ridge' twice"),
        ([("arima", ARIMA)], "'arima' must be an object"),
        ([("sklearn", Ridge())], "'sklearn' must be an object"),
        ([("arima", ARIMA(order="high"))], "'arima'.*order"),
    ],
)
def test_a_bad_argument_is_refused_and_the_fit_is_kept(candidates, message):
    y = weekly(60)
    model = AutoForecaster(7, candidates=["seasonal naive"], periods=7).fit(y)
    with pytest.raises(ValueError, match=message):
        model.set_params(candidates=candidates).fit(y + 1)
    assert_allclose(model.forecast(7), y[-7:])
    assert list(model.candidates_) == ["seasonal naive"]


@pytest.mark.parametrize("name", ["pooled direct on logs", "linear covariates, ridge"])
def test_a_candidate_that_does_not_suit_the_data(name):
    with pytest.raises(ValueError, match="No candidate suits"):
        AutoForecaster(7, candidates=[name]).fit(weekly(100))
    model = AutoForecaster(7, candidates=[name, "ridge"]).fit(weekly(100))
    assert list(model.candidates_) == ["ridge"]


def test_a_search_chooses_between_lists_of_candidates():
    y = weekly(100)
    choices = [[("flat", SeasonalNaive(period=1))], ["ridge", ("theta", Theta())]]
    model = AutoForecaster(7, candidates=choices[0])
    assert model.get_params()["candidates"] is choices[0]
    assert clone(model).candidates[0][1] is not choices[0][0][1]
    splits = TimeSeriesSplit(2, test_size=7)
    search = GridSearchCV(model, {"candidates": choices}, cv=splits).fit(y, y)
    assert search.best_index_ == 1
    assert search.best_score_ > 0.99


def test_there_are_no_fitted_candidates_before_a_fit():
    with pytest.raises(NotFittedError):
        _ = AutoForecaster(7).candidates_


def numbers(table):
    table = pd.DataFrame(table)
    return table.drop(columns=["id", "step", "x"], errors="ignore").to_numpy()


def check_the_contract(candidate, horizon, early, later):
    """`later` has the next `horizon` rows of each series."""
    if candidate.series_ is not None:
        early, later = (t[t["id"].isin(candidate.series_)] for t in (early, later))
    future = [later] if getattr(candidate, "passthrough", None) else []
    forecast = numbers(candidate.forecast(horizon, *future))
    lower, upper = map(numbers, candidate.forecast_interval(horizon, *future))
    quantiles = numbers(candidate.forecast_quantiles(horizon, *future))
    assert forecast.shape == (len(later), len(candidate.targets_))
    assert np.isfinite([lower, forecast, upper]).all()
    assert np.isfinite(quantiles).all()
    assert (lower < upper).all()
    loaded = pickle.loads(pickle.dumps(candidate))
    assert_array_equal(numbers(loaded.forecast(horizon, *future)), forecast)
    refitted = clone(candidate).fit(early)
    assert refitted.targets_ == candidate.targets_
    assert np.isfinite(numbers(refitted.forecast(horizon, *future))).all()
    assert np.all(refitted.cutoff_ == candidate.cutoff_)
    assert np.all(candidate.update(later).cutoff_ > refitted.cutoff_)
    return forecast, numbers(refitted.forecast(horizon, *future))


@pytest.fixture(scope="module")
def hourly():
    """Two series with a covariate, on which every built-in candidate can be fitted."""
    n, parts = 24 * 130, []
    for seed, name in enumerate("ab"):
        x = noise(n, seed + 5).cumsum() / 10 + noise(n, seed + 7)
        y = daily_wave(n) + 3 * x + noise(n, seed)
        stamps = pd.date_range("2021-01-04", periods=n, freq="h")
        parts.append(pd.DataFrame({"id": name, "step": stamps, "y": y, "x": x}))
    table = pd.concat(parts, ignore_index=True)
    is_early = table["step"] < stamps[-24]
    return table[is_early], table[~is_early]


# The one that needs past covariates is tested with them.
@pytest.mark.parametrize(
    "name", [n for n in default_candidates() if "leading" not in n]
)
def test_each_built_in_candidate_stands_alone(hourly, name):
    if "day ahead" not in name:
        hourly = hourly[0].groupby("id").tail(24 * 35), hourly[1]
    model = AutoForecaster(
        24, candidates=[name], periods=[24, 168], passthrough=["x"], **ROLES
    ).fit(hourly[0])
    own, refitted = check_the_contract(model.candidates_[name], 24, *hourly)
    assert_allclose(own, numbers(model.forecast(24, hourly[1])))
    # The network goes on from its validated weights, and a clone starts afresh.
    assert_allclose(own, refitted, rtol=0.05 if name == "network" else 1e-6)


def tables():
    walk = 100 + noise(107, 3).cumsum()
    wide = pd.DataFrame({"y": dated(weekly(107)), "z": dated(walk)})
    long = long_table({"a": weekly(107), "b": walk, "c": weekly(70, 1)})
    two = long.assign(z=np.r_[walk + 5, weekly(107, 2), walk[:70]])
    # The second target of one series is so short that it is in a group of its own.
    two.loc[(two["id"] == "a") & (two["step"] < -19), "z"] = np.nan
    return {"series": wide["y"], "wide": wide, "long": long, "two targets": two}


@pytest.mark.parametrize("kind", tables())
def test_the_fitted_candidates_are_those_with_weight(kind):
    table = tables()[kind]
    is_long = "id" in table
    is_early = table["step"] < -7 if is_long else np.arange(len(table)) < 100
    early, later = table[is_early], table[~is_early]
    model = AutoForecaster(
        7,
        candidates=["default", ("naive", SeasonalNaive(period=7))],
        **(ROLES if is_long else {}),
    ).fit(early)
    before, candidates = pickle.dumps(model), model.candidates_
    assert set(candidates) == weighted(model)
    assert len(candidates) > 1
    with pytest.raises(KeyError, match="not among those with weight"):
        candidates[next(n for n in default_candidates() if n not in candidates)]
    served = set()
    for candidate in candidates.values():
        served |= set(candidate.series_ if is_long else ())
        assert np.all(np.isin(candidate.cutoff_, model.cutoff_))
        check_the_contract(candidate, 7, early, later)
    assert served == set("abc" if is_long else "")
    untouched = pickle.loads(before)
    assert_array_equal(numbers(model.forecast(7)), numbers(untouched.forecast(7)))
    assert np.all(model.cutoff_ == untouched.cutoff_)


def test_a_candidate_forecasts_a_target_in_which_it_has_no_weight():
    n, names = 400, ["ridge", "seasonal naive"]
    smooth, exact = weekly(n), np.resize([5.0, 9, 2, 7, 1, 8, 3], n) + noise(n).cumsum()
    table = long_table({"a": smooth, "b": exact}).assign(z=np.r_[exact, smooth])
    model = AutoForecaster(7, candidates=names, periods=7, **ROLES).fit(table)
    for candidate in model.candidates_.values():
        own = table[table["id"].isin(candidate.series_)]
        expected = clone(candidate).fit(own).forecast(7)
        assert_allclose(numbers(candidate.forecast(7)), numbers(expected), rtol=1e-6)


def test_a_target_that_a_candidate_does_not_suit_gets_the_naive_forecast():
    walks, name = 100 + noise((4, 200)).cumsum(1), "pooled ridge on log differences"
    walks[2, :-20] = np.nan  # Too short to be pooled with the others.
    table = long_table({"a": walks[0], "b": walks[1]}).assign(z=walks[2:].ravel())
    model = AutoForecaster(7, candidates=[name, "seasonal naive"], periods=7, **ROLES)
    forecast = model.fit(table).candidates_[name].forecast(7)
    assert_allclose(forecast["z"][:7], table.loc[table["id"] == "a", "z"][-7:])


def test_the_fitted_candidates_follow_an_update():
    y = dated(weekly(110))
    model = AutoForecaster(7, candidates=["ridge"]).fit(y[:100]).update(y[100:])
    assert model.candidates_["ridge"].cutoff_ == y.index[-1]
    assert_allclose(model.candidates_["ridge"].forecast(7), model.forecast(7))


def test_a_fitted_candidate_keeps_to_the_limits():
    model = AutoForecaster(7, candidates=["ridge"], limits=(0, 200)).fit(weekly(140))
    member = model.candidates_["ridge"]
    assert member.forecast(7).max() == clone(member).fit(weekly(140)).forecast(7).max()
    assert member.forecast(7).max() == 200
