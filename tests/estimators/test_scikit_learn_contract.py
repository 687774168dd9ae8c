"""The regressors are ordinary scikit-learn estimators, alone and in a search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from sklearn_arnet import (
    ARNetRegressor,
    ClassicARRegressor,
    LagFeaturizer,
    RidgeAR,
)
from tests.estimators.cases import EXACT, ar3, each_regressor, fit_lags, lagged, lstsq


@parametrize_with_checks([*EXACT, ARNetRegressor()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("regressor", [*EXACT, ARNetRegressor()], ids=repr)
def test_feature_names(regressor):
    check_dataframe_column_names_consistency(type(regressor).__name__, regressor)


def test_a_grid_over_lags_scores_every_candidate_on_the_same_rows():
    y, folds = ar3(900), TimeSeriesSplit(3)
    pipeline = Pipeline([("lags", LagFeaturizer()), ("ar", ClassicARRegressor())])
    search = GridSearchCV(
        pipeline, {"lags__lags": [1, 3, 40]}, cv=folds, scoring="neg_mean_squared_error"
    ).fit(y, y)
    for candidate, p in enumerate([1, 3, 40]):
        X, target = lagged(y, p)
        for number, (train, test) in enumerate(folds.split(y)):
            coef, intercept = lstsq(X[train[p:] - p], target[train[p:] - p])
            error = np.mean((X[test - p] @ coef + intercept - y[test]) ** 2)
            score = search.cv_results_[f"split{number}_test_score"][candidate]
            assert_allclose(-score, error, rtol=1e-9)
    assert search.best_params_ == {"lags__lags": 3}


def test_workers_started_after_a_fit_give_the_serial_scores():
    y = ar3(3000)
    pipeline = make_pipeline(LagFeaturizer(20), ARNetRegressor(random_state=0)).fit(
        y, y
    )
    serial, parallel = (
        cross_validate(pipeline, y, y, cv=TimeSeriesSplit(2), n_jobs=n_jobs)
        for n_jobs in (None, 2)
    )
    assert serial["test_score"].min() > 0.25
    assert_allclose(parallel["test_score"], serial["test_score"], rtol=1e-12)


@pytest.mark.parametrize(
    "regressor", [ClassicARRegressor(), ARNetRegressor()], ids=repr
)
def test_a_scaler_between_the_steps_changes_no_prediction(regressor):
    y = 50 + ar3(2000)
    plain = make_pipeline(LagFeaturizer(20), clone(regressor)).fit(y, y)
    scaled = make_pipeline(LagFeaturizer(20), StandardScaler(), regressor).fit(y, y)
    assert_allclose(scaled.predict(y)[20:], plain.predict(y)[20:], atol=1e-3)


@pytest.mark.parametrize(
    "steps",
    [
        (LagFeaturizer(3, warmup="mean"), Ridge()),
        (LagFeaturizer(3), HistGradientBoostingRegressor(max_iter=30)),
    ],
)
def test_another_librarys_regressor_follows_the_featurizer(steps):
    y = ar3(3000)
    scores = cross_validate(make_pipeline(*steps), y, y, cv=TimeSeriesSplit(2))
    assert scores["test_score"].min() > 0.2


def test_pandas_output_names_the_regressors_features():
    y = ar3(500)
    pipeline = make_pipeline(LagFeaturizer(15), RidgeAR()).set_output(
        transform="pandas"
    )
    regressor = pipeline.fit(y, y)[-1]
    assert regressor.feature_names_in_[14].endswith("_lag15")
    assert_allclose(regressor.coef_, fit_lags(RidgeAR(), y, 15).coef_, atol=1e-12)


@each_regressor
def test_a_refit_is_identical_and_leaves_the_input_alone(regressor):
    X, y = lagged(ar3(1500), 20)
    before = X.copy(), y.copy()
    first, second = (clone(regressor).fit(X, y) for _ in range(2))
    assert_array_equal(first.coef_, second.coef_)
    assert first.coef_.dtype == np.float64
    assert_array_equal(X, before[0])
    assert_array_equal(y, before[1])
