"""The shipped series equal their source, and the simulated ones their equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.datasets import co2, sunspots
from statsmodels.tsa.arima_process import ArmaProcess

from sklearn_arnet.datasets import (
    load_co2,
    load_sunspots,
    make_ar_coef,
    make_ar_process,
)


def test_real_series_equal_statsmodels():
    expected, series = co2.load_pandas().data["co2"], load_co2(as_frame=True)
    assert_array_equal(load_co2(), expected)
    assert_array_equal(series.index, expected.index)
    assert series.isna().sum() == 59
    table = sunspots.load_pandas().data
    assert_array_equal(load_sunspots(), table["SUNACTIVITY"])
    assert_array_equal(load_sunspots(as_frame=True).index.year, table["YEAR"])


def test_a_process_has_its_theoretical_autocovariance():
    coef = np.array([0.2, 0.3, -0.5])
    y = make_ar_process(400_000, coef, noise=2, random_state=0)
    sample = [np.mean(y[lag:] * y[: len(y) - lag]) for lag in range(6)]
    assert_allclose(sample, 4 * ArmaProcess(np.append(1, -coef)).acovf(6), atol=0.05)
    assert_array_equal(y, make_ar_process(400_000, coef, noise=2, random_state=0))


def test_an_explosive_process_is_refused():
    with pytest.raises(ValueError, match="explosive"):
        make_ar_process(1000, [2.0])


@pytest.mark.parametrize("seed", range(5))
def test_random_coefficients_are_stationary(seed):
    coef = make_ar_coef(25, random_state=seed)
    assert coef.all()
    assert np.abs(coef).sum() <= 1
    assert ArmaProcess(np.append(1, -coef)).isstationary
    with pytest.raises(ValueError, match="lags must be integers from 1 to 25"):
        make_ar_coef(25, lags=[1, 26])
