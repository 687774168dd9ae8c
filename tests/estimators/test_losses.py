"""Each loss reaches the optimum that a reference solver finds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.linear_model import HuberRegressor, QuantileRegressor
from sklearn.metrics import mean_pinball_loss

from sklearn_arnet import ARNetRegressor
from tests.estimators.cases import lagged, lstsq, real_series


def heavy_tailed(n):
    shocks = np.random.default_rng(0).standard_t(2, n)
    return lfilter([1], [1, -0.2, -0.3, 0.5], shocks)


@pytest.mark.parametrize("epsilon", [1.1, 1.35, 3])
def test_huber_equals_scikit_learn(epsilon):
    X, y = lagged(heavy_tailed(3000), 20)
    weights = np.random.default_rng(1).uniform(0.5, 2, len(y))
    reference = HuberRegressor(epsilon=epsilon, alpha=0, tol=1e-12, max_iter=10_000)
    reference.fit(X, y, weights)
    fitted = ARNetRegressor(loss="huber", epsilon=epsilon).fit(X, y, weights)
    assert np.abs(lstsq(X, y, weights)[0] - reference.coef_).max() > 0.01
    assert_allclose(fitted.coef_, reference.coef_, atol=1e-4)
    assert_allclose(fitted.intercept_, reference.intercept_, atol=1e-3)


@pytest.mark.parametrize("name", ["heavy tails", "taylor", "counts"])
@pytest.mark.parametrize(
    ("loss", "level"), [("absolute_error", 0.5), ("quantile", 0.9), ("quantile", 0.2)]
)
def test_quantiles_reach_the_linear_programs_optimum(name, loss, level):
    series = {
        "heavy tails": lambda: heavy_tailed(1200),
        "taylor": lambda: real_series("taylor")[:1200],
        "counts": lambda: np.random.default_rng(0).poisson(0.4, 1200).astype(float),
    }
    X, y = lagged(series[name](), 20)
    fitted = ARNetRegressor(loss=loss, quantile=level, random_state=0).fit(X, y)
    reference = QuantileRegressor(quantile=level, alpha=0).fit(X, y)
    ours, lowest = (
        mean_pinball_loss(y, model.predict(X), alpha=level)
        for model in (fitted, reference)
    )
    assert ours < 1.001 * lowest


@pytest.mark.parametrize("hidden", [(), (8,)])
def test_the_upper_decile_covers_nine_tenths_of_held_out_points(hidden):
    X, y = lagged(heavy_tailed(20_000), 20)
    regressor = ARNetRegressor(
        loss="quantile", quantile=0.9, hidden_layer_sizes=hidden, random_state=0
    )
    bounds = regressor.fit(X[:15_000], y[:15_000]).predict(X[15_000:])
    assert np.mean(y[15_000:] <= bounds) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize("loss", ["huber", "absolute_error", "quantile"])
def test_robust_losses_shrug_off_wild_targets_and_fit_exact_data(loss):
    X, _ = lagged(heavy_tailed(1000), 20)
    y = 5 + X[:, 0] - 2 * X[:, 3]
    expected = np.eye(20)[0] - 2 * np.eye(20)[3]
    assert_allclose(ARNetRegressor(loss=loss).fit(X, y).coef_, expected, atol=1e-6)
    y += np.random.default_rng(0).normal(0, 0.1, len(y))
    y[::50] = 1e8
    assert_allclose(ARNetRegressor(loss=loss).fit(X, y).coef_, expected, atol=0.02)
    assert_allclose(ARNetRegressor(loss=loss).fit(X, 0 * y + 4).predict(X), 4)
