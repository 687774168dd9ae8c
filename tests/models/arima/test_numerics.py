"""The parts of the fit and the filter, against dense formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from sklearn_arnet._models.arima import _objective
from sklearn_arnet._models.arima._barrier import invertibility_barrier
from sklearn_arnet._models.arima._filter import Process
from sklearn_arnet._models.arima._holes import HoleGram
from sklearn_arnet._models.arima._orders import read_orders
from sklearn_arnet._models.arima._polynomials import is_stable, polynomial, resized
from sklearn_arnet._models.arima._start import first_state

seeds = st.integers(0, 2**32 - 1)


def differences_of(function, x, step=1e-6):
    moves = step * np.eye(len(x))
    return np.array([function(x + m) - function(x - m) for m in moves]) / (2 * step)


def some_objective(order, seasonal_order, holes, n=150):
    rng, orders = np.random.default_rng(0), read_orders(order, seasonal_order)
    target, *covariates = rng.normal(size=(3, n))
    holes = np.array(holes, dtype=int)
    objective = _objective.ArimaObjective(
        orders, target, np.array(covariates), np.diag([0.0, 2.0]), True, holes, 100
    )
    return objective, rng.uniform(-0.04, 0.04, objective.n_parameters)


@pytest.mark.parametrize("holes", [[], [1, 30, 31, 32, 70, 148]])
@pytest.mark.parametrize(
    ("order", "seasonal_order"), [((2, 1, [1, 3]), (1, 1, 2, 4)), ((20, 0, 18), None)]
)
def test_the_gradient_is_that_of_the_objective(order, seasonal_order, holes):
    objective, x = some_objective(order, seasonal_order, holes)
    expected = differences_of(lambda x: objective.at(x).value, x)
    assert_allclose(objective.gradient(objective.at(x)), expected, atol=1e-5)


@pytest.mark.parametrize(("order", "is_block"), [((3, 0, 2), 0), ((20, 0, 0), 1)])
def test_the_curvature_is_the_square_of_the_jacobian(order, is_block, monkeypatch):
    monkeypatch.setattr(_objective, "_MAX_DENSE", 0)
    objective, x = some_objective(order, (1, 0, 1 - is_block, 5), [])
    point = objective.at(x)
    jacobian = differences_of(lambda x: objective.at(x).residuals, x)
    expected = jacobian @ jacobian.T
    expected[objective.slopes, objective.slopes] += objective.ridge
    found = objective.curvature(point) * point.sum_of_squares / 200
    assert_allclose(found, expected, atol=1e-6)


@given(seeds, st.lists(st.integers(1, 9), min_size=1, max_size=4, unique=True))
def test_stability_and_the_barrier_agree_with_the_roots(seed, lags):
    orders = read_orders((0, 0, lags), None)
    coef = np.random.default_rng(seed).uniform(-1, 1, len(lags))
    poly = polynomial(orders.ma, coef)
    largest = np.abs(np.roots(poly)).max()
    assert is_stable(poly, 1.01 * largest)
    assert not is_stable(poly, 0.99 * largest)
    assert (invertibility_barrier(orders, coef) is not None) == (largest < 1)


@pytest.mark.parametrize("lags", [[4], [1, 2, 5], [1, 3, 230]])
def test_the_derivatives_of_the_barrier(lags):
    orders, coef = read_orders((0, 0, lags), None), np.array([0.4, -0.2, 0.3])
    coef = coef[: len(lags)]
    barrier = invertibility_barrier(orders, coef)
    slope = differences_of(lambda x: invertibility_barrier(orders, x).value, coef)
    assert_allclose(barrier.gradient, slope, rtol=1e-6)
    if max(lags) < 10:
        bend = differences_of(lambda x: invertibility_barrier(orders, x).gradient, coef)
        assert_allclose(barrier.curvature, bend, rtol=1e-6)


def test_blocks_of_holes_give_the_dense_determinant_and_inverse():
    rng = np.random.default_rng(0)
    holes = np.flatnonzero(rng.random(600) < 0.3)
    response = resized(np.array([1, -0.7, 0.2]), 600)
    columns = toeplitz(resized(response, 603), np.zeros(600))[:, holes]
    gram, x = HoleGram(holes, response, 32), rng.normal(size=len(holes))
    assert len(gram.inverse_roots) > 4
    assert_allclose(gram.log_determinant, np.linalg.slogdet(columns.T @ columns)[1])
    assert_allclose(columns.T @ columns @ gram.solve(x), x, atol=1e-9)


@given(seeds, st.integers(0, 3), st.integers(0, 3), st.sampled_from([0, 0.02, 0.5]))
def test_forecasts_are_gaussian_conditional_means(seed, p, q, share):
    rng, orders = np.random.default_rng(seed), read_orders((p, 0, q), (1, 0, 1, 3))
    coef, n, horizon = rng.uniform(-0.25, 0.25, orders.n_coef), 160, 5
    u = np.where(rng.random(n) < share, np.nan, rng.normal(size=n))
    u[0], origins = 1.0, rng.integers(2, n + 1, size=3)
    process = Process.of(orders, coef)
    found = process.forecast(
        first_state(orders, coef, u[:2]), u[2:], origins - 2, horizon
    )
    spectrum = np.abs(np.fft.rfft(process.ma, 4096) / np.fft.rfft(process.ar, 4096))
    covariance = toeplitz(np.fft.irfft(spectrum**2)[: n + horizon])
    for origin, mean, variance in zip(origins, *found, strict=True):
        seen, ahead = np.flatnonzero(~np.isnan(u[:origin])), origin + np.arange(horizon)
        cross = covariance[np.ix_(seen, ahead)]
        weights = np.linalg.solve(covariance[np.ix_(seen, seen)], cross)
        assert_allclose(mean, u[seen] @ weights, atol=1e-7)
        assert_allclose(variance, covariance[0, 0] - (weights * cross).sum(axis=0))
