"""LagFeaturizer is an ordinary scikit-learn transformer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from sklearn_arnet import ClassicARRegressor, LagFeaturizer

SERIES = np.sin(np.arange(300) / 3) + np.random.default_rng(0).normal(0, 0.05, 300)
EXPECTED_FAILURES = {
    "check_methods_sample_order_invariance": "Rows are ordered in time.",
    "check_methods_subset_invariance": "A row's lags are the rows before it.",
    "check_fit1d": "A one-dimensional X is one series.",
}


@estimator_checks.parametrize_with_checks(
    [LagFeaturizer(), LagFeaturizer([1, 2, 4], warmup="mean")],
    expected_failed_checks=lambda _: EXPECTED_FAILURES,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_output_transform_pandas",
        "check_global_set_output_transform_polars",
    ],
)
def test_feature_name_and_output_checks(name):
    getattr(estimator_checks, name)("LagFeaturizer", LagFeaturizer(2))


@pytest.mark.parametrize(
    ("X", "name"),
    [(SERIES, "y"), (SERIES[:, None], "x0"), (pd.Series(SERIES, name="load"), "load")],
)
def test_names_follow_the_input(X, name):
    names = LagFeaturizer(2).fit(X).get_feature_names_out()
    assert names.tolist() == [f"{name}_lag1", f"{name}_lag2"]


def test_all_candidates_of_a_grid_are_scored_on_the_same_rows():
    scored = []

    def record_rows(pipeline, X, y):
        scored.append(np.isfinite(pipeline[0].transform(X)).all(axis=1).sum())
        return 0.0

    search = GridSearchCV(
        make_pipeline(LagFeaturizer(), StandardScaler(), ClassicARRegressor()),
        {"lagfeaturizer__lags": [1, 5, 40]},
        cv=TimeSeriesSplit(3, test_size=30),
        scoring={"rows": record_rows, "mse": "neg_mean_squared_error"},
        refit="mse",
    ).fit(SERIES, SERIES)
    assert scored == [30] * 9
    assert np.isfinite(search.cv_results_["mean_test_mse"]).all()
    assert search.best_params_["lagfeaturizer__lags"] > 1


def test_warmup_rows_do_not_bias_the_fit():
    y = [1, 1, 2, 3]
    pipeline = make_pipeline(LagFeaturizer(2), ClassicARRegressor(fit_intercept=False))
    assert_allclose(pipeline.fit(y, y).predict([np.nan]), [5])


def test_a_regressor_that_refuses_nan_fits_with_a_covariate_constant_in_a_fold():
    table = pd.DataFrame({"y": SERIES, "holiday": np.arange(300) == 280})
    featurizer = LagFeaturizer(5, passthrough="holiday", warmup="mean")
    scores = cross_validate(
        make_pipeline(featurizer, Ridge()), table, table.y, cv=TimeSeriesSplit(3)
    )
    assert scores["test_score"].min() > 0.9


def test_a_foreign_regressor_gives_the_serial_scores_in_two_processes():
    regressor = HistGradientBoostingRegressor(max_iter=30)
    pipeline = make_pipeline(LagFeaturizer(5), regressor)
    serial, parallel = (
        cross_validate(pipeline, SERIES, SERIES, cv=TimeSeriesSplit(2), n_jobs=n_jobs)
        for n_jobs in (None, 2)
    )
    assert serial["test_score"].min() > 0.8
    assert_allclose(parallel["test_score"], serial["test_score"])
