"""Running statistics, against those of pandas."""

import pandas as pd
from numpy.testing import assert_allclose

from sklearn_arnet._features._running import (
    running_mean,
    seasonal_mean,
    seasonal_median,
)
from tests.auto.helpers import noise

Y = noise(400).cumsum()


def test_running_statistics_equal_those_of_pandas():
    series = pd.Series(Y)
    assert_allclose(running_mean(Y, 9), series.rolling(9, 1).mean())
    by_phase = series.groupby(series.index % 7).rolling(5, 1)
    assert_allclose(seasonal_mean(Y, 7, 5), by_phase.mean().droplevel(0).sort_index())
    medians = by_phase.median().droplevel(0).sort_index()
    # An even count of values, which only the first cycles have, has no single middle.
    is_odd = (series.index >= 28) | (series.index // 7 % 2 == 0)
    assert_allclose(seasonal_median(Y, 7, 5)[is_odd], medians[is_odd])
