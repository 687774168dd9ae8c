import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_arnet import ClassicARRegressor, LagFeaturizer
from sklearn_arnet.smoothing import (
    AdditiveModel,
    HPFilter,
    KernelSmoother,
    MovingAverage,
    TrendFilter,
)


def additive_data(n=1500):
    """Correlated columns, the last with ties; their centred effects; and the target."""
    rng = np.random.default_rng(0)
    X = rng.uniform(-1.5, 1.5, (n, 3)) + rng.uniform(-0.5, 0.5, (n, 1))
    X[:, 2] = X[:, 2].round(2)
    effects = np.column_stack([np.sin(2 * X[:, 0]), X[:, 1] ** 2 / 2, np.abs(X[:, 2])])
    effects -= effects.mean(axis=0)
    return X, effects, 5 + effects.sum(axis=1) + 0.2 * rng.normal(size=n)


@pytest.mark.parametrize(
    "smoother",
    [
        KernelSmoother(0.08),
        MovingAverage(41),
        HPFilter(1e5),
        TrendFilter(100),
        [KernelSmoother(0.08), TrendFilter(1e5, order=2), TrendFilter(50)],
    ],
    ids=repr,
)
def test_recovers_known_components(smoother):
    X, effects, y = additive_data()
    model = AdditiveModel(smoother).fit(X, y)
    errors = model.predict_components(X) - effects
    assert np.sqrt((errors**2).mean(axis=0)).max() < 0.06
    assert model.intercept_ == pytest.approx(5, abs=0.02)


def test_with_hp_filters_it_is_the_joint_penalised_fit():
    rng = np.random.default_rng(0)
    first = rng.integers(0, 20, 600)
    X = np.column_stack([first, (first + rng.integers(0, 2, 600)) % 20])
    y, weights = np.sin(X).sum(axis=1) + rng.normal(size=600), rng.uniform(1, 3, 600)
    basis = np.hstack([np.eye(20)[column] for column in X.T])
    D = np.kron(np.eye(2), np.diff(np.eye(20), 2, axis=0))
    normal = (basis.T * weights) @ basis + 5 * D.T @ D
    expected = basis @ np.linalg.lstsq(normal, basis.T @ (weights * y))[0]
    model = AdditiveModel(HPFilter(5), tol=1e-10).fit(X, y, weights)
    assert_allclose(model.predict(X), expected, atol=1e-7)


def test_with_linear_regressions_it_is_least_squares():
    X, _, y = additive_data()
    model = AdditiveModel(LinearRegression()).fit(X, y)
    assert_allclose(model.predict(X), LinearRegression().fit(X, y).predict(X))


def test_after_lags_it_beats_a_linear_model_on_a_nonlinear_series():
    y = 0.3 * np.random.default_rng(0).normal(size=2500)
    for i in range(2, len(y)):
        y[i] += 1.5 * np.cos(2 * y[i - 1]) - 0.4 * np.abs(y[i - 2])
    train, test = y[:2000], y[2000:]
    additive = make_pipeline(LagFeaturizer(3), AdditiveModel(KernelSmoother(0.08)))
    linear = make_pipeline(LagFeaturizer(3), ClassicARRegressor())
    assert np.std(additive.fit(train, train).predict(test) - test) < 0.33
    assert np.std(linear.fit(train, train).predict(test) - test) > 0.6
    assert additive[-1].n_samples_used_ == 1997


@pytest.mark.parametrize("smoother", [HPFilter(1e6), TrendFilter(100)], ids=repr)
def test_converges_on_the_nearly_equal_lags_of_a_random_walk(smoother):
    y = np.random.default_rng(0).normal(size=600).cumsum()
    model = make_pipeline(LagFeaturizer(4), AdditiveModel(smoother, max_iter=100))
    assert np.std((model.fit(y, y).predict(y) - y)[4:]) < 1


def test_rows_with_nan_are_left_out_and_predicted():
    X, _, y = additive_data(300)
    clean = AdditiveModel(KernelSmoother(0.2)).fit(X[20:], y[20:])
    X[:10, 1] = y[10:20] = np.nan
    model = AdditiveModel(KernelSmoother(0.2)).fit(pd.DataFrame(X), y)
    assert_allclose(model.predict(X), clean.predict(X))
    assert (model.predict_components(X)[:10, 1] == 0).all()
    assert model.score(X, y) == pytest.approx(clean.score(X[20:], y[20:]))


def test_constant_and_repeated_columns_do_no_harm():
    X, _, y = additive_data(300)
    wide = np.column_stack([X, np.full(300, 0.1), X[:, 0]])
    model = AdditiveModel(HPFilter(1e4)).fit(wide, y)
    assert model.score(wide, y) > 0.9
    assert_allclose(model.predict_components(wide)[:, 3], 0, atol=1e-12)


@pytest.mark.parametrize("scale", [1e150, 1e-150])
def test_units_do_not_matter(scale):
    X, _, y = additive_data(300)
    expected = AdditiveModel(HPFilter(1e4)).fit(X, y).predict(X)
    model = AdditiveModel(HPFilter(1e4)).fit(X * scale, y * scale)
    assert_allclose(model.predict(X * scale) / scale, expected, atol=1e-3)


def test_stopping_early_warns():
    X, _, y = additive_data(300)
    with pytest.warns(ConvergenceWarning, match="max_iter=1") as caught:
        AdditiveModel(HPFilter(), max_iter=1).fit(X, y)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "smoother", ["hp", HPFilter, [HPFilter()], KNeighborsRegressor()]
)
def test_an_unusable_smoother_is_named(smoother):
    X, _, y = additive_data(50)
    with pytest.raises(ValueError, match="smoother must"):
        AdditiveModel(smoother).fit(X, y, np.ones(50))


@parametrize_with_checks([AdditiveModel(HPFilter(1e9))])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
