"""Cutoffs, and updates that repeat, come late or correct a value."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.neighbors import KNeighborsRegressor

from sklearn_arnet import DiscountedLSRegressor
from tests.models.regression.helpers import covariate_table, make

from .cases import each_forecaster, interval_methods, is_analytic, panel, weekly_pattern

Y = weekly_pattern()
CALIBRATED = {"horizon": 4, "calibration": 45}


def bands(model):
    methods = interval_methods(model)
    tables = [model.forecast_quantiles(4, method=method) for method in methods]
    return [table.filter(like="_q") for table in tables]


@each_forecaster
def test_the_cutoff_is_the_last_time_seen(new):
    assert new().fit(Y[:100]).update(Y[100:103]).cutoff_ == Y.index[102]
    model = new(series_id="id").fit(panel()[:201])
    assert model.cutoff_.to_dict() == {"west": Y.index[100], "east": Y.index[99]}
    with pytest.raises(NotFittedError):
        _ = new().cutoff_


def test_the_cutoff_comes_in_the_kind_of_the_time():
    zoned, monthly = (
        Y.tz_localize("Asia/Tokyo"),
        Y.set_axis(pd.period_range("2000-01", periods=120, freq="M")),
    )
    for y in zoned, monthly, Y.set_axis(range(5, 125)):
        assert make().fit(y).cutoff_ == y.index[-1]
    assert make().fit(Y.to_numpy()).update([1, 2]).cutoff_ == 121
    model = make(series_id="id").fit(pl.from_pandas(panel()[:-1]))
    assert_array_equal(model.cutoff_, Y.index[[-1, -2]])
    unstamped = panel().drop(columns="day")
    model = make(series_id="id").fit(unstamped[:200]).update(unstamped[200:203])
    assert model.cutoff_.tolist() == [101, 100]


@each_forecaster
def test_an_update_is_safe_to_repeat(new):
    table = panel()
    model = new(series_id="id", **CALIBRATED).fit(table[:200])
    expected = pickle.loads(pickle.dumps(model)).update(table[200:])
    for rows in table[190:211], table[200:211], table[:0], table, table[230:]:
        model.update(rows, overlap="skip")
    assert_allclose(bands(model), bands(expected))
    assert_allclose(bands(model.update(table, overlap="replace")), bands(expected))


@each_forecaster
@pytest.mark.parametrize("fault", ["wrong", "missing", "absent"])
def test_a_late_or_corrected_value_is_as_if_it_had_come_in_time(new, fault):
    table = panel()
    spoiled = table.copy()
    spoiled.loc[[234, 237], "y"] = 999 if fault == "wrong" else np.nan
    spoiled = spoiled.dropna() if fault == "absent" else spoiled
    logged = {"target_transform": "log"} if is_analytic(new()) else {}
    model = new(series_id="id", **logged, **CALIBRATED).fit(table[:200])
    expected = pickle.loads(pickle.dumps(model)).update(table[200:])
    model.update(spoiled.loc[200:238])
    assert not np.allclose(bands(model), bands(expected))
    model.update(table.loc[[234, 237, 239]], overlap="replace")
    assert_allclose(bands(model), bands(expected), rtol=1e-6)


@pytest.mark.parametrize("steps", [[], [KNeighborsRegressor()]])
def test_a_value_may_be_withdrawn_or_filled_beside_other_holes(steps):
    model = make(7, *steps).fit(Y[:100])
    holed = Y[100:].mask(Y.index[100:].isin(Y.index[[-2, -5]]))
    expected = pickle.loads(pickle.dumps(model)).update(holed)
    model.update(Y[100:].mask(Y.index[100:].isin(Y.index[[-3, -5]])))
    model.update(holed[-3:], overlap="replace")
    assert_allclose(model.forecast(3), expected.forecast(3))


def test_a_withdrawn_value_is_a_hole():
    model = make([1, 2, 9]).fit(Y)
    coef, before = model.estimators_[0][0].coef_, model.forecast_interval(1)
    after = model.update(Y[-1:] * np.nan, overlap="replace").forecast_interval(1)
    assert_allclose(
        np.diff(after, axis=0), np.diff(before, axis=0) * np.hypot(1, coef[0])
    )


def test_only_values_among_the_lags_are_replaced():
    model = make(3).fit(Y)
    before = model.forecast(2)
    assert model.update(Y[-9:-3] + 5, overlap="replace").forecast(2).equals(before)
    regressor = model.estimators_[0][0]
    changed = model.update(Y[-3:-2] + 5, overlap="replace").forecast(1)
    assert_allclose(changed, before.iloc[0] + 5 * regressor.coef_[2])
    later = pd.Series([0.0], [Y.index[-1] + pd.Timedelta(days=1)], name="y")
    assert model.featurizer_.transform(later)[0, 2] == Y.iloc[-3] + 5


def test_a_lagged_covariate_is_replaced_too():
    table = covariate_table()
    model = make({"y": 2, "heat": 2}, passthrough="heat").fit(table[:190])
    expected = pickle.loads(pickle.dumps(model)).update(table[190:195])
    model.update(table[190:195].assign(heat=9.0)).update(
        table[193:195], overlap="replace"
    )
    assert_allclose(model.forecast(3, table[195:]), expected.forecast(3, table[195:]))


def test_a_repeated_row_is_not_learned_twice():
    once, twice = (make(3, DiscountedLSRegressor(0.9)).fit(Y[:100]) for _ in range(2))
    twice.update(Y[100:110]).update(Y[100:], overlap="replace")
    assert_allclose(twice.forecast(3), once.update(Y[100:]).forecast(3))


def test_an_integer_index_shows_the_overlap():
    y = Y.reset_index(drop=True)
    expected = make().fit(y[:100]).update(y[100:]).forecast(3)
    model = (
        make().fit(y[:100]).update(y[95:110], overlap="skip").update(y, overlap="skip")
    )
    assert model.forecast(3).equals(expected)
    model.update(y[-1:] + 1, overlap="replace")
    assert not model.forecast(3).equals(expected)


@pytest.mark.parametrize(
    ("first", "later", "options", "message"),
    [
        (Y.to_numpy(), [1.0, 2.0], {}, "does not show it"),
        (Y.reset_index(drop=True), pd.Series([1.0, 2.0]), {}, "does not show it"),
        (Y, Y[-2:], {"freq": None}, "only counted"),
        (Y, Y[-2:-1].shift(freq="5h"), {}, "between the steps"),
    ],
)
def test_an_overlap_that_cannot_be_placed_is_refused(first, later, options, message):
    model = make(**options).fit(first)
    with pytest.raises(ValueError, match=message):
        model.update(later, overlap="replace")
    with pytest.raises(ValueError, match="overlap must be"):
        model.update(later, overlap="ignore")


@each_forecaster
def test_an_empty_batch_changes_nothing(new):
    model = new().fit(Y)
    before = pickle.dumps(model)
    for empty in Y[:0], [], np.empty(0), pl.from_pandas(Y.reset_index())[:0]:
        assert pickle.dumps(model.update(empty)) == before


def test_the_cutoff_of_a_zoned_column_can_filter_it():
    table = pl.from_pandas(Y.tz_localize("Asia/Tokyo").rename_axis("t").reset_index())
    cutoff = make(time="t").fit(table[:100]).cutoff_
    assert table.filter(pl.col("t") > cutoff).equals(table[100:])


def test_a_row_too_old_to_replace_need_not_suit_the_transform():
    model = make(target_transform="log").fit(Y[1:])
    expected = model.forecast(2)
    model.update(Y.mask(Y.index == Y.index[0], 0), overlap="replace")
    assert_array_equal(model.forecast(2), expected)


def test_a_panel_without_stamps_skips_only_what_its_index_shows_was_seen():
    log = panel().drop(columns="day").reset_index(drop=True)
    model = make(series_id="id").fit(log[:200])
    assert model.update(log[190:210], overlap="skip").cutoff_.tolist() == [104, 104]

    blocks = log.sort_values("id", kind="stable", ignore_index=True)
    for table in blocks, blocks.set_axis(blocks.index % 120):
        is_early = table.index % 120 < 100
        with pytest.raises(ValueError, match="which rows were seen of each series"):
            model.fit(table[is_early]).update(table[~is_early], overlap="skip")


@pytest.mark.parametrize("wrong", [1e4, np.nan])
@pytest.mark.parametrize("age", [0, 2])
def test_a_series_that_joined_later_is_scaled_without_a_replaced_value(wrong, age):
    late = panel().query("id == 'west'")[-10:].assign(id="late")
    received = late.assign(y=late.y.mask(np.arange(10)[::-1] == age, wrong))
    expected, found = (
        make(5, series_id="id", scale=True, **CALIBRATED).fit(panel()) for _ in range(2)
    )
    expected.update(late)
    found.update(received[:1]).update(received[1:]).update(late, overlap="replace")
    # Adaptive intervals have also scored the rows that came after the first.
    assert_allclose(bands(found)[:2], bands(expected)[:2], rtol=1e-6)
