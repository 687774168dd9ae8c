"""The exact estimators equal statsmodels, scikit-learn and NIST's certified values."""

import json

import numpy as np
import pytest
import scipy.linalg
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNet, Ridge
from statsmodels.tsa.ar_model import AutoReg

from sklearn_arnet import ClassicARRegressor, LassoAR, RidgeAR
from sklearn_arnet.datasets import load_sunspots
from tests.estimators.cases import ar3, fit_lags, lagged, lstsq, real_series


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize(
    ("name", "lags"),
    [("co2", 156), ("taylor", 336), ("airpassengers", 13), ("walk", [1, 2, 50])],
)
def test_classic_equals_autoreg(name, lags, intercept):
    y = real_series(name)
    expected = AutoReg(y, lags, trend="c" if intercept else "n").fit()
    fitted = fit_lags(ClassicARRegressor(True, fit_intercept=intercept), y, lags)
    parameters = np.append(fitted.intercept_, fitted.coef_)[not intercept :]
    assert_allclose(parameters, expected.params, rtol=1e-8, atol=1e-8)
    assert_allclose(fitted.noise_std_**2, expected.sigma2, rtol=1e-8)
    assert_allclose([fitted.aic_, fitted.bic_], [expected.aic, expected.bic], rtol=1e-8)
    unit = np.outer(expected.bse, expected.bse)
    assert_allclose(fitted.covariance_ / unit, expected.cov_params() / unit, atol=1e-8)


def test_weighted_statistics_equal_wls():
    X, y = lagged(load_sunspots(), 15)
    weights = np.random.default_rng(0).uniform(0.5, 9, len(y))
    expected = sm.WLS(y, sm.add_constant(X), weights).fit()
    fitted = ClassicARRegressor(True).fit(X, y, weights)
    correction = expected.df_resid / expected.nobs
    assert_allclose(fitted.covariance_, expected.cov_params() * correction, rtol=1e-7)
    assert_allclose(fitted.aic_, expected.aic + 2)  # WLS does not count the variance.
    assert not hasattr(
        fitted.set_params(store_covariance=False).fit(X, y), "covariance_"
    )


def uneven_problem(n_rows):
    """Lags of a real series beside covariates in other units, with weights."""
    generator = np.random.default_rng(0)
    X, y = lagged(load_sunspots(), 20)
    X = np.column_stack([X, generator.normal(3, [0.1, 300], (len(X), 2))])
    return X[:n_rows], y[:n_rows], generator.uniform(0, 3, len(X))[:n_rows]


def standardized_fit(reference, X, y, weights):
    y_std = np.sqrt(np.cov(y, aweights=weights, ddof=0))
    x_std = np.sqrt(np.diag(np.cov(X.T, aweights=weights, ddof=0)))
    reference.fit(X / x_std, y / y_std, weights)
    return reference.coef_ * y_std / x_std, reference.intercept_ * y_std


@pytest.mark.parametrize("n_rows", [280, 15])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("alpha", [1e-3, 30, 1e7])
def test_ridge_equals_scikit_learn(alpha, intercept, n_rows):
    data = uneven_problem(n_rows)
    reference = Ridge(alpha, fit_intercept=intercept, solver="svd").fit(*data)
    fitted = RidgeAR(alpha, fit_intercept=intercept, standardize=False).fit(*data)
    assert_allclose(fitted.coef_, reference.coef_, rtol=1e-7, atol=1e-10)
    assert_allclose(fitted.intercept_, reference.intercept_, rtol=1e-7)
    coef, level = standardized_fit(reference, *data)
    fitted.set_params(standardize=True).fit(*data)
    assert_allclose(fitted.coef_, coef, rtol=1e-7, atol=1e-10)
    assert_allclose(fitted.intercept_, level, rtol=1e-7)


@pytest.mark.parametrize("n_rows", [280, 15])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.4])
@pytest.mark.parametrize(("alpha", "standardize"), [(20, False), (0.03, True)])
def test_lasso_equals_scikit_learn(alpha, standardize, l1_ratio, intercept, n_rows):
    data = uneven_problem(n_rows)
    shared = {"l1_ratio": l1_ratio, "fit_intercept": intercept}
    reference = ElasticNet(alpha, tol=1e-13, max_iter=10**6, **shared)
    if standardize:
        coef, level = standardized_fit(reference, *data)
    else:
        coef, level = reference.fit(*data).coef_, reference.intercept_
    fitted = LassoAR(alpha, standardize=standardize, **shared).fit(*data)
    assert 0 < np.count_nonzero(coef) < len(coef)
    assert_array_equal(fitted.coef_ == 0, coef == 0)
    assert_allclose(fitted.coef_, coef, atol=1e-7)
    assert_allclose(fitted.intercept_, level, atol=1e-6)


