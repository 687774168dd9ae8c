"""The seasonal naive forecast and its intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from sklearn_arnet import SeasonalNaive
from sklearn_arnet.datasets import load_co2


def test_the_seasonal_naive_forecast_repeats_the_last_value_of_each_position():
    y = np.array([1.0, 2, 3, 5, 4, 7, np.nan, 8])
    model = SeasonalNaive(period=3).fit(y)
    assert_array_equal(model.forecast(5), [7, 5, 8, 7, 5])
    noise = np.sqrt(np.mean(np.square([4, 2, 4, 4])))
    upper = model.forecast_interval(5, level=0.6826894921)[1]
    assert_allclose(upper - model.forecast(5), noise * np.sqrt([1, 2, 1, 2, 3]))


@pytest.mark.parametrize("period", [1, 52])
def test_it_equals_a_random_walk_of_each_position(period):
    y = np.asarray(load_co2(), dtype=float)[-400:]
    steps = np.arange(120)
    centre = y[-period:][steps % period]
    deviation = np.sqrt(
        np.mean((y[period:] - y[:-period]) ** 2) * (1 + steps // period)
    )
    expected = norm(centre[:, None], deviation[:, None]).ppf([0.1, 0.5, 0.9])
    found = SeasonalNaive(period=period).fit(y).forecast_quantiles(120)
    assert_allclose(found, expected)


def test_a_position_that_was_never_seen_takes_the_one_before_it():
    model = SeasonalNaive(period=4).fit([1.0, 2, 3])
    assert_array_equal(model.forecast(5), [3, 1, 2, 3, 3])
    lower, upper = model.forecast_interval(5)
    assert_allclose((upper - lower) / (upper - lower)[0], np.sqrt([1, 2, 3, 4, 5]))
