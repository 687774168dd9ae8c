"""A series that cannot be fitted gets a naive forecast, and spoils no other."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor

from sklearn_arnet import (
    ARIMA,
    DiscountedLSRegressor,
    ExponentialSmoothing,
    RidgeAR,
    RidgeARCV,
    backtest,
)
from tests.models.regression.helpers import ar_series, make

GOOD = 50 + ar_series(200)
KEYS = {"series_id": "id"}
ONE_EACH = {
    "least squares": make(7, pooled=False, **KEYS),
    "direct": make(
        7, pooled=False, strategy="direct", horizon=3, differences=(1,), **KEYS
    ),
    "cross-validated": make(7, RidgeARCV(5), pooled=False, **KEYS),
    "online": make(7, DiscountedLSRegressor(), pooled=False, **KEYS),
    "neighbours": make(
        7, KNeighborsRegressor(), pooled=False, horizon=3, calibration=0.3, **KEYS
    ),
    "smoothing": ExponentialSmoothing(seasonal="add", period=7, **KEYS),
    "arima": ARIMA((7, 0, 0), **KEYS),
}


def long_table(**series):
    parts = [pd.DataFrame({"id": name, "y": y}) for name, y in series.items()]
    return pd.concat(parts, ignore_index=True)


def by_series(table):
    return {name: part.y.to_numpy() for name, part in table.groupby("id")}


@pytest.mark.parametrize("model", ONE_EACH.values(), ids=ONE_EACH)
def test_short_constant_and_empty_series_fall_back_with_one_warning(model):
    short = np.array([4.0, 7, 5, 6])
    table = long_table(
        short=short, flat=np.full(60, 3.0), good=GOOD, empty=[np.nan] * 9
    )
    alone = model.fit(long_table(good=GOOD)).forecast_interval(3, level=0.9)
    with pytest.warns(UserWarning, match="'short', 'flat', 'empty'") as caught:
        model.fit(table)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        forecast = by_series(model.forecast(3))
        lower, upper = map(by_series, model.forecast_interval(3, level=0.9))
    assert_allclose([lower["good"], upper["good"]], [part.y for part in alone])
    assert_array_equal([forecast["short"], forecast["flat"]], [[6] * 3, [3] * 3])
    width = stats.t(3).ppf(0.95) * np.sqrt(
        np.mean(np.diff(short) ** 2) * np.arange(1, 4)
    )
    assert_allclose(upper["short"] - 6, width)
    assert np.isfinite([lower["empty"], forecast["empty"], upper["empty"]]).all()
    assert lower["empty"][0] < 3 < GOOD[-1] < upper["empty"][0]
    model.update(long_table(empty=[8.0], flat=[5.0], good=[55.0]))
    forecast = by_series(model.forecast(1))
    assert (forecast["empty"], forecast["flat"]) == (8, 5)


@pytest.mark.parametrize("n_short", [12, 16, 19])
def test_a_series_with_hardly_a_degree_of_freedom_left_gets_no_narrow_interval(n_short):
    noise = np.random.default_rng(0).normal(size=200 + n_short)
    table = long_table(long=50 + noise[:200], short=50 + noise[200:])
    with pytest.warns(UserWarning, match="1 of the 2 series.*'short'"):
        model = make(7, pooled=False, **KEYS).fit(table)
    lower, upper = model.forecast_interval(1)
    assert (upper.y - lower.y > 3).all()
    assert [len(own) for own in model.estimators_] == [1, 0]


@pytest.mark.filterwarnings("ignore:2 of the 3 series")
def test_a_few_equal_values_do_not_vouch_for_a_high_level():
    table = long_table(good=GOOD, few=[2.0] * 5, many=[2.0] * 50)
    upper = by_series(make(pooled=False, **KEYS).fit(table).forecast_interval(1)[1])
    assert upper["many"] == 2 < upper["few"][0] < 2 + 3 * np.diff(GOOD).std()


@pytest.mark.parametrize("model", ONE_EACH.values(), ids=ONE_EACH)
def test_a_panel_of_which_nothing_can_be_fitted_is_refused(model):
    with pytest.raises(ValueError, match="series 'a'"):
        model.fit(long_table(a=[1.0, 2, 4], b=[3.0, 1, 2]))


def test_no_season_is_invented_for_a_series_younger_than_its_differences():
    model = make(3, differences=(1, 12), **KEYS).fit(long_table(old=GOOD))
    model.update(long_table(new=np.arange(10.0, 18)))
    with pytest.warns(UserWarning, match="'new' have fewer than the 13 steps"):
        assert_array_equal(by_series(model.forecast(14))["new"], 17)
    model.update(long_table(new=np.arange(18.0, 30)))
    with warnings.catch_warnings(action="error"):
        assert_allclose(by_series(model.forecast(2))["new"], [30, 31], atol=0.1)


def test_a_short_series_that_a_pooled_fit_bends_to_is_not_taken_for_quiet():
    table = long_table(small=GOOD[:80], huge=[5e6, 5.1e6, 4.9e6, 5e6, 5.2e6])
    lower, upper = make(3, **KEYS).fit(table).forecast_interval(1)
    small, huge = upper.y - lower.y
    assert huge >= 0.95 * small > 2


def staggered():
    table = long_table(early=GOOD[:100], late=GOOD[100:130])
    return table.assign(t=np.r_[0:100, 70:100])


@pytest.mark.parametrize("overrides", [False, True])
def test_a_backtest_forecasts_a_series_that_began_after_the_fit(overrides):
    model = make(pooled=False, time="t", **KEYS)
    if overrides:
        inherited = type(model).forecast
        kind = type("Own", (type(model),), {"forecast": lambda *a: inherited(*a)})
        model = kind(**model.get_params(deep=False))
    options = {"horizon": 2, "start": 60, "step": 5}
    result = backtest(model, staggered(), **options)
    is_late = result.series == "late"
    alone = backtest(make(), GOOD[:100], **options)
    assert_allclose(result.y_pred[~is_late], alone.y_pred)
    assert result.origin[is_late].tolist() == [75, 80, 85, 90, 95]
    assert_array_equal(result.y_pred[is_late][:3, 0], GOOD[[104, 109, 114]])


@pytest.mark.filterwarnings("ignore:1 of the 2 series")
def test_a_backtest_follows_the_values_of_an_unfitted_series():
    model = make(pooled=False, time="t", **KEYS)
    result = backtest(model, staggered(), horizon=2, start=73, level=0.8)
    assert_array_equal(result.y_pred[result.series == "late", 1], GOOD[102:128])
    model.fit(staggered().query("t < 73")).update(staggered().query("73 <= t < 98"))
    assert_allclose(result.upper[-1], model.forecast_interval(2, level=0.8)[1].y[2:])


def test_an_update_is_silent_about_a_series_that_stays_empty():
    model = make(horizon=3, calibration=0.3, **KEYS)
    with pytest.warns(UserWarning, match="'b'"):
        model.fit(long_table(a=GOOD[:190], b=np.full(20, np.nan)))
    with warnings.catch_warnings(action="error"):
        model.update(long_table(a=GOOD[190:], b=np.full(10, np.nan)))


@pytest.mark.parametrize("regressor", [LinearRegression(), Ridge(0.1), RidgeAR(0.01)])
def test_no_regressor_claims_a_noise_that_its_few_rows_cannot_show(regressor):
    short = 50 + ar_series(12, 1)
    lower, upper = make(7, regressor).fit(short).forecast_interval(1)
    walk = stats.t(3).ppf(0.975) * np.sqrt(np.mean(np.diff(short) ** 2))
    assert_allclose(upper - lower, 2 * walk)
    model = make(7, regressor, pooled=False, **KEYS)
    with pytest.warns(UserWarning, match="too short.*'b'"):
        model.fit(long_table(a=GOOD, b=short))
    lower, upper = (by_series(end)["b"] for end in model.forecast_interval(1))
    assert 2 < upper - lower < 10


@pytest.mark.parametrize("strategy", ["direct", "multioutput"])
def test_differences_do_not_hide_that_the_noise_is_unknown(strategy):
    model = make(7, strategy=strategy, horizon=2, differences=(1,)).fit(GOOD[:14])
    lower, upper = model.forecast_interval(2)
    walk = stats.t(3).ppf(0.975) * np.sqrt(np.mean(np.diff(GOOD[:14]) ** 2))
    assert_allclose(upper - lower, 2 * walk * np.sqrt([1, 2]))


@pytest.mark.parametrize(("n_short", "rest"), [(1000, ""), (1200, " and 200 more")])
def test_the_warning_names_a_thousand_series_and_counts_the_rest(n_short, rest):
    ids = np.r_[np.zeros(len(GOOD), int), 1 : n_short + 1]
    table = pd.DataFrame({"id": ids, "y": np.r_[GOOD, np.ones(n_short)]})
    names = ", ".join(map(str, range(1, 1001)))
    with pytest.warns(UserWarning, match=rf"fitted: {names}{rest}\. Each"):
        make(7, pooled=False, **KEYS).fit(table)
