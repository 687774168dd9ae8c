"""The network learns what is not linear, and otherwise stays out of the way."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from sklearn_arnet import ARNetRegressor
from tests.estimators.cases import ar3, lagged, mse


@cache
def nonlinear(seed=0):
    """Training rows, test rows, and the error of the true function on the latter."""
    shocks = 0.5 * np.random.default_rng(seed).standard_normal(30_000)
    y = np.zeros(len(shocks))
    for t in range(2, len(y)):
        y[t] = 1.6 * np.sin(2 * y[t - 1]) - 0.4 * y[t - 2] + shocks[t]
    return lagged(y[:20_000], 10), lagged(y[20_000:], 10), np.mean(shocks[20_010:] ** 2)


def network(**options):
    return ARNetRegressor(hidden_layer_sizes=(32, 32), random_state=0, **options)


@pytest.mark.parametrize("seed", range(3))
def test_defaults_come_within_six_percent_of_the_noise_floor(seed):
    train, test, floor = nonlinear(seed)
    fitted = network().set_params(random_state=seed).fit(*train)
    linear = ARNetRegressor(random_state=seed).fit(*train)
    assert mse(fitted, *test) < 1.06 * floor < mse(linear, *test) / 2
    assert_array_equal(fitted.coef_, linear.coef_)
    assert_allclose(fitted.noise_std_**2, mse(fitted, *train))
    assert len(fitted.loss_curve_) == fitted.n_iter_


@pytest.mark.parametrize("n", [500, 20_000])
def test_a_linear_process_loses_at_most_two_percent(n):
    train, test = lagged(ar3(n), 10), lagged(ar3(20_000, seed=1), 10)
    linear = ARNetRegressor().fit(*train)
    assert mse(network().fit(*train), *test) < 1.02 * mse(linear, *test)


def test_a_dropped_lag_is_dropped_from_the_network():
    train, (X, y), floor = nonlinear()
    fitted = network(sparsity="auto").fit(*train)
    assert 2 <= fitted.support_.sum() < 10
    assert mse(fitted, X, y) < 1.06 * floor
    assert_array_equal(
        fitted.predict(np.where(fitted.support_, X, 9)), fitted.predict(X)
    )


@pytest.mark.parametrize("activation", ["tanh", "logistic"])
def test_other_activations_learn_in_any_units(activation):
    (X, y), (X_test, y_test), floor = nonlinear()
    fitted = network(activation=activation).fit(1e9 + 1e3 * X, 1e-6 * y)
    fitted.set_params(activation="relu")  # Without a refit this must change nothing.
    assert mse(fitted, 1e9 + 1e3 * X_test, 1e-6 * y_test) < 1.15e-12 * floor


def test_lag_blocks_dense_columns_and_several_targets_feed_the_network():
    X, _ = lagged(ar3(4000), 12)
    extra = np.random.default_rng(0).standard_normal(len(X))
    X = np.column_stack([extra, X])
    targets = np.column_stack([np.abs(X[:, 5]), 50 * extra**2])
    fitted = network().fit(X, targets)
    assert fitted.score(X, targets) > 0.98
    X[7, 5] = np.nan
    at_mean = np.where(np.isnan(X), fitted.feature_means_, X)
    assert_allclose(fitted.predict(X), fitted.predict(at_mean), atol=1e-9)


def test_early_stopping_looks_at_the_last_rows():
    (X, _), _, _ = nonlinear()
    curved = X[:, 0] ** 2 - np.mean(X[:, 0] ** 2)
    for rows, learns in [(slice(0, 2000), True), (slice(-2000, None), False)]:
        y = curved.copy()
        y[rows] *= -1
        assert network().fit(X, y).hidden_coefs_[-1].any() == learns


def test_warm_start_resumes_the_network_and_a_cut_short_fit_warns():
    train, test, floor = nonlinear()
    resumed, fresh = network(warm_start=True).fit(*train), network()
    for regressor in resumed, fresh:
        with pytest.warns(ConvergenceWarning):
            regressor.set_params(max_iter=1).fit(*train)
    assert mse(resumed, *test) < 1.06 * floor < mse(fresh, *test)
