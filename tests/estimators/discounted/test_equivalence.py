"""DiscountedLSRegressor gives what the textbook formulas and its peers give."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

from sklearn_arnet import DiscountedLSRegressor, LagFeaturizer
from sklearn_arnet.datasets import load_co2, make_ar_process

from .helpers import (
    by_the_paper,
    make_lag_matrix,
    make_stream,
    parameters_of,
    with_ones,
)


@given(
    seed=st.integers(0, 1000),
    cuts=st.sets(st.integers(1, 699), max_size=6),
    gamma=st.sampled_from([0.95, 0.999, 1.0]),
    has_sigma=st.booleans(),
    fit_intercept=st.booleans(),
)
def test_any_split_equals_one_fit_and_the_paper(
    seed, cuts, gamma, has_sigma, fit_intercept
):
    X, y = make_stream(700, seed=seed)
    rng = np.random.default_rng(seed)
    X[:2] = X[rng.integers(700, size=20), 1] = y[rng.integers(700, size=20)] = np.nan
    sigma = rng.uniform(0.2, 2, 700) if has_sigma else None
    whole, split = (
        DiscountedLSRegressor(gamma, fit_intercept=fit_intercept) for _ in range(2)
    )
    whole.fit(X, y, sigma=sigma)
    for rows in np.split(np.arange(700), sorted(cuts)):
        split.partial_fit(X[rows], y[rows], sigma=sigma[rows] if has_sigma else None)

    paper = by_the_paper(with_ones(X) if fit_intercept else X, y, gamma, sigma)
    for model in (whole, split):
        parameters = parameters_of(model)[not fit_intercept :]
        assert_allclose(parameters, paper.parameters, rtol=1e-10)
        assert_allclose(model.covariance_, paper.covariance, rtol=1e-8, atol=1e-14)
        assert_allclose([model.chi2_, model.n_eff_], [paper.chi2, paper.n_eff], 1e-10)
        assert model.n_samples_used_ == np.isfinite(X.sum(axis=1) + y).sum()
    assert_allclose(split.noise_std_, whole.noise_std_, rtol=1e-10)
    assert_allclose(split.feature_means_, whole.feature_means_, atol=1e-12)


def test_infinite_memory_equals_statsmodels_wls():
    X, y = make_stream(300)
    weights = np.random.default_rng(1).uniform(0.1, 5, 300)
    model = DiscountedLSRegressor(memory=np.inf).fit(X, y, weights)
    wls = sm.WLS(y, with_ones(X), weights).fit()
    assert_allclose(parameters_of(model), wls.params, rtol=1e-11)
    assert_allclose(model.covariance_, wls.cov_params(), rtol=1e-9)
    assert_allclose([model.chi2_, model.noise_std_**2], [wls.ssr, wls.scale])
    new = wls.get_prediction(with_ones(X[:9] * 5))
    assert_allclose(model.predict(X[:9] * 5, True), [new.predicted_mean, new.se_obs])


def test_known_errors_fix_the_scale_of_the_covariance():
    X, y = make_stream(300)
    sigma = np.random.default_rng(1).uniform(0.1, 5, 300)
    model = DiscountedLSRegressor(memory=np.inf).fit(X, y, sigma=sigma)
    wls = sm.WLS(y, with_ones(X), sigma**-2).fit(cov_type="fixed scale")
    assert_allclose(model.covariance_, wls.cov_params(), rtol=1e-9)
    of_line = np.diag(with_ones(X) @ wls.cov_params() @ with_ones(X).T)
    std = model.predict(X, return_std=True)[1]
    assert_allclose(std**2, of_line + np.mean(sigma**2))


def test_a_step_decays_as_gamma_squared():
    ones = np.ones((1000, 1))
    model = DiscountedLSRegressor(0.9, fit_intercept=False).fit(ones, ones[:, 0])
    response = model.predict_sequential(ones[:40], np.zeros(40))
    assert_allclose(response, 0.81 ** np.arange(40), atol=1e-12)
    assert model.n_eff_ == pytest.approx(1 / (1 - 0.81))


def test_memory_replaces_gamma():
    X, y = make_stream(200)
    with pytest.warns(UserWarning, match="gamma=0.5 has no effect"):
        by_memory = DiscountedLSRegressor(0.5, memory=1 / (1 - 0.98**2)).fit(X, y)
    assert_allclose(by_memory.coef_, DiscountedLSRegressor(0.98).fit(X, y).coef_)


def test_several_targets_equal_one_fit_each():
    X, y = make_stream(400)
    Y = np.column_stack([y, 100 * y[::-1]])
    joint = DiscountedLSRegressor(0.99).fit(X[:300], Y[:300])
    predictions = joint.predict_sequential(X[300:], Y[300:])
    for k, target in enumerate(Y.T):
        single = DiscountedLSRegressor(0.99).fit(X[:300], target[:300])
        assert_allclose(
            predictions[:, k], single.predict_sequential(X[300:], target[300:])
        )
        assert_allclose(joint.covariance_[k], single.covariance_)
        assert_allclose(joint.predict(X, True)[1][:, k], single.predict(X, True)[1])


@pytest.mark.parametrize("form", [lambda lags: lags, np.asarray])
def test_lags_of_a_real_series_equal_weighted_least_squares(form):
    y = load_co2()
    lags = form(make_lag_matrix(y, 60))
    model = DiscountedLSRegressor(memory=500).fit(lags, y)
    X = np.asarray(lags)
    rows = np.isfinite(X.sum(axis=1) + y)
    weights = (1 - 1 / 500) ** np.arange(len(y))[::-1]
    expected = LinearRegression().fit(X[rows], y[rows], weights[rows])
    assert_allclose(model.coef_, expected.coef_, atol=1e-8)


def test_a_fit_never_holds_the_dense_lag_matrix():
    y = make_ar_process(100_000, [0.5], random_state=0)
    lags = make_lag_matrix(y, 300)
    tracemalloc.start()
    model = DiscountedLSRegressor(memory=50_000).fit(lags, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * np.prod(lags.shape) / 8
    assert model.coef_[0] == pytest.approx(0.5, abs=0.02)


def test_sgd_reaches_the_exact_objective_and_the_stream_goes_on():
    y = load_co2()
    X = LagFeaturizer(24).fit_transform(y)
    exact = DiscountedLSRegressor(memory=300).fit(X, y)
    sgd = DiscountedLSRegressor(memory=300, solver="sgd", random_state=0).fit(X, y)
    weights = (1 - 1 / 300) ** np.arange(len(y))[::-1]
    objective = np.nansum(weights * (y - X @ sgd.coef_ - sgd.intercept_) ** 2)
    assert objective == pytest.approx(exact.chi2_, rel=1e-3)
    assert sgd.n_iter_ > 1
    assert_array_equal(
        *(model.partial_fit(X[-9:], y[-9:]).coef_ for model in (sgd, exact))
    )


@pytest.mark.parametrize("n_batches", [1, 16])
def test_nist_regressions_have_five_correct_digits(data_dir, n_batches):
    certified = json.loads((data_dir / "nist" / "certified.json").read_text())
    for name, truth in certified["regression"].items():
        table = np.loadtxt(data_dir / "nist" / f"{name}.csv", delimiter=",", skiprows=1)
        y, X = table[:, 0], table[:, 1:]
        if truth["model"] == "polynomial":
            X = X ** np.array(truth["terms"][1:])
        model = DiscountedLSRegressor(memory=np.inf)
        for rows in np.array_split(np.arange(len(y)), n_batches):
            model.partial_fit(X[rows], y[rows])
        assert_allclose(parameters_of(model), truth["beta"], rtol=1e-5, err_msg=name)
        if truth["residual_sd"] > 0:
            errors = np.sqrt(np.diag(model.covariance_))
            assert_allclose(errors, truth["se"], rtol=1e-5, err_msg=name)


def test_a_pickle_resumes_exactly_and_does_not_grow():
    X, y = make_stream(20_000)
    model = DiscountedLSRegressor(0.99).fit(X[:300], y[:300])
    early = pickle.dumps(model)
    resumed = pickle.loads(early)
    assert_array_equal(
        *(m.predict_sequential(X[300:], y[300:]) for m in (model, resumed))
    )
    assert_array_equal(model.covariance_, resumed.covariance_)
    assert len(pickle.dumps(model)) == len(early)
    assert b"_exact" not in early
