"""The CV estimators with groups, and with columns of very different scales."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline

from sklearn_arnet import LagFeaturizer, LassoARCV, RidgeAR, RidgeARCV
from tests.estimators.cases import ar3, lagged

each_cv = pytest.mark.parametrize("Search", [RidgeARCV, LassoARCV])
SERIES = ar3(120)
GROUPS = np.arange(120) // 7 % 4
FOLDS = list(GroupKFold(3).split(SERIES, groups=GROUPS))


def after_lags(regressor):
    return make_pipeline(LagFeaturizer(3), regressor)


@each_cv
def test_routed_groups_and_weights_arrive(Search):
    weights = np.linspace(1, 5, 120)
    expected = Search(5, cv=FOLDS).fit(
        LagFeaturizer(3).fit_transform(SERIES), SERIES, weights
    )
    with sklearn.config_context(enable_metadata_routing=True):
        search = Search(5, cv=GroupKFold(3)).set_fit_request(sample_weight=True)
        after_lags(search).fit(SERIES, SERIES, groups=GROUPS, sample_weight=weights)
    assert_allclose(search.mse_path_, expected.mse_path_)


@each_cv
def test_groups_are_routed_through_an_outer_split(Search):
    X, y = lagged(ar3(123), 3)
    with sklearn.config_context(enable_metadata_routing=True):
        result = cross_validate(
            Search(5, cv=GroupKFold(3)),
            X,
            y,
            cv=KFold(2),
            params={"groups": GROUPS},
            return_estimator=True,
        )
    expected = Search(5, cv=GroupKFold(3)).fit(X[60:], y[60:], groups=GROUPS[60:])
    assert_allclose(result["estimator"][0].mse_path_, expected.mse_path_)


@each_cv
def test_groups_for_the_outer_split_alone_and_under_an_alias(Search):
    X, y = lagged(ar3(123), 3)
    with sklearn.config_context(enable_metadata_routing=True):
        outer = {"cv": GroupKFold(3), "params": {"groups": GROUPS}}
        scores = cross_validate(Search(5), X, y, **outer)["test_score"]
        search = Search(5, cv=GroupKFold(3).set_split_request(groups="store"))
        make_pipeline(search).fit(X, y, store=GROUPS)
    assert_allclose(scores, cross_validate(Search(5), X, y, cv=FOLDS)["test_score"])
    assert_allclose(search.mse_path_, Search(5, cv=FOLDS).fit(X, y).mse_path_)


@each_cv
def test_groups_need_no_routing_but_a_splitter(Search):
    groups = {f"{Search.__name__.lower()}__groups": GROUPS}
    got = after_lags(Search(5, cv=GroupKFold(3))).fit(SERIES, SERIES, **groups)
    expected = after_lags(Search(5, cv=FOLDS)).fit(SERIES, SERIES)
    assert_allclose(got[-1].mse_path_, expected[-1].mse_path_)
    with pytest.raises(ValueError, match="groups, but cv is no splitter"):
        after_lags(Search(5)).fit(SERIES, SERIES, **groups)


def scaled_columns(n_rows, exponents):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(n_rows, len(exponents))) + rng.normal(size=(n_rows, 1))
    scales = 10.0 ** np.array(exponents)
    return Z, scales, Z.sum(axis=1) + 0.1 * rng.normal(size=n_rows)


def plain_ridge(Z, scales, y, alpha):
    """The coefficients of Z, from normal equations that are evenly scaled."""
    Z, y = Z - Z.mean(axis=0), y - y.mean()
    matrix = Z.T @ Z + np.diag(alpha / scales**2)
    size = np.sqrt(matrix.diagonal())
    return np.linalg.solve(matrix / np.outer(size, size), Z.T @ y / size) / size


@pytest.mark.parametrize(
    "exponents", [(9, -9), (18, 0, 0), (-18, 0, 0), (-9, 4, 0, 9, -4), (3, -3, 0)]
)
def test_the_ridge_path_keeps_columns_of_any_scale(exponents):
    Z, scales, y = scaled_columns(200, exponents)
    for alphas in (40, [0.0, 1.0]):
        search = RidgeARCV(alphas, standardize=False).fit(Z * scales, y)
        expected = [plain_ridge(Z, scales, y, alpha) for alpha in search.alphas_]
        assert_allclose(search.coef_path_.T * scales, expected, atol=1e-7)
        assert_allclose(search.coef_ * scales, 1, atol=0.05)
        assert search.mse_path_.mean(axis=1).min() < 0.02


@pytest.mark.parametrize("exponents", [(9, -9), (18, 0, 0), (-18, 0, 0), (3, -3, 0)])
def test_so_does_the_lasso_path(exponents):
    Z, scales, y = scaled_columns(200, exponents)
    search = LassoARCV(30, standardize=False).fit(Z * scales, y)
    assert_allclose(search.coef_ * scales, 1, atol=0.05)


def test_so_does_a_ridge_with_more_columns_than_rows():
    Z, scales, y = scaled_columns(8, [18] + [0] * 11)
    expected = plain_ridge(Z, scales, y, 1.0)
    assert_allclose(
        RidgeAR(standardize=False).fit(Z * scales, y).coef_ * scales, expected
    )
    search = RidgeARCV([1.0], cv=2, standardize=False).fit(Z * scales, y)
    assert_allclose(search.coef_path_[:, 0] * scales, expected)


def test_repeated_and_constant_columns_among_uneven_ones():
    Z, scales, y = scaled_columns(100, (18, 0, -3))
    X = np.column_stack([Z * scales, Z[:, 0] * scales[0], np.ones(100)])
    search = RidgeARCV([0.0, 1e-4, 1e3, 1e38], standardize=False).fit(X, y)
    for alpha, coef in zip(search.alphas_, search.coef_path_.T, strict=True):
        alone = RidgeAR(alpha, standardize=False).fit(X, y).coef_
        assert_allclose(coef * X.std(axis=0), alone * X.std(axis=0), atol=1e-7)
