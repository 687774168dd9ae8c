"""Sparse AR-Net keeps the true lags, and does not shrink them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arnet import ARNetRegressor, ClassicARRegressor
from sklearn_arnet._sgd._sparsity import Penalty
from sklearn_arnet.datasets import make_ar_process
from sklearn_arnet.metrics import stpe
from tests.estimators.cases import AR3, ar3, fit_lags, lagged, lstsq, mse, real_series


def placed(lags, p):
    coef = np.zeros(p)
    coef[np.array(lags) - 1] = AR3
    return coef


@pytest.mark.parametrize(
    ("lags", "p", "shares"),
    [
        ([1, 2, 3], 3, [1.0, "auto"]),
        ([1, 2, 3], 1000, [0.003, 0.03, "auto"]),
        ([1, 168, 720], 1000, [0.003, 0.03, "auto"]),
        ([1, 168, 2400], 2500, [0.001, "auto"]),
    ],
)
def test_exactly_the_true_lags_are_kept(lags, p, shares):
    coef = placed(lags, p)
    y = make_ar_process(100_000, coef, random_state=0)
    oracle = fit_lags(ClassicARRegressor(), y[p - max(lags) :], lags)
    for share in shares:
        fitted = fit_lags(ARNetRegressor(share, random_state=0), y, p)
        assert_array_equal(fitted.support_, coef != 0)
        assert_array_equal(fitted.coef_ != 0, coef != 0)
        assert_allclose(fitted.coef_[fitted.support_], oracle.coef_, atol=1e-5)


@pytest.mark.parametrize("penalty", ["sigmoid", "sqrt"])
@pytest.mark.parametrize(("share", "bound"), [("auto", 3.2), (0.15, 4)])
def test_a_thousand_points_are_enough(share, bound, penalty):
    coef, regressor = placed([1, 3, 10], 20), ARNetRegressor(share, penalty=penalty)
    series = (make_ar_process(1000, coef, random_state=seed) for seed in range(100))
    errors = [stpe(coef, fit_lags(regressor, y, 20).coef_) for y in series]
    assert np.mean(errors) <= bound


@pytest.mark.parametrize("name", ["taxi", "taylor"])
def test_real_series_keep_their_daily_and_weekly_lags(name, request):
    y = real_series(name, request)
    X, target = lagged(y, 700)
    cut = len(y) * 4 // 5 - 700
    train, test = (X[:cut], target[:cut]), (X[cut:], target[cut:])
    sparse = ARNetRegressor("auto", random_state=0).fit(*train)
    assert sparse.support_.sum() <= 70
    assert sparse.support_[46:49].any()
    assert sparse.support_[335]
    assert mse(sparse, *test) < 1.03 * mse(ClassicARRegressor().fit(*train), *test)
    refit, _ = lstsq(train[0][:, sparse.support_], train[1])
    assert_allclose(sparse.coef_[sparse.support_], refit, atol=1e-6)


def test_a_stronger_penalty_keeps_fewer_lags():
    y = real_series("co2")

    def n_kept(*arguments, **options):
        return fit_lags(ARNetRegressor(*arguments, **options), y, 156).support_.sum()

    assert 156 == n_kept(1.0) > n_kept(0.9) > n_kept(0.3) > n_kept(0.001) > 0
    strengths = [n_kept(0.5, c_lambda=c) for c in (0, 1e-5, 1e-2, 1e4)]
    assert 156 == strengths[0] > strengths[1] > strengths[2] > strengths[3] == 0


def test_white_noise_keeps_no_lag():
    y = 3 + np.random.default_rng(0).standard_normal(2000)
    fitted = fit_lags(ARNetRegressor("auto"), y, 20)
    assert not fitted.support_.any()
    assert_allclose(fitted.intercept_, y[20:].mean())


@pytest.mark.parametrize("share", ["auto", 0.02])
def test_a_few_columns_are_found_among_more_than_there_are_rows(share):
    generator = np.random.default_rng(0)
    X = generator.standard_normal((100, 150))
    y = X[:, [4, 80, 120]] @ [2, -3, 2] + 0.3 * generator.standard_normal(100)
    fitted = ARNetRegressor(share).fit(X, y)
    assert_array_equal(np.flatnonzero(fitted.support_), [4, 80, 120])


def test_an_ill_conditioned_series_keeps_its_two_lags():
    y = np.random.default_rng(0).standard_normal(20_000).cumsum().cumsum()
    fitted = fit_lags(ARNetRegressor("auto"), y, 20)
    assert_array_equal(np.flatnonzero(fitted.support_), [0, 1])


@pytest.mark.parametrize("loss", ["huber", "absolute_error", "quantile"])
def test_sparsity_works_under_every_loss(loss):
    y = ar3(5000)
    fitted = fit_lags(ARNetRegressor("auto", loss=loss, quantile=0.8), y, 20)
    assert_array_equal(np.flatnonzero(fitted.coef_), [0, 1, 2])
    dense = fit_lags(ARNetRegressor(loss=loss, quantile=0.8), y[17:], 3)
    assert_allclose(fitted.coef_[:3], dense.coef_, atol=2e-3)


def test_the_penalties_are_the_papers():
    size = np.geomspace(1e-4, 2, 30)
    formulas = {
        "sigmoid": lambda c: 2 / (1 + np.exp(-2.5 * c ** (1 / 4))) - 1,
        "sqrt": np.sqrt,
    }
    for kind, formula in formulas.items():
        penalty, step = Penalty(kind, c1=2.5, c2=4), 1e-6 * size
        assert_allclose(penalty.value(size), formula(size))
        slope = (formula(size + step) - formula(size - step)) / (2 * step)
        assert_allclose(penalty.slope(size), slope, rtol=1e-6)


@pytest.mark.parametrize("penalty", ["sigmoid", "sqrt"])
def test_a_meter_reading_is_not_pruned_to_nothing(penalty):
    X, y = lagged(real_series("elecdemand").cumsum(), 100)
    sparse = ARNetRegressor(0.2, penalty=penalty).fit(X, y)
    assert sparse.support_.sum() < 60
    assert mse(sparse, X, y) < 1.1 * mse(ClassicARRegressor().fit(X, y), X, y)
