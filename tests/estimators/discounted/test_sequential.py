"""predict_sequential is predict and partial_fit, row after row."""

import numpy as np
import padasip
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_arnet import DiscountedLSRegressor
from sklearn_arnet.datasets import load_sunspots

from .helpers import make_lag_matrix, make_stream, with_ones


def row_by_row(model, X, y, sigma):
    predictions = np.zeros(len(y))
    for i in range(len(y)):
        if hasattr(model, "coef_"):
            predictions[i] = model.predict(X[[i]])[0]
        model.partial_fit(X[[i]], y[[i]], sigma=sigma[i])
    return predictions


def holes(X, y, rng):
    X[:2] = X[rng.integers(150, size=20), 1] = y[rng.integers(150, size=20)] = np.nan
    y[90:110] = np.nan


def collinear_for_a_while(X, y, rng):
    X[:100, 2] = 3 * X[:100, 0] - X[:100, 1]
    y[50], X[50, 2] = np.nan, 4.0


def constant_for_a_while(X, y, rng):
    X[:100, 0] = 0.1


def outlier(X, y, rng):
    X[70, 1] = 1e7


def stuck(X, y, rng):
    X[:60], y[:60] = X[0], y[0]


@settings(max_examples=20)
@given(
    damage=st.sampled_from(
        [holes, collinear_for_a_while, constant_for_a_while, outlier, stuck]
    ),
    gamma=st.sampled_from([0.8, 0.99, 1.0]),
    fit_intercept=st.booleans(),
    seed=st.integers(0, 100),
)
def test_it_equals_a_loop_over_the_rows(damage, gamma, fit_intercept, seed):
    X, y = make_stream(150, seed=seed)
    rng = np.random.default_rng(seed)
    damage(X, y, rng)
    sigma = rng.uniform(0.1, 3, 150)
    blocks, loop = (
        DiscountedLSRegressor(gamma, fit_intercept=fit_intercept) for _ in range(2)
    )
    expected = row_by_row(loop, X, y, sigma)
    predictions = blocks.predict_sequential(X, y, sigma=sigma)
    assert_allclose(predictions, expected, rtol=1e-8, atol=1e-8)
    assert_allclose(blocks.coef_, loop.coef_, rtol=1e-8, atol=1e-12)
    assert blocks.n_eff_ == pytest.approx(loop.n_eff_)


@pytest.mark.parametrize("decades", [0, 3, 9])
def test_it_equals_the_loop_while_there_are_more_columns_than_rows(decades):
    X, y = make_stream(80, 60)
    X *= np.logspace(0, decades, 60)
    X[20], y[30] = X[10], np.nan
    expected = row_by_row(DiscountedLSRegressor(), X, y, [None] * 80)
    assert_allclose(DiscountedLSRegressor().predict_sequential(X, y), expected, 1e-6)


def test_it_agrees_with_padasip_once_the_start_has_faded():
    X, y = make_stream(3000, 8)
    theirs = padasip.filters.FilterRLS(9, mu=0.99, w="zeros").run(y, with_ones(X))[0]
    ours = DiscountedLSRegressor(memory=100).predict_sequential(X, y)
    assert_allclose(ours[2000:], theirs[2000:], atol=1e-8)


def test_no_prediction_sees_its_own_row_or_a_later_one():
    X, y = make_stream(400)
    changed = np.where(np.arange(400) < 333, y, 1e6)
    before, after = (
        DiscountedLSRegressor().predict_sequential(X, target) for target in (y, changed)
    )
    assert_allclose(after[:334], before[:334], rtol=1e-12)
    assert abs(after[334] - before[334]) > 1


def test_it_reads_a_lag_matrix():
    y = load_sunspots()
    lags = make_lag_matrix(y, 20)
    compact, dense = (
        DiscountedLSRegressor().predict_sequential(X, y)
        for X in (lags, np.asarray(lags))
    )
    assert_allclose(compact, dense)
    assert np.std((y - compact)[100:]) < np.std(np.diff(y)[100:])
