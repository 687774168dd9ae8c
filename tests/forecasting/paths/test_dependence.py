"""The paths move together as the errors do, between steps and between series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from sklearn.linear_model import QuantileRegressor
from sklearn.tree import DecisionTreeRegressor
from statsmodels.tsa.api import VAR
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima_process import arma2ma, arma_acovf
from statsmodels.tsa.statespace.sarimax import SARIMAX

from sklearn_arnet import (
    ARIMA,
    ARNetForecaster,
    AutoForecaster,
    ExponentialSmoothing,
    SeasonalNaive,
    Theta,
)
from tests.models.regression.helpers import ar_series, make

HORIZON, N_PATHS = 8, 40_000


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def assert_covariance(model, expected):
    paths = model.forecast_paths(HORIZON, n_paths=N_PATHS, random_state=0)
    found, sizes = np.cov(paths.reshape(-1, N_PATHS)), np.sqrt(expected.diagonal())
    # A correlation's standard error is at most 0.005 here, and a variance's 0.007.
    assert_allclose(*(m / np.outer(sizes, sizes) for m in (found, expected)), atol=0.03)
    assert np.abs(np.triu(expected / np.outer(sizes, sizes), 1)).max() > 0.2


def of_responses(psi, variance):
    root = np.tril(toeplitz(psi))
    return variance * root @ root.T


def test_an_autoregression_with_a_negative_coefficient():
    y = lfilter([1], [1, 0.7, -0.1], noise(500))
    oracle = AutoReg(y, 2).fit()
    psi = arma2ma(np.append(1, -oracle.params[1:]), [1], HORIZON)
    assert_covariance(make(2).fit(y), of_responses(psi, oracle.sigma2))


def test_differences_and_scale():
    y = 100 * ar_series(500).cumsum()
    oracle = AutoReg(np.diff(y), 3).fit()
    psi = arma2ma(np.append(1, -oracle.params[1:]), [1], HORIZON).cumsum()
    model = make(3, differences=(1,), scale=True).fit(y)
    assert_covariance(model, of_responses(psi, oracle.sigma2))


def test_holes_among_the_last_values():
    y = ar_series(500)
    y[[-1, -2, -4]] = np.nan
    model = make(3).fit(y)
    regressor = model.estimators_[0][0]
    ar, variance = np.append(1, -regressor.coef_), regressor.noise_std_**2
    joint = toeplitz(arma_acovf(ar, [1], 20 + HORIZON, variance))
    seen, ahead = np.flatnonzero(~np.isnan(y[-20:])), slice(20, None)
    cross = joint[ahead, seen]
    explained = cross @ np.linalg.solve(joint[np.ix_(seen, seen)], cross.T)
    assert_covariance(model, joint[ahead, ahead] - explained)


def test_several_targets_that_drive_each_other():
    first = ar_series(2000)
    y = np.column_stack([first, np.roll(first, 1) - first + noise(2000, 1)])
    oracle = VAR(y).fit(2)
    psi, blank = oracle.orth_ma_rep(HORIZON), np.zeros((2, 2))
    steps = range(HORIZON)
    root = np.block([[psi[h - k] if h >= k else blank for k in steps] for h in steps])
    assert_covariance(make(2).fit(y), root @ root.T)


def test_arima_after_an_outage_equals_the_smoother_of_statsmodels():
    y = lfilter([1, 0.5], [1, -1.4, 0.4], noise(300))
    y[-3:] = np.nan
    model = ARIMA((1, 1, 1), fit_intercept=False).fit(y)
    params = [*model.ar_coef_, *model.ma_coef_, model.noise_std_**2]
    oracle = SARIMAX(np.append(y, np.full(HORIZON, np.nan)), order=(1, 1, 1))
    smoothed, design = oracle.smooth(params).smoother_results, oracle["design"][0]
    expected = np.zeros((HORIZON, HORIZON))
    for later, earlier in zip(*np.tril_indices(HORIZON), strict=True):
        states = smoothed.smoothed_state_autocovariance(later - earlier, t=300 + later)
        expected[later, earlier] = expected[earlier, later] = design @ states @ design
    assert_covariance(model, expected)


@pytest.mark.parametrize("n_missing", [0, 3])
def test_exponential_smoothing(n_missing):
    y = np.append(noise(200).cumsum(), np.full(n_missing, np.nan))
    model = ExponentialSmoothing(trend="add", alpha=0.5, beta=0.2).fit(y)
    psi = np.append(1, 0.5 * (1 + 0.2 * np.arange(1, n_missing + HORIZON)))
    expected = of_responses(psi, model.noise_std_**2)[n_missing:, n_missing:]
    assert_covariance(model, expected)


def test_the_yardsticks():
    y = noise(300).cumsum()
    y[-2] = np.nan
    model = SeasonalNaive(period=3).fit(y)
    steps = np.arange(HORIZON)
    seasons = steps // 3 + 1 + (steps % 3 == 1)
    shared = np.minimum.outer(seasons, seasons) * (steps[:, None] % 3 == steps % 3)
    assert_covariance(model, np.nanmean((y[3:] - y[:-3]) ** 2) * shared)

    model = Theta().fit(y[:-2] + noise(298, 1))
    variances = np.diff(model.forecast_quantiles(2, quantiles=[0.5, 0.8413447461])) ** 2
    alpha = np.sqrt(variances[1, 0] / variances[0, 0] - 1)
    psi = np.append(1, np.full(HORIZON - 1, alpha))
    assert_covariance(model, of_responses(psi, variances[0, 0]))


def spread_of_totals(paths):
    """The variance of the sum over the first axis, over that of independent terms."""
    return paths.sum(axis=0).var() / paths.var(axis=-1).sum()


HELD_OUT = {
    "auto": lambda **roles: AutoForecaster(
        HORIZON, candidates=["ridge", "damped trend"], **roles
    ),
    "calibrated": lambda **roles: make(horizon=HORIZON, calibration=0.4, **roles),
}
each_held_out = pytest.mark.parametrize("new", HELD_OUT.values(), ids=HELD_OUT)


@each_held_out
def test_held_out_errors_tell_a_walk_from_noise(new):
    walk, white = (
        spread_of_totals(new().fit(y).forecast_paths(HORIZON, random_state=0))
        for y in (noise(3000).cumsum(), noise(3000))
    )
    steps = np.arange(1, HORIZON + 1)
    assert walk == pytest.approx((steps**2).sum() / steps.sum(), rel=0.2)
    assert white == pytest.approx(1, abs=0.4)


def test_the_network_learns_both_kinds_of_dependence_from_its_history():
    """Four walks share half their steps, and four series are noise."""
    values = noise((900, 8))
    values[:, :4] = (values[:, :4] + noise((900, 1), 1)).cumsum(axis=0)
    model = ARNetForecaster(
        HORIZON, hidden_layer_sizes=(8,), max_iter=4, random_state=0
    )
    paths = model.fit(values).forecast_paths(HORIZON, random_state=0)
    over_steps = [spread_of_totals(paths[:, k]) for k in range(8)]
    assert min(over_steps[:4]) > 4 > 3 > max(over_steps[4:])
    assert spread_of_totals(paths[-1, :4]) > 1.8 > 1.5 > spread_of_totals(paths[-1, 4:])


def test_a_direct_model_takes_its_dependence_from_its_widths():
    model = make(strategy="direct", horizon=HORIZON).fit(noise(3000).cumsum())
    of_walk = np.minimum.outer(*2 * [np.arange(1, HORIZON + 1)])
    found = np.cov(model.forecast_paths(HORIZON, n_paths=N_PATHS, random_state=0))
    assert_allclose(found, of_walk, rtol=0.15)


@each_held_out
def test_series_that_share_their_shocks_do_so_in_the_paths(new):
    """Six share half their variance, though they start and end apart. Six do not."""
    values = noise((12, 700))
    values[:6] += noise(700, 1)
    days = pd.date_range("2022-01-01", periods=700)
    parts = [
        pd.DataFrame({"id": k, "day": days, "y": own})[5 * k : 700 - k % 3]
        for k, own in enumerate(values)
    ]
    model = new(series_id="id").fit(pd.concat(parts))
    paths = model.forecast_paths(1, n_paths=4000, random_state=0).iloc[:, 2:].to_numpy()
    assert spread_of_totals(paths[:6]) == pytest.approx(3.5, rel=0.25)
    assert spread_of_totals(paths[6:]) == pytest.approx(1, abs=0.4)


def test_the_mean_of_a_linear_fit_to_the_median():
    y = lfilter([1], [1, -0.5], np.random.default_rng(0).exponential(size=1500))
    model = make(1, QuantileRegressor(alpha=0), scale=True).fit(y)
    steps = np.arange(1, HORIZON + 1)
    expected = 2 + (y[-1] - 2) * 0.5**steps
    assert_allclose(model.forecast_mean(HORIZON), expected, atol=0.12)
    assert (model.forecast(HORIZON) < expected - 0.2).all()


def test_the_mean_of_a_tree_for_the_median():
    y = np.random.default_rng(0).exponential(size=3000)
    tree = DecisionTreeRegressor(criterion="absolute_error", min_samples_leaf=600)
    with pytest.raises(ValueError, match="calibration"):
        make(1, tree).fit(y).forecast_mean(2)
    model = make(1, tree, horizon=2, calibration=0.5).fit(y)
    assert (model.forecast(2) < (np.log(2) + 1) / 2).all()
    assert_allclose(model.forecast_mean(2), 1, atol=0.1)
