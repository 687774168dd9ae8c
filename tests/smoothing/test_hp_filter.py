from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import make_smoothing_spline
from statsmodels.datasets import macrodata
from statsmodels.tsa.filters.hp_filter import hpfilter

from sklearn_arnet.smoothing import HPFilter

from ._helpers import uneven, wave, with_holes


def exact_hp(y, weights, alpha):
    """Gaussian elimination on (W + alpha D'D) trend = W y, with 80 digits."""
    n, stencil = len(y), (1, -2, 1)
    with localcontext(prec=80):
        weights = [Decimal(w) for w in np.where(np.isnan(y), 0.0, weights)]
        right = [w * Decimal(v) for w, v in zip(weights, np.nan_to_num(y), strict=True)]
        bands = [[w, Decimal(0), Decimal(0)] for w in weights]
        for i in range(n - 2):
            for a in range(3):
                for b in range(a, 3):
                    bands[i + a][b - a] += Decimal(alpha) * stencil[a] * stencil[b]
        for i in range(n):
            for a in range(1, min(3, n - i)):
                factor = bands[i][a] / bands[i][0]
                right[i + a] -= factor * right[i]
                for b in range(a, 3):
                    bands[i + a][b - a] -= factor * bands[i][b]
        trend = [Decimal(0)] * (n + 2)
        for i in reversed(range(n)):
            known = bands[i][1] * trend[i + 1] + bands[i][2] * trend[i + 2]
            trend[i] = (right[i] - known) / bands[i][0]
    return np.array(trend[:n], dtype=float)


@pytest.mark.parametrize("alpha", [6.25, 1600, 129_600])
def test_equals_statsmodels_on_gdp(alpha):
    data = macrodata.load_pandas().data
    quarters = data.year + data.quarter / 4
    trend = HPFilter(alpha).fit(quarters, data.realgdp).trend_
    assert_allclose(trend, hpfilter(data.realgdp, alpha)[1], rtol=1e-9)
    assert np.abs(trend - data.realgdp).max() > 100


@pytest.mark.parametrize("holes", [0, 0.3])
@pytest.mark.parametrize("alpha", [1e-8, 1e4, 1e8, 1e11, 1e13, 1e16, 1e30])
def test_is_accurate_at_any_stiffness(alpha, holes):
    t, _, y = wave(20_000 if alpha > 1e10 else 2000)
    y = with_holes(y, holes)
    expected = exact_hp(y, 1.0, alpha)
    assert_allclose(HPFilter(alpha).fit(t, y).trend_, expected, rtol=0, atol=1e-9)


@given(st.integers(0, 10**6), st.integers(4, 60), st.floats(-3, 12), st.floats(0, 8))
def test_weights_and_holes_give_the_stated_objective(seed, n, log_alpha, spread):
    rng = np.random.default_rng(seed)
    y, weights = rng.normal(size=n), 10 ** rng.uniform(-spread, spread, n)
    y[rng.permutation(n)[: rng.integers(n - 1)]] = np.nan
    trend = HPFilter(10**log_alpha).fit(np.arange(n), y, weights).trend_
    assert_allclose(trend, exact_hp(y, weights, 10**log_alpha), rtol=1e-8, atol=1e-8)


def test_absent_points_are_the_same_as_nan():
    t, _, y = wave(300)
    y = with_holes(y)
    y[100:160] = np.nan
    kept = ~np.isnan(y)
    trend = HPFilter(500).fit(t[kept], y[kept]).trend_
    assert_allclose(trend, exact_hp(y, 1.0, 500)[kept], atol=1e-10)


@pytest.mark.parametrize("t", [np.arange(3000.0), uneven(3000)], ids=["even", "uneven"])
def test_recovers_a_line_through_a_gap_and_beyond(t):
    y = 3 - 0.5 * t
    y[:20] = y[500:2500] = np.nan
    model = HPFilter().fit(t, y)
    assert_allclose(model.trend_, 3 - 0.5 * t, atol=1e-8)
    assert_allclose(model.predict([-50, 4000]), [28, -1997], atol=1e-6)


def test_a_small_step_gives_the_cubic_smoothing_spline():
    t, y, step = uneven(200), wave(200)[2], 1e-6
    trend = HPFilter(30 / step**3, step=step).fit(t, y).trend_
    assert_allclose(trend, make_smoothing_spline(t, y, lam=30)(t), atol=1e-6)


def test_limits_of_alpha():
    t, _, y = wave(200_000)
    assert_allclose(HPFilter(0).fit(t, y).trend_, y, atol=1e-12)
    line = np.polynomial.Polynomial.fit(t, y, 1)(t)
    assert_allclose(HPFilter(1e300).fit(t, y).trend_, line, atol=1e-8)
