"""RidgeAR with a penalty for each column equals the dense formula, wherever it runs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from sklearn_arnet import Forecaster, LagFeaturizer, RidgeAR, summary
from sklearn_arnet._exact import _least_squares
from sklearn_arnet._models.regression.fit import _steps
from tests.estimators.cases import ar3, fit_lags, lagged

each_solver = pytest.mark.parametrize(
    ("solver", "atol"), [("auto", 1e-9), ("sgd", 1e-4)]
)


def dense_ridge(X, y, alpha, weights=None, standardize=True, fit_intercept=True):
    """The coefficients and the intercept, by the normal equations."""
    weights = np.ones(len(X)) if weights is None else weights
    x_mean, y_mean = (np.average(a, axis=0, weights=weights) for a in (X, y))
    if standardize:
        alpha = alpha * np.average((X - x_mean) ** 2, axis=0, weights=weights)
    x_mean, y_mean = x_mean * fit_intercept, y_mean * fit_intercept
    weighted = (X - x_mean).T * weights
    normal = weighted @ (X - x_mean) + np.diag(alpha)
    coef = np.linalg.solve(normal, weighted @ (y - y_mean))
    return coef.T, y_mean - x_mean @ coef


def penalties(size):
    """From 1 to 1,000 in no order, with every fourth zero."""
    alpha = np.random.default_rng(1).permutation(np.geomspace(1, 1000, size))
    alpha[::4] = 0
    return alpha


@each_solver
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(("n_rows", "least"), [(200, 0), (12, 0), (12, 0.5)])
def test_tall_and_wide_fits_of_two_targets_equal_the_formula(
    n_rows, least, fit_intercept, standardize, solver, atol
):
    generator = np.random.default_rng(0)
    X = generator.normal(1, np.geomspace(0.3, 5, 20), (n_rows, 20))
    y = X @ generator.normal(size=(20, 2)) + generator.normal(size=(n_rows, 2))
    alpha, weights = penalties(20) + least, generator.uniform(0.5, 2, n_rows)
    options = {"standardize": standardize, "fit_intercept": fit_intercept}
    fitted = RidgeAR(alpha, solver=solver, tol=1e-14, random_state=0, **options)
    fitted.fit(X, y, weights)
    coef, intercept = dense_ridge(X, y, alpha, weights, **options)
    assert_allclose(fitted.coef_, coef, rtol=0, atol=atol)
    assert_allclose(fitted.intercept_, intercept, rtol=0, atol=atol)
    reversed_coef, _ = dense_ridge(X, y, alpha[::-1], weights, **options)
    assert np.abs(coef - reversed_coef).max() > 0.1


@each_solver
@pytest.mark.parametrize(
    "alpha",
    [penalties(100), *(np.repeat([0, huge], [3, 97]) for huge in (1e12, 1e30))],
    ids=["mixed", "most held", "most held at 1e30"],
)
def test_a_block_of_lags_equals_the_formula(alpha, solver, atol, monkeypatch):
    y = ar3(2000)
    expected, _ = dense_ridge(*lagged(y, 100), alpha)
    assert np.abs(expected).max() > 0.2
    regressor = RidgeAR(alpha, solver=solver, random_state=0)
    assert_allclose(fit_lags(regressor, y, 100).coef_, expected, rtol=0, atol=atol)
    monkeypatch.setattr(_least_squares, "_conjugate_gradients_pay", lambda *_: True)
    assert_allclose(fit_lags(regressor, y, 100).coef_, expected, rtol=0, atol=atol)


def table_with_covariate():
    x = np.random.default_rng(2).normal(0, 3, 600)
    return pd.DataFrame({"x": x, "y": 2 * ar3(600) + x / 2})


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("horizon", [2, 10])
@pytest.mark.parametrize("strategy", ["recursive", "direct", "multioutput"])
def test_every_strategy_equals_the_formula(strategy, horizon, standardize):
    y, alpha = 2 * ar3(600), penalties(12)
    model = Forecaster(
        make_pipeline(LagFeaturizer(12), RidgeAR(list(alpha), standardize=standardize)),
        strategy=strategy,
        horizon=horizon,
    ).fit(y)
    found = np.vstack([each.coef_ for each in model.estimators_[0]])
    assert len(found) == (1 if strategy == "recursive" else horizon)
    X, targets = lagged(y, 12)
    for step, coef in enumerate(found):
        n_rows = len(X) - (horizon - 1 if strategy == "multioutput" else step)
        ahead = targets[step : step + n_rows]
        expected, _ = dense_ridge(X[:n_rows], ahead, alpha, standardize=standardize)
        assert_allclose(coef, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("standardize", [True, False])
def test_direct_steps_with_a_covariate_still_share_one_solve(standardize, monkeypatch):
    shared, fit_delays = [], _steps.fit_delays

    def record(*arguments):
        shared.extend(fit_delays(*arguments))
        return shared

    monkeypatch.setattr(_steps, "fit_delays", record)
    table, alpha = table_with_covariate(), np.append(penalties(12), 400)
    pipeline = make_pipeline(
        LagFeaturizer(12, passthrough=["x"]), RidgeAR(alpha, standardize=standardize)
    )
    Forecaster(pipeline, strategy="direct", horizon=10).fit(table)
    assert len(shared) == 9
    lags, y = lagged(table.y.to_numpy(), 12)
    for step, fitted in enumerate(shared, start=1):
        X = np.column_stack([lags[:-step], table.x[12 + step :]])
        expected, _ = dense_ridge(X, y[step:], alpha, standardize=standardize)
        assert_allclose(fitted.coef_, expected, rtol=0, atol=1e-9)


def test_multioutput_steps_still_share_one_solve(monkeypatch):
    shared, fit_windows = [], _steps.fit_windows

    def record(*arguments):
        shared.append(fit_windows(*arguments))
        return shared[-1]

    monkeypatch.setattr(_steps, "fit_windows", record)
    pipeline = make_pipeline(LagFeaturizer(12), RidgeAR(penalties(12)))
    Forecaster(pipeline, strategy="multioutput", horizon=10).fit(ar3(600))
    assert shared[0].coef_.shape == (10, 12)


def test_a_grid_search_chooses_among_arrays():
    y, grid = ar3(600), [np.array([0, 1e6, 1e6, 0]), np.array([0, 0, 0, 1e6])]
    pipeline = make_pipeline(LagFeaturizer(4), RidgeAR())
    search = GridSearchCV(pipeline, {"ridgear__alpha": grid}, cv=TimeSeriesSplit(3))
    assert_array_equal(search.fit(y, y).best_params_["ridgear__alpha"], grid[1])


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series])
def test_any_sequence_is_kept_as_given(kind):
    X, y = lagged(ar3(200), 3)
    alpha = kind([0, 25, 700])
    fitted = clone(RidgeAR(alpha)).fit(X, y)
    assert_allclose(fitted.coef_, dense_ridge(X, y, np.array([0, 25, 700]))[0])
    assert "700" in repr(fitted)
    restored = pickle.loads(pickle.dumps(fitted))
    assert type(restored.alpha) is type(alpha)
    assert_array_equal(restored.alpha, alpha)
    assert_array_equal(restored.predict(X), fitted.predict(X))


@pytest.mark.parametrize(("last", "is_biased"), [(5, True), (0, False)])
def test_the_summary_says_whether_any_column_is_penalised(last, is_biased):
    fitted = RidgeAR([0, 0, last]).fit(*lagged(ar3(200), 3))
    assert ("penalty biases" in " ".join(str(summary(fitted)).split())) == is_biased


@pytest.mark.parametrize(
    ("alpha", "message"),
    [
        ([1, 2], "each of the 3 columns of X; got 2"),
        ([1], "each of the 3 columns of X; got 1"),
        ([], "each of the 3 columns of X; got 0"),
        ([1, -2, 3], r"alpha\[1\] must be a number in \[0, inf\); got -2"),
        (np.array([1, 2, np.nan]), r"alpha\[2\] must be .* got nan"),
        ([np.inf, 2, 3], r"alpha\[0\] must be .* got inf"),
        ([1, "2", 3], r"alpha\[1\] must be .* got '2'"),
        (np.ones(3, dtype=bool), r"alpha\[0\] must be .* got True"),
        (np.ones((3, 1)), r"1-D array .* got shape \(3, 1\)"),
    ],
)
def test_a_bad_array_is_refused(alpha, message):
    y, pipeline = ar3(200), make_pipeline(LagFeaturizer(3), RidgeAR(alpha))
    with pytest.raises(ValueError, match=message):
        pipeline.fit(y, y)
    for strategy in ("recursive", "direct", "multioutput"):
        with pytest.raises(ValueError, match=message):
            Forecaster(pipeline, strategy=strategy, horizon=10).fit(y)
