import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.arima_process import ArmaProcess
from statsmodels.tsa.stattools import adfuller

from sklearn_arnet.diagnostics import adf, is_stationary

from ._series import NOISE, SERIES, each_series, with_holes

pytestmark = pytest.mark.filterwarnings("ignore:adfuller currently:FutureWarning")


def assert_equals_adfuller(y, max_lag, regression, criterion):
    statistic, pvalue, *rest = adfuller(y, max_lag, regression, criterion)
    result = adf(y, max_lag=max_lag, regression=regression, criterion=criterion)
    assert result.statistic == pytest.approx(statistic, rel=1e-6)
    assert result.pvalue == pytest.approx(pvalue, rel=1e-5)
    assert [result.used_lag, result.n_samples_used] == rest[:2]
    assert result.critical_values == pytest.approx(rest[2])


@each_series
@pytest.mark.parametrize("regression", ["c", "ct", "n"])
@pytest.mark.parametrize(
    ("max_lag", "criterion"), [(None, "aic"), (20, "bic"), (3, None), (0, None)]
)
def test_adf_equals_statsmodels(y, max_lag, regression, criterion):
    assert_equals_adfuller(y, max_lag, regression, criterion)


@given(st.integers(0, 10**6), st.integers(8, 60), st.sampled_from(["c", "ct"]))
def test_adf_equals_statsmodels_on_short_walks(seed, n, regression):
    y = np.random.default_rng(seed).normal(size=n).cumsum()
    assert_equals_adfuller(y, None, regression, "aic")


def test_adf_leaves_out_rows_with_nan():
    padded = np.r_[np.full(500, np.nan), SERIES["walk"], np.nan]
    assert adf(padded).statistic == pytest.approx(adf(SERIES["walk"]).statistic)
    assert adf(with_holes(SERIES["ar3"], 0.02)).pvalue < 1e-6
    assert adf(with_holes(SERIES["walk"], 0.02)).pvalue > 0.1


@pytest.mark.parametrize(("scale", "level"), [(1e150, 0), (1e-150, 0), (1, 1e8)])
def test_adf_is_free_of_units(scale, level):
    y = SERIES["sunspots"]
    assert adf(y * scale + level).statistic == pytest.approx(adf(y).statistic)


@pytest.mark.parametrize("regression", ["c", "ct", "n"])
@pytest.mark.parametrize(
    "y", [np.full(99, 0.1), np.arange(99) / 7, np.sin(np.arange(99))]
)
def test_adf_refuses_a_series_without_noise(y, regression):
    with pytest.raises(ValueError, match="no noise"):
        adf(y, regression=regression)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([1.0], {}, "too short"),
        (NOISE, {"max_lag": 400}, "too short"),
        (NOISE, {"regression": "t"}, "regression must"),
        (NOISE, {"criterion": "t-stat"}, "criterion must"),
    ],
)
def test_adf_names_bad_input(y, options, message):
    with pytest.raises(ValueError, match=message):
        adf(y, **options)


def test_is_stationary_equals_statsmodels():
    rng = np.random.default_rng(0)
    models = [rng.normal(size=p) * 0.6 / np.sqrt(p) for p in rng.integers(1, 40, 300)]
    expected = [ArmaProcess.from_coeffs(coef).isstationary for coef in models]
    assert 50 < sum(expected) < 250
    assert [is_stationary(coef) for coef in models] == expected


@given(
    st.integers(0, 10**6), st.sampled_from([[1, -1], [1, 1], [1, -2, 1], [1, -1, 1]])
)
def test_a_rounded_unit_root_is_not_stationary(seed, unit_factor):
    stable = np.poly(np.random.default_rng(seed).uniform(-0.9, 0.9, 4))
    assert is_stationary(-stable[1:])
    assert not is_stationary(-np.convolve(stable, unit_factor)[1:])


@pytest.mark.parametrize(
    ("last", "expected"), [(0.999, True), (1, False), (1.01, False)]
)
def test_ten_thousand_lags(last, expected):
    seasonal = np.r_[1, np.zeros(9999), -last]
    assert is_stationary(-np.convolve(seasonal, [1, -1.2, 0.5])[1:]) is expected


def test_extreme_coefficients():
    assert is_stationary([0, 0])
    assert is_stationary([0.999999])
    assert not is_stationary([1e308, 1e308, 0.5])
    with pytest.raises(ValueError, match="coef contains NaN"):
        is_stationary([np.nan])


@pytest.mark.parametrize("n", [10, 14, 16])
def test_the_default_lags_of_a_short_series_leave_a_row_for_the_noise(n):
    y = np.random.default_rng(n).normal(size=n).cumsum()
    assert adf(y, regression="n") == adf(y, regression="n", max_lag=n // 2 - 2)
