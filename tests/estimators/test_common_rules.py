"""The rules that hold for every regressor: NaN, units, degenerate input, failure."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline

from sklearn_arnet import (
    ARNetRegressor,
    ClassicARRegressor,
    DiscountedLSRegressor,
    LagFeaturizer,
    LassoAR,
    RidgeAR,
)
from tests.estimators.cases import ar3, each_regressor, fit_lags, lagged, lstsq

UNPENALISED = [
    ClassicARRegressor(),
    ClassicARRegressor(solver="sgd"),
    ARNetRegressor(),
    DiscountedLSRegressor(memory=np.inf),
    RidgeAR(0.0),
    LassoAR(0.0),
]
each_unpenalised = pytest.mark.parametrize("regressor", UNPENALISED, ids=repr)


@each_unpenalised
def test_warm_up_rows_do_not_bias_the_fit(regressor):
    y = [1, 1, 2, 3]
    regressor = clone(regressor).set_params(fit_intercept=False)
    pipeline = make_pipeline(LagFeaturizer(2), regressor).fit(y, y)
    assert_allclose(pipeline.predict([np.nan]), [5])
    assert regressor.n_samples_used_ == 2
    assert regressor.intercept_ == 0


@each_regressor
@pytest.mark.parametrize("level", [0.0, 0.1, -7e12])
def test_a_constant_series_predicts_that_constant(regressor, level):
    y = np.full(300, level)
    pipeline = make_pipeline(LagFeaturizer(20), clone(regressor)).fit(y, y)
    assert_allclose(pipeline.predict(y[:50]), level, rtol=1e-14)
    assert not pipeline[-1].coef_.any()


@each_regressor
def test_a_covariate_that_is_constant_gets_no_weight(regressor):
    X, y = lagged(ar3(600), 20)
    with_constant = np.column_stack([X, np.full(len(X), 0.3)])
    fitted = clone(regressor).fit(with_constant, y)
    assert fitted.coef_[-1] == 0
    assert_allclose(fitted.coef_[:-1], clone(regressor).fit(X, y).coef_, atol=2e-3)


@each_regressor
@pytest.mark.parametrize(("scale", "offset"), [(1e-150, 0), (1e150, 0), (1, 1e9)])
def test_units_and_offsets_do_not_matter(regressor, scale, offset):
    y = ar3(600)
    plain = fit_lags(clone(regressor), y, 20)
    moved = fit_lags(clone(regressor), scale * y + offset, 20)
    assert abs(plain.coef_[2]) > 0.3
    assert_allclose(moved.coef_, plain.coef_, atol=1e-5)
    assert_allclose(moved.noise_std_ / scale, plain.noise_std_, rtol=1e-5)


@each_regressor
def test_nan_rows_are_left_out_of_fit_and_score_and_predicted_at_the_mean(regressor):
    X, y = lagged(ar3(600), 20)
    X[[5, 300], [0, 7]], y[[10, 400]] = np.nan, np.nan
    complete = np.delete(np.arange(len(y)), [5, 10, 300, 400])
    fitted = clone(regressor).fit(X, y)
    assert fitted.n_samples_used_ == len(complete)
    filled = np.where(np.isnan(X), fitted.feature_means_, X)
    expected = filled @ fitted.coef_ + fitted.intercept_
    assert_allclose(fitted.predict(X), expected, atol=1e-12)
    assert_allclose(fitted.score(X, y), r2_score(y[complete], expected[complete]))


@each_regressor
def test_several_targets_equal_one_fit_each(regressor):
    X, y = lagged(ar3(600), 20)
    targets = np.column_stack([y, 100 + 3 * X[:, 4] - 5 * y])
    if "alphas" in regressor.get_params():  # The targets would share one strength.
        regressor = clone(regressor).set_params(alphas=[0.02])
    together = clone(regressor).fit(X, targets)
    for number, target in enumerate(targets.T):
        alone = clone(regressor).fit(X, target)
        assert_allclose(together.coef_[number], alone.coef_, atol=1e-8)
        assert_allclose(together.predict(X)[:, number], alone.predict(X), atol=1e-7)
        assert_allclose(together.noise_std_[number], alone.noise_std_)


@each_unpenalised
@pytest.mark.parametrize("case", ["multiples", "wide", "wide lags", "periodic"])
def test_a_minimum_that_is_not_unique_has_the_least_norm(regressor, case):
    generator = np.random.default_rng(0)
    if case == "multiples":
        a, b, y = generator.standard_normal((3, 80))
        X, y = np.column_stack([a, 3 * a + 1, b, a - b]), y + a
    elif case == "wide":
        X = generator.standard_normal((12, 30)) * generator.uniform(0.1, 10, 30)
        y = generator.standard_normal(12)
    elif case == "wide lags":
        X, y = lagged(ar3(32), 20)
    else:
        X, y = lagged(np.tile(generator.standard_normal(7), 60), 20)
    fitted = clone(regressor).fit(X, y)
    coef, intercept = lstsq(X, y)
    assert_allclose(fitted.coef_, coef, atol=1e-5)
    assert_allclose(fitted.intercept_, intercept, atol=1e-5)


@each_regressor
def test_more_lags_than_rows_give_a_finite_fit(regressor):
    X, y = lagged(ar3(38), 20)
    assert np.isfinite(clone(regressor).fit(X, y).predict(X)).all()


@each_regressor
def test_a_failed_fit_names_its_cause_and_keeps_the_last_one(regressor):
    X, y = lagged(ar3(300), 20)
    fitted = clone(regressor).fit(X, y)
    before = fitted.predict(X)
    with pytest.raises(
        ValueError, match=r"of 280 sample.*280 have NaN in X, 0 have NaN"
    ):
        fitted.fit(np.full((280, 3), np.nan), y)
    infinite = np.where(X[50, 0] == X, np.inf, X)
    with pytest.raises(ValueError, match="X contains infinity"):
        fitted.fit(infinite, y)
    with pytest.raises(ValueError, match="X contains infinity"):
        fitted.predict(infinite)
    with pytest.raises(ValueError, match="y contains infinity"):
        fitted.fit(X[:, :2], infinite[:, 0])
    assert_array_equal(fitted.predict(X), before)


@each_unpenalised
def test_a_huge_value_in_a_row_that_is_left_out_does_no_harm(regressor):
    y = ar3(600)
    y[0] = 1e30
    X, target = lagged(y, 20)
    weights = np.ones(len(X))
    weights[0] = 0
    fitted = clone(regressor).fit(X, target, weights)
    assert_allclose(fitted.coef_, lstsq(X[1:], target[1:])[0], atol=1e-5)


@each_unpenalised
def test_a_huge_value_that_only_one_lag_sees_leaves_the_others_exact(regressor):
    y = ar3(600)
    y[0] = 1e9
    X, target = lagged(y, 20)
    size = X.std(axis=0)
    expected = lstsq(X / size, target)[0] / size
    assert_allclose(clone(regressor).fit(X, target).coef_, expected, atol=1e-5)


@pytest.mark.parametrize("fill", [1e12, 9.97e36])
def test_a_fill_value_disturbs_only_the_predictions_that_see_it(fill):
    y = ar3(1000)
    fitted = ClassicARRegressor().fit(*lagged(y, 24))
    y[[300, 990]], y[305] = fill, np.nan
    X, _ = lagged(y, 24)
    expected = np.where(np.isnan(X), fitted.feature_means_, X) @ fitted.coef_
    assert_allclose(
        fitted.predict(X), expected + fitted.intercept_, rtol=1e-9, atol=1e-12
    )


def test_score_refuses_another_number_of_targets():
    X, y = lagged(ar3(100), 2)
    with pytest.raises(ValueError, match=r"1 target\(s\) seen in fit; got 2"):
        RidgeAR().fit(X, y).score(X, np.column_stack([y, y]))
