"""The CV estimators equal a grid search, and SubsetAR equals brute force."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit

from sklearn_arnet import (
    LagFeaturizer,
    LassoAR,
    LassoARCV,
    RidgeAR,
    RidgeARCV,
    SubsetAR,
)
from sklearn_arnet.datasets import load_sunspots
from tests.estimators.cases import fit_lags, lagged, lstsq, real_series


@pytest.mark.parametrize("cv", [None, 3, KFold(3), TimeSeriesSplit(2, gap=30)], ids=str)
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(
    ("path", "single"),
    [
        (RidgeARCV(12), RidgeAR()),
        (LassoARCV(12), LassoAR()),
        (LassoARCV(12, l1_ratio=0.5), LassoAR(l1_ratio=0.5)),
    ],
    ids=repr,
)
def test_paths_equal_a_grid_search(path, single, standardize, cv):
    X, y = lagged(load_sunspots(), 40)
    path = clone(path).set_params(cv=cv, standardize=standardize).fit(X, y)
    single = clone(single).set_params(standardize=standardize)
    folds = cv if hasattr(cv, "split") else TimeSeriesSplit(cv or 5)
    search = GridSearchCV(
        single, {"alpha": path.alphas_}, cv=folds, scoring="neg_mean_squared_error"
    ).fit(X, y)
    assert path.alphas_[0] > path.alpha_ > path.alphas_[-1]
    assert path.alpha_ == search.best_params_["alpha"]
    errors = -search.cv_results_["mean_test_score"]
    assert_allclose(path.mse_path_.mean(axis=1), errors, rtol=1e-6)
    assert_allclose(path.coef_, search.best_estimator_.coef_, atol=1e-9)
    last = single.set_params(alpha=path.alphas_[-1]).fit(X, y)
    assert_allclose(path.coef_path_[:, -1], last.coef_, atol=1e-7)


def test_the_lassos_grid_starts_where_the_first_lag_enters():
    fitted = fit_lags(LassoARCV(), load_sunspots(), 20)
    assert_array_equal(np.count_nonzero(fitted.coef_path_[:, :2], axis=0), [0, 1])


@pytest.mark.parametrize("regressor", [RidgeARCV(), LassoARCV()], ids=repr)
def test_folds_shorter_than_the_lags_are_left_out(regressor):
    y = load_sunspots()
    X, later = (
        LagFeaturizer(100).fit_transform(y),
        list(TimeSeriesSplit(5).split(y))[1:],
    )
    with pytest.warns(UserWarning, match="Only 4 of the 5 folds"):
        fitted = clone(regressor).fit(X, y)
    expected = clone(regressor).set_params(cv=later).fit(X, y)
    assert_array_equal(fitted.mse_path_, expected.mse_path_)
    with pytest.raises(ValueError, match="Only 0 of the 1 folds"):
        clone(regressor).set_params(cv=[(range(50), range(50, 300))]).fit(X, y)


@pytest.mark.parametrize("regressor", [RidgeARCV(30), LassoARCV(30)], ids=repr)
def test_the_default_grid_reaches_the_strengths_of_a_smooth_series(regressor):
    X, y = lagged(real_series("taylor").cumsum(), 50)
    assert len(y) * regressor.fit(X, y).noise_std_ ** 2 < 1.5 * rss(X, y, slice(None))


@pytest.mark.parametrize("regressor", [RidgeARCV(8), LassoARCV(8)], ids=repr)
@pytest.mark.parametrize("scale", [1e-100, 1e150])
def test_paths_follow_the_units_of_data_and_weights(regressor, scale):
    X, y = lagged(load_sunspots() / 100, 20)
    regressor = clone(regressor).set_params(standardize=False)
    expected = clone(regressor).fit(X, y)
    assert_allclose(
        regressor.fit(scale * X, scale * y).coef_, expected.coef_, atol=1e-9
    )
    assert_allclose(regressor.alpha_, scale**2 * expected.alpha_)
    weights = np.full(len(y), scale**2)
    assert_allclose(regressor.fit(X, y, weights).coef_, expected.coef_, atol=1e-9)


def rss(X, y, columns):
    coef, intercept = lstsq(X[:, columns], y)
    return np.sum((y - X[:, columns] @ coef - intercept) ** 2)


@given(seed=st.integers(0, 10**6), p=st.integers(2, 9), size=st.integers(1, 5))
def test_subset_equals_brute_force(seed, p, size):
    generator = np.random.default_rng(seed)
    X = generator.standard_normal((30, p)) + 3 * generator.standard_normal((30, 1))
    if seed % 3 == 0:
        X[:, -1] = X[:, 0]
    y = X @ generator.standard_normal(p) + generator.standard_normal(30)
    lowest = min(rss(X, y, list(s)) for s in combinations(range(p), min(size, p)))
    fitted = SubsetAR(size).fit(X, y)
    assert np.count_nonzero(fitted.coef_) <= size
    assert_allclose(30 * fitted.noise_std_**2, lowest, rtol=1e-9)


def test_beyond_twenty_columns_no_swap_helps():
    X, y = lagged(real_series("taylor")[:1200], 50)
    kept = list(np.flatnonzero(SubsetAR(4).fit(X, y).support_))
    greedy = []
    for _ in range(4):
        greedy.append(min(range(50), key=lambda j: rss(X, y, [*greedy, j])))
    swaps = ([*kept[:i], j, *kept[i + 1 :]] for i in range(4) for j in range(50))
    assert rss(X, y, kept) <= min(rss(X, y, swap) for swap in swaps) * (1 + 1e-9)
    assert rss(X, y, kept) < rss(X, y, greedy)
