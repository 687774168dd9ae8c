import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa import stattools

from sklearn_arnet.diagnostics import acf, ccf, pacf

from ._series import NOISE, SERIES, each_series, with_holes

each_form = pytest.mark.parametrize("adjusted", [False, True])


@each_series
@each_form
@pytest.mark.parametrize("holes", [0, 0.2])
def test_acf_equals_statsmodels(y, adjusted, holes):
    y = with_holes(y, holes)
    expected = stattools.acf(y, adjusted, len(y) - 1, missing="conservative")
    assert_allclose(acf(y, len(y) - 1, adjusted=adjusted), expected, atol=1e-10)


@each_series
def test_pacf_equals_statsmodels(y):
    assert_allclose(
        pacf(y, 60, adjusted=False), stattools.pacf(y, 60, "ywm"), atol=1e-9
    )


@pytest.mark.parametrize("name", ["sunspots", "passengers", "ar3"])
def test_the_defaults_are_those_of_statsmodels(name):
    y = SERIES[name]
    x = NOISE[: len(y)]
    assert_allclose(acf(y, 24), stattools.acf(y, nlags=24), atol=1e-12)
    assert_allclose(pacf(y, 24), stattools.pacf(y, 24), atol=1e-10)
    assert_allclose(ccf(x, y, 24), stattools.ccf(x, y)[:25], atol=1e-12)
    assert_allclose(
        ccf(y, x, 24, adjusted=False), stattools.ccf(y, x, False)[:25], atol=1e-12
    )


def test_ccf_skips_pairs_with_nan():
    x, y = with_holes(SERIES["ar3"], 0.2, seed=1), with_holes(NOISE, 0.2, seed=2)
    zx, zy = ((v - np.nanmean(v)) / np.nanstd(v) for v in (x, y))
    expected = [np.nanmean(zx[k:] * zy[: len(y) - k]) for k in range(6)]
    assert_allclose(ccf(x, y, 5), expected, atol=1e-12)


def test_an_impossible_adjusted_pacf_warns():
    with pytest.warns(UserWarning, match="adjusted=False"):
        pacf(SERIES["passengers"], 70)


@pytest.mark.parametrize("level", [1e6, 1e7])
def test_nist_constructed_series(level):
    """NumAcc3 and NumAcc4, whose certified lag-1 value is exactly -0.999."""
    y = level + np.r_[0.2, np.tile([0.1, 0.3], 500)]
    assert acf(y, 1)[1] == pytest.approx(-0.999, abs=1e-10)


@pytest.mark.parametrize("name", ["Lew", "Mavro", "Michelso", "NumAcc3", "NumAcc4"])
def test_nist_certified_values(data_dir, name):
    certified = json.loads((data_dir / "nist/certified.json").read_text())
    y = np.loadtxt(data_dir / f"nist/{name}.csv", skiprows=1)
    expected = certified["univariate"][name]["r1"]
    assert acf(y, 1)[1] == pytest.approx(expected, abs=1e-10)


@given(st.integers(0, 10**6), st.integers(2, 80), st.floats(-150, 150), st.booleans())
def test_biased_correlations_are_bounded_and_free_of_units(seed, n, exponent, walk):
    y = np.random.default_rng(seed).normal(size=n)
    y = y.cumsum() if walk else y
    y[2:] = with_holes(y[2:], 0.2, seed)
    for function in acf, pacf:
        values = function(y, n - 1, adjusted=False)
        assert np.abs(values).max() <= 1
        scaled = function(y * 10**exponent, n - 1, adjusted=False)
        assert_allclose(scaled, values, atol=1e-10)


@each_form
def test_a_constant_series_is_uncorrelated(adjusted):
    y = with_holes(np.full(50, 0.1), 0.1)
    assert_array_equal(acf(y, 2, adjusted=adjusted), [1, 0, 0])
    assert_array_equal(pacf(y, 2, adjusted=adjusted), [1, 0, 0])
    assert_array_equal(ccf(y, NOISE[:50], 2, adjusted=adjusted), [0, 0, 0])


def test_an_exactly_predictable_series_has_a_finite_pacf():
    assert_allclose(pacf([1, -1] * 10, 3), [1, -1, 0, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: acf([1, 2, 3], 3), "nlags must be less than the length"),
        (lambda: acf([1, 2, 3], -1), "nlags must be an integer"),
        (lambda: acf([np.nan, np.nan], 1), "y is all NaN"),
        (lambda: pacf([1, 2, 3], 1, adjusted="no"), "adjusted must"),
        (lambda: ccf([1, 2, 3], [1, 2], 1), "same length"),
        (lambda: ccf([1, np.inf], [1, 2], 1), "x contains infinity"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