@pytest.mark.parametrize("alpha", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize(("name", "p"), [("taylor", 700), ("co2", 156)])
def test_the_lassos_duality_gap_is_met_on_collinear_lags(name, p, alpha):
    X, y = lagged(real_series(name), p)
    fitted = LassoAR(alpha).fit(X, y)
    Z, target = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()
    coef = fitted.coef_ * X.std(axis=0) / y.std()
    residuals = target - Z @ coef
    primal = np.mean(residuals**2) / 2 + alpha * np.abs(coef).sum()
    point = residuals * min(1, alpha * len(y) / np.abs(Z.T @ residuals).max())
    dual = np.mean(point * target) - np.mean(point**2) / 2
    assert primal - dual < 1e-6 * primal
    assert fitted.dual_gap_ < 1e-6 * primal


def test_a_lasso_that_is_cut_short_warns():
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        fit_lags(LassoAR(1e-6, max_iter=1), real_series("taylor"), 300)


def test_five_digits_on_every_nist_regression(data_dir):
    certified = json.loads((data_dir / "nist/certified.json").read_text())["regression"]
    assert len(certified) == 9
    for name, case in certified.items():
        table = np.loadtxt(data_dir / f"nist/{name}.csv", delimiter=",", skiprows=1)
        X, y = table[:, 1:], table[:, 0]
        if case["model"] == "polynomial":
            X = X ** np.array(case["terms"][1:])
        for regressor in ClassicARRegressor(), RidgeAR(0), LassoAR(0):
            regressor.fit(X, y)
            parameters = np.append(regressor.intercept_, regressor.coef_)
            assert_allclose(parameters, case["beta"], rtol=1e-5, err_msg=name)


@pytest.mark.parametrize("n", [300, 3000, 100_000])
def test_a_twice_integrated_series_agrees_with_qr(n):
    """The three lengths take the plain, the refined and the QR route."""
    y = np.random.default_rng(0).standard_normal(n).cumsum().cumsum()
    X, target = lagged(y, 30)
    q, r = np.linalg.qr(X - X.mean(axis=0))
    expected = scipy.linalg.solve_triangular(r, q.T @ (target - target.mean()))
    assert_allclose(expected[:2], [2, -1], atol=0.3)
    assert_allclose(fit_lags(ClassicARRegressor(), y, 30).coef_, expected, atol=1e-6)


def test_thousands_of_lags_satisfy_the_normal_equations():
    """This size goes by conjugate gradients, and is too large for a dense oracle."""
    y = real_series("elecdemand")
    fitted = fit_lags(ClassicARRegressor(), y, 3000)
    residuals = (
        y[3000:] - np.convolve(y[:-1], fitted.coef_, "valid") - fitted.intercept_
    )
    products = np.correlate(y[:-1] - y.mean(), residuals, "valid")
    assert np.abs(products).max() < 1e-10 * len(y) * y.std() * residuals.std()
    assert abs(residuals.mean()) < 1e-9 * residuals.std()


def test_uneven_weights_on_many_lags_equal_the_plain_formula():
    X, y = lagged(ar3(6000), 500)
    weights = np.random.default_rng(0).exponential(size=len(y))
    fitted = ClassicARRegressor().fit(X, y, weights)
    assert_allclose(fitted.coef_, lstsq(X, y, weights)[0], atol=1e-10)


def test_a_lasso_whose_objective_drowns_in_rounding_warns():
    regressor = LassoAR(fit_intercept=False, standardize=False)
    with pytest.warns(ConvergenceWarning, match="Remove the level"):
        regressor.fit(*lagged(1e7 + ar3(1000), 24))


def test_many_lags_of_one_series_in_two_units_have_the_least_norm():
    X, y = lagged(ar3(2500), 700)
    single = ClassicARRegressor().fit(X, y)
    both = ClassicARRegressor().fit(np.hstack([X, 2 * X + 32]), y)
    assert_allclose(
        both.coef_, np.append(single.coef_, 2 * single.coef_) / 5, atol=1e-9
    )
    assert_allclose(both.aic_, single.aic_)
