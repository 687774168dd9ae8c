"""No certainty from too few rows, no ignored argument and no shared array."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.ensemble import StackingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_arnet import (
    ARNetRegressor,
    ClassicARRegressor,
    DiscountedLSRegressor,
    LassoAR,
    RidgeAR,
    SubsetAR,
)
from sklearn_arnet.smoothing import AdditiveModel, HPFilter, InterleavedKFold
from tests.estimators.cases import EXACT
from tests.smoothing._helpers import SMOOTHERS


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape)


@pytest.mark.parametrize(
    "regressor",
    [
        ClassicARRegressor(),
        RidgeAR(1e-9),
        LassoAR(1e-6),
        SubsetAR(),
        DiscountedLSRegressor(),
        ARNetRegressor(),
    ],
    ids=repr,
)
def test_the_noise_is_unknown_until_a_row_is_left_over(regressor):
    fits = [clone(regressor).fit(noise(n, 3), noise(n)) for n in (1, 3, 4, 5)]
    assert [fit.noise_std_ for fit in fits[:3]] == [np.inf] * 3
    assert 0.01 < fits[3].noise_std_ < 3


def test_a_saturated_fit_wins_no_criterion_and_has_no_standard_errors():
    y = np.column_stack([noise(4), np.ones(4)])
    fitted = ClassicARRegressor(store_covariance=True).fit(noise(4, 3), y)
    assert fitted.aic_[0] == fitted.bic_[0] == np.inf
    assert np.isposinf(fitted.covariance_[0]).all()
    # The constant target needs one parameter, and so has rows to spare.
    assert fitted.noise_std_[1] == 0
    assert not fitted.covariance_[1].any()


def test_an_exact_relation_and_a_strong_penalty_keep_their_noise():
    X = noise(5, 3)
    assert ClassicARRegressor().fit(X, X.sum(axis=1)).noise_std_ < 1e-12
    assert RidgeAR(1e9).fit(X[:3], [1, 2, 3]).noise_std_ == pytest.approx(1.5**-0.5)


def test_a_quantile_without_its_loss_warns():
    with pytest.warns(UserWarning, match='quantile=0.9 has no effect.*loss="quantile"'):
        ARNetRegressor(quantile=0.9).fit(noise(5, 3), noise(5))


def test_groups_that_the_folds_ignore_warn():
    with pytest.warns(UserWarning, match="ignores groups"):
        next(InterleavedKFold().split(noise(9), groups=np.arange(9)))


def test_an_additive_models_regressors_may_write_into_their_input():
    X = 5 + 3 * noise(50, 2)
    in_place = make_pipeline(StandardScaler(copy=False), LinearRegression(copy_X=False))
    y = X @ [1, 2]
    assert_allclose(AdditiveModel(in_place, tol=1e-9).fit(X, y).predict(X), y)


def test_an_additive_model_takes_a_regressor_that_hides_predict():
    X, stack = noise(50, 1), StackingRegressor([("line", LinearRegression())], cv=2)
    assert AdditiveModel(stack).fit(X, X[:, 0]).score(X, X[:, 0]) > 0.99


def arrays_in(value):
    if hasattr(value, "get_params"):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [array for item in value for array in arrays_in(item)]
    return [value] if isinstance(value, np.ndarray) else []


@pytest.mark.parametrize(
    "model", [*EXACT, ARNetRegressor(), *SMOOTHERS, AdditiveModel(HPFilter())], ids=repr
)
def test_a_fit_neither_writes_nor_shares_an_array(model):
    X = np.arange(60.0) if model in SMOOTHERS else noise(60, 3)
    given = [X, noise(60), np.linspace(1, 2, 60)]
    for array in given:
        array.flags.writeable = False
    fitted = clone(model).fit(*given)
    state = arrays_in(fitted)
    assert state
    for number, array in enumerate(state):
        others = [*given, fitted.predict(X), *state[:number]]
        assert not any(np.shares_memory(array, other) for other in others)
