import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import ar_select_order

from sklearn_arnet.diagnostics import select_order

from ._series import SERIES, each_series, with_holes


def statsmodels_order(y, max_lag, criterion):
    return max(ar_select_order(y, max_lag, ic=criterion).ar_lags or [0])


@each_series
@pytest.mark.parametrize("criterion", ["aic", "bic", "hqic"])
@pytest.mark.parametrize("max_lag", [6, 55])
def test_equals_statsmodels(y, max_lag, criterion):
    order = select_order(y, max_lag, criterion)
    assert type(order) is int
    assert order == statsmodels_order(y, max_lag, criterion)


@given(st.integers(0, 10**6), st.integers(1, 16), st.integers(3, 100))
def test_equals_statsmodels_on_short_moving_averages(seed, max_lag, spare):
    rng = np.random.default_rng(seed)
    y = lfilter([1, *rng.uniform(-1, 1, 2)], [1], rng.normal(size=2 * max_lag + spare))
    assert select_order(y, max_lag, "aic") == statsmodels_order(y, max_lag, "aic")


def test_finds_a_distant_lag_among_a_thousand():
    denominator = np.zeros(701)
    denominator[[0, 1, 700]] = 1, -0.5, -0.4
    y = lfilter([1], denominator, np.random.default_rng(0).normal(size=100_000))
    assert select_order(y, 1000) == 700


def test_rows_with_nan_are_left_out():
    y = with_holes(SERIES["demand"], 0.01)
    rows = sliding_window_view(y, 31)[:, ::-1]
    rows = rows[~np.isnan(rows).any(axis=1)]
    X = np.column_stack([np.ones(len(rows)), rows[:, 1:]])
    rss = [np.linalg.lstsq(X[:, :k], rows[:, 0])[1][0] for k in range(1, 32)]
    bic = len(rows) * np.log(rss) + np.log(len(rows)) * np.arange(31)
    assert 0 < select_order(y, 30) == bic.argmin() < 30


@pytest.mark.parametrize(("scale", "level"), [(1e150, 0), (1e-150, 0), (1, 1e9)])
def test_units_do_not_matter(scale, level):
    assert select_order(SERIES["ar3"] * scale + level, 20) == 3


@pytest.mark.parametrize(
    ("y", "order"),
    [
        (np.full(300, 0.1), 0),
        (np.arange(300) / 7, 1),
        (np.sin(0.3 * np.arange(300)), 2),
        (np.tile([1, 5, 2, 7, 3], 60), 4),
    ],
)
@pytest.mark.parametrize("max_lag", [8, 30])
def test_an_exact_series_gets_its_lowest_order(y, order, max_lag):
    assert select_order(y, max_lag, "aic") == order


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((300,), "too short for 300 lag"),
        ((10**12,), "too short"),
        ((-1,), "max_lag must"),
        ((5, "BIC"), "criterion must"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        select_order(SERIES["noise"], *arguments)
