"""What SeasonalNaive and Theta share, and the `target` of ExponentialSmoothing."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet import ExponentialSmoothing, SeasonalNaive, Theta
from tests.auto.helpers import dated, long_table, noise, weekly

SMOOTHING = partial(ExponentialSmoothing, seasonal="add")
each_class = pytest.mark.parametrize("cls", [SeasonalNaive, Theta])
also_smoothing = pytest.mark.parametrize("cls", [SeasonalNaive, Theta, SMOOTHING])


@each_class
@pytest.mark.parametrize(
    ("freq", "period"), [("h", 24), ("D", 7), ("MS", 12), ("QS", 4), ("YS", 1)]
)
def test_the_period_comes_from_the_stamps(cls, freq, period):
    y = 50 + noise(100) + 9 * (np.arange(100) % period == 0)
    model = cls().fit(dated(y, freq))
    assert model.period_ == period
    assert_allclose(model.forecast(30), cls(period=period).fit(y).forecast(30))


@each_class
@pytest.mark.parametrize("value", [0.0, -3.5, 1e200])
def test_a_constant_continues(cls, value):
    assert_allclose(cls(period=7).fit(np.full(30, value)).forecast_quantiles(9), value)


@each_class
@pytest.mark.parametrize("n", [3, 6, 7, 8, 14, 15])
def test_a_short_series_is_forecast(cls, n):
    low, middle, high = cls(period=7).fit(10 + noise(n)).forecast_quantiles(9).T
    assert (np.abs(middle - 10) < 4).all()
    assert ((low < middle) & (middle < high)).all()


@each_class
@pytest.mark.parametrize("y", [[5.0], [np.nan] * 9, [np.nan, 5.0, np.nan]])
def test_too_few_values_are_refused_and_the_last_fit_stays(cls, y):
    model = cls().fit(dated(weekly(30)))
    before = model.forecast(3)
    with pytest.raises(ValueError, match=r"values|NaN"):
        model.fit(y)
    assert model.period_ == 7
    assert model.forecast(3).equals(before)


@each_class
def test_an_outage_at_the_end_is_forecast_through(cls):
    model = cls(period=7).fit(weekly(70) + noise(70, 1).cumsum())
    through = model.forecast_quantiles(40)
    model.update(np.full(31, np.nan))
    assert_allclose(model.forecast_quantiles(9), through[31:])


@each_class
def test_each_series_of_a_panel_is_forecast_as_it_is_alone(cls):
    series = {"a": weekly(70), "b": 9 * weekly(33, 1), "c": np.full(20, 4.0)}
    series["a"][[5, 68]] = np.nan
    table = long_table(series | {"one": [2.0], "empty": np.full(9, np.nan)})
    with pytest.warns(UserWarning, match="'empty'"):
        model = cls(period=7, series_id="id", time="step").fit(table)
    found = model.forecast_quantiles(9).set_index("id").filter(like="_q")
    for name, y in series.items():
        assert_allclose(found.loc[name], cls(period=7).fit(y).forecast_quantiles(9))
    assert_allclose(found.loc["one", "y_q0.5"], 2)
    assert np.isfinite(model.forecast(9).y).all()


@pytest.mark.parametrize(
    ("cls", "target"),
    [
        *product([SeasonalNaive, Theta], [None, "b", ["b", "a"]]),
        (SMOOTHING, "b"),
        (SMOOTHING, ["b"]),
    ],
)
def test_each_target_of_a_wide_table_is_forecast_as_it_is_alone(cls, target):
    table = pd.DataFrame({"a": dated(weekly(70)), "b": 9 * weekly(70, 1), "c": 4.0})
    table.iloc[[5, 62], 1] = np.nan
    model = cls(period=7, target=target).fit(table[:60]).update(table[60:])
    found = model.forecast(9)
    assert set(found) == set(model.targets_) == set(target or table)
    for name in found:
        alone = cls(period=7).fit(table[name][:60]).update(table[name][60:])
        assert_allclose(found[name], alone.forecast(9), rtol=1e-6)


@also_smoothing
def test_the_target_of_a_panel_leaves_other_columns_unread(cls):
    table = long_table({"a": weekly(42), "b": 9 * weekly(35, 1)})
    new = partial(cls, period=7, series_id="id", time="step")
    found = new(target="y").fit(table.assign(note="text", empty=np.nan)).forecast(3)
    pd.testing.assert_frame_equal(found, new().fit(table).forecast(3))
    with pytest.raises(ValueError, match="'sales'"):
        new(target="sales").fit(table)


@pytest.mark.parametrize("target", [None, ["a", "b"]])
def test_smoothing_takes_one_target(target):
    table = pd.DataFrame({"a": weekly(42), "b": weekly(42, 1)})
    with pytest.raises(ValueError, match="Name one as `target`"):
        ExponentialSmoothing(target=target).fit(table)


@each_class
def test_a_target_without_values_is_refused(cls):
    with pytest.raises(ValueError, match=r"values|NaN"):
        cls(period=7).fit(pd.DataFrame({"a": weekly(42), "b": np.nan}))
