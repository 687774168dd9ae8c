import astsa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.nonparametric.kernel_regression import KernelReg
from statsmodels.tsa.seasonal import seasonal_decompose

from sklearn_arnet.smoothing import KernelSmoother, MovingAverage

from ._helpers import uneven, wave, with_holes

SOI = astsa.load_soi()
KERNELS = {
    "gaussian": lambda u: np.exp(-(u**2) / 2) * (np.abs(u) <= 8),
    "boxcar": lambda u: 1.0 * (np.abs(u) <= 1),
    "epanechnikov": lambda u: np.maximum(1 - u**2, 0),
}


def assert_is_local_average(trend, kernel_matrix, y, weights):
    kernel_matrix = kernel_matrix * np.where(np.isnan(y), 0, weights)
    totals = kernel_matrix.sum(axis=1)
    held = totals > 1e-4
    expected = kernel_matrix[held] @ np.nan_to_num(y) / totals[held]
    assert held.any()
    assert np.isfinite(trend).all()
    assert_allclose(trend[held], expected, atol=1e-8)


@pytest.mark.parametrize(
    ("window", "center"),
    [(1, True), (13, True), (12, False), (451, True), (999, False)],
)
def test_moving_average_equals_pandas(window, center):
    y = pd.Series(with_holes(SOI.Value, 0.2 * (window > 1)))
    expected = y.rolling(window, center=center, min_periods=1).mean()
    trend = MovingAverage(window, center=center).fit(SOI.Time, y).trend_
    assert_allclose(trend, expected, atol=1e-12)


def test_an_even_centred_window_is_the_classical_two_by_m_average():
    expected = seasonal_decompose(SOI.Value, period=12).trend
    trend = MovingAverage(12).fit(SOI.Time, SOI.Value).trend_
    assert_allclose(trend[6:-6], expected[6:-6], atol=1e-12)


@given(st.integers(0, 10**6), st.sampled_from([1, 3, 7, 501]), *[st.booleans()] * 3)
def test_moving_average_equals_the_dense_formula(seed, window, center, flat, even):
    rng = np.random.default_rng(seed)
    t = np.flatnonzero(rng.random(700) < 0.8) if even else uneven(300, seed)
    y, weights = with_holes(rng.normal(size=len(t))), rng.uniform(0.1, 2, len(t))
    taps = np.ones(window) if flat else rng.uniform(0.1, 1, window)
    model = MovingAverage(window, center=center, weights=None if flat else taps, step=1)
    ahead = t - t[:, None]
    slot = np.rint(ahead) + window // 2 if center else np.ceil(ahead) + window - 1
    matrix = taps.take(slot.astype(int), mode="clip") * ((slot >= 0) & (slot < window))
    assert_is_local_average(model.fit(t, y, weights).trend_, matrix, y, weights)


@pytest.mark.parametrize("t", [np.arange(200.0), uneven(200)], ids=["even", "uneven"])
@pytest.mark.parametrize("weights", [None, [1, 2, 3, 4, 5]])
def test_the_trailing_average_does_not_look_ahead(t, weights):
    y = wave(200)[2]
    y[85:100] = np.nan
    model = MovingAverage(5, center=False, weights=weights)
    past = np.linspace(0, t[100], 500, endpoint=False)
    before = model.fit(t, y).predict(past)
    y[100:] += 1e12
    assert_array_equal(model.fit(t, y).predict(past), before)


def test_gaussian_kernel_equals_statsmodels():
    t, y = SOI.Time.to_numpy(), SOI.Value.to_numpy()
    expected = KernelReg(y, t, "c", "lc", [0.5], rng=0).fit()[0]
    assert_allclose(KernelSmoother(0.5).fit(t, y).trend_, expected, atol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("bandwidth", [1e-6, 0.7, 4, 60, 250, 1e9])
@pytest.mark.parametrize("even", [True, False])
def test_kernel_smoother_equals_the_dense_formula(kernel, bandwidth, even):
    t, _, y = wave(1200)
    t, y = t if even else uneven(1200), with_holes(y)
    y[300:900] = np.nan
    weights = np.random.default_rng(1).uniform(0.1, 2, 1200)
    trend = KernelSmoother(bandwidth, kernel=kernel).fit(t, y, weights).trend_
    matrix = KERNELS[kernel]((t - t[:, None]) / bandwidth)
    assert_is_local_average(trend, matrix, y, weights)


def test_a_boxcar_is_a_centred_moving_average():
    boxcar = KernelSmoother(0.5, kernel="boxcar").fit(SOI.Time, SOI.Value)
    assert_allclose(boxcar.trend_, MovingAverage(13).fit(SOI.Time, SOI.Value).trend_)


@pytest.mark.parametrize("model", [MovingAverage(3), KernelSmoother(0.2)], ids=repr)
def test_a_gap_wider_than_the_window_is_bridged(model):
    y = np.r_[np.zeros(10), np.full(21, np.nan), np.ones(10)]
    assert_allclose(model.fit(np.arange(41), y).trend_[10:31], np.linspace(0, 1, 21))


@pytest.mark.parametrize(
    "model",
    [
        MovingAverage(100_001),
        MovingAverage(100_001, weights=np.hanning(100_001)),
        KernelSmoother(10_000),
    ],
    ids=["flat", "weighted", "kernel"],
)
def test_a_wide_window_on_a_million_points_keeps_a_line(model):
    """Visiting every pair would take hours."""
    t = np.arange(1e6)
    assert_allclose(model.fit(t, t).trend_[100_000:-100_000], t[100_000:-100_000])


def test_the_kernel_curve_holds_between_uneven_positions():
    t = uneven(30)
    y, new = np.sin(t / 2), np.linspace(t[0], t[-1], 300)
    matrix = KERNELS["gaussian"]((t - new[:, None]) / 0.7)
    expected = matrix @ y / matrix.sum(axis=1)
    assert np.abs(np.interp(new, t, y) - expected).max() > 0.1
    assert_allclose(KernelSmoother(0.7).fit(t, y).predict(new), expected, atol=0.02)
