"""Untuned, the SGD core reaches the exact answer on real series."""

import numpy as np
import pytest
from sklearn.base import clone

from sklearn_arnet import (
    ARNetRegressor,
    ClassicARRegressor,
    DiscountedLSRegressor,
    LassoAR,
    RidgeAR,
)
from sklearn_arnet._design._whitening import Whitener
from sklearn_arnet.datasets import make_ar_coef, make_ar_process
from sklearn_arnet.metrics import stpe
from tests.estimators.cases import ar3, fit_lags, lagged, lstsq, real_series

LAGS = {
    "taxi": 336,
    "vic_elec": 700,
    "taylor": 700,
    "co2": 156,
    "airpassengers": 13,
    "walk": 100,
}
UNITS = [(1, 0), (1e-6, 0), (1e9, 0), (1, 1e9), (1e3, -1e9)]


@pytest.mark.parametrize(("name", "p"), LAGS.items())
def test_default_arnet_gives_least_squares(name, p, request, monkeypatch):
    y = real_series(name, request)
    X, target = lagged(y, p)
    coef, intercept = lstsq(X, target)
    lowest = np.mean((target - X @ coef - intercept) ** 2)
    # The Gram matrix is off limits: only the series' own whitening may be used.
    monkeypatch.delattr(Whitener, "explicit")
    monkeypatch.delattr("sklearn_arnet._design._whitening.gram")
    for seed, (scale, offset) in enumerate(UNITS):
        fitted = fit_lags(ARNetRegressor(random_state=seed), scale * y + offset, p)
        residuals = target - X @ fitted.coef_
        assert residuals.var() < 1.001 * lowest
        assert (fitted.noise_std_ / scale) ** 2 < 1.001 * lowest
        assert stpe(coef, fitted.coef_) < 1
        assert fitted.loss_curve_[0] > 1.001 * fitted.loss_curve_[-1]


@pytest.mark.parametrize("p", [1, 25])
def test_arnet_is_as_precise_as_classic_on_the_papers_processes(p):
    coef = make_ar_coef(p, random_state=p)
    y = make_ar_process(30_000, coef, random_state=0)
    errors = [
        stpe(coef, fit_lags(regressor, y, p).coef_)
        for regressor in (ARNetRegressor(), ClassicARRegressor())
    ]
    assert abs(errors[0] - errors[1]) < 0.1
    assert errors[0] < 10


def objective(regressor, X, y):
    squares = (y - regressor.predict(X)) ** 2 / y.var()
    coef = regressor.coef_ * X.std(axis=0) / y.std()
    if isinstance(regressor, RidgeAR):
        return squares.sum() + regressor.alpha * coef @ coef
    if isinstance(regressor, LassoAR):
        share = regressor.l1_ratio
        penalty = share * np.abs(coef).sum() + (1 - share) * coef @ coef / 2
        return squares.mean() / 2 + regressor.alpha * penalty
    gamma = getattr(regressor, "gamma", 1.0)
    return squares @ gamma ** (2 * np.arange(len(y))[::-1])


@pytest.mark.parametrize("name", ["taylor", "co2", "airpassengers", "walk"])
@pytest.mark.parametrize(
    "regressor",
    [
        ClassicARRegressor(),
        RidgeAR(),
        RidgeAR(1e4),
        LassoAR(),
        LassoAR(1e-4, l1_ratio=0.5),
        DiscountedLSRegressor(),
    ],
    ids=repr,
)
def test_solver_sgd_reaches_the_exact_objective(regressor, name):
    X, y = lagged(real_series(name), LAGS[name])
    exact = clone(regressor).fit(X, y)
    iterated = clone(regressor).set_params(solver="sgd", random_state=0).fit(X, y)
    assert objective(iterated, X, y) == pytest.approx(objective(exact, X, y), rel=1e-3)
    assert not np.array_equal(iterated.coef_, exact.coef_)
    assert (iterated.coef_ == 0).any() == (exact.coef_ == 0).any()


def test_lags_that_mirror_each_other_across_columns_still_converge():
    """Each block's own whitening cannot see this, so the core must change its own."""
    y = real_series("taylor")
    twin = y + np.random.default_rng(0).normal(0, 1, len(y)).cumsum()
    X, target = lagged(y, 100)
    X = np.hstack([X, lagged(twin, 100)[0]])
    fitted = ARNetRegressor(random_state=0).fit(X, target)
    assert stpe(lstsq(X, target)[0], fitted.coef_) < 0.1


def test_a_twice_integrated_series_converges():
    y = np.random.default_rng(0).standard_normal(20_000).cumsum().cumsum()
    fitted, exact = (
        fit_lags(r, y, 20) for r in (ARNetRegressor(), ClassicARRegressor())
    )
    assert stpe(exact.coef_, fitted.coef_) < 0.1


def test_a_signal_in_the_difference_of_two_blocks_is_found():
    series, signal = ar3(5000), np.random.default_rng(1).standard_normal(5000)
    X = np.hstack([lagged(series + share * signal, 24)[0] for share in (0, 1e-5)])
    y = signal[23:-1] + 0.1 * ar3(len(X), seed=2)
    exact = ClassicARRegressor().fit(X, y)
    assert exact.noise_std_ < 0.15
    assert ARNetRegressor().fit(X, y).noise_std_ < 1.0005 * exact.noise_std_


def test_a_trend_as_covariate_of_a_trending_series():
    X, y = lagged(np.arange(20_000) + ar3(20_000), 24)
    X = np.column_stack([X, np.arange(len(y))])
    assert stpe(lstsq(X, y)[0], ARNetRegressor().fit(X, y).coef_) < 0.1
