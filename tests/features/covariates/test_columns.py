"""Columns with transformers, text and categories, interactions, and their names."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    PolynomialFeatures,
    SplineTransformer,
    StandardScaler,
)

from sklearn_arnet import ARIMA, Covariates, LagFeaturizer
from tests.models.regression.helpers import covariate_table

from .helpers import noise, terms, waves

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = covariate_table()[["y", "heat"]]
SKY = pd.DataFrame({"y": noise(6), "sky": ["sun", "rain", None, "sun", "fog", "rain"]})
ONE_HOT = [[0, 0, 1], [0, 1, 0], [np.nan] * 3, [0, 0, 1], [1, 0, 0], [0, 1, 0]]


def test_a_transformer_is_a_clone_fitted_on_the_training_rows():
    spline = SplineTransformer()
    found = terms(Covariates({"heat": spline}), TABLE[:50], TABLE[50:])
    assert_array_equal(terms({"heat": spline}, TABLE[:50], TABLE[50:]), found)
    assert not hasattr(spline, "bsplines_")
    heat = TABLE[["heat"]]
    assert_allclose(found, spline.fit(heat[:50]).transform(heat[50:]))


def test_only_an_imputer_sees_missing_values():
    table = TABLE.assign(heat=TABLE.heat.where(np.arange(200) != 7))
    found = terms(Covariates({"heat": SplineTransformer()}), table)
    assert np.flatnonzero(np.isnan(found).any(axis=1)).tolist() == [7]
    found = terms(Covariates({"heat": SimpleImputer()}), table)
    assert_allclose(found.ravel(), table.heat.fillna(table.heat.mean()))


@pytest.mark.parametrize(
    ("transformer", "message"),
    [
        (np.abs, "FunctionTransformer"),
        (FunctionTransformer(lambda x: x.cumsum(axis=0)), "each row on its own"),
        (SplineTransformer(n_knots=0), "column 'heat' failed"),
    ],
)
def test_a_transformer_that_cannot_serve_is_refused(transformer, message):
    with pytest.raises(ValueError, match=message):
        terms(Covariates({"heat": transformer}), TABLE)


def test_a_transformed_copy_of_the_target_is_still_a_leak():
    featurizer = LagFeaturizer(passthrough=Covariates({"heat": StandardScaler()}))
    with pytest.raises(ValueError, match="'heat' equals the target"):
        featurizer.fit(TABLE.assign(heat=TABLE.y), TABLE.y)


@pytest.mark.parametrize(
    "table",
    [
        SKY,
        SKY.astype({"sky": "category"}),
        SKY.astype({"sky": "string"}),
        pl.from_pandas(SKY),
        pl.from_pandas(SKY.astype({"sky": "category"})),
        pa.Table.from_pandas(SKY),
        pa.Table.from_pandas(SKY.astype({"sky": "category"})),
        SKY.to_numpy(),
    ],
)
def test_text_and_categories_are_one_hot(table):
    assert_array_equal(terms(1, table), ONE_HOT)
    assert_array_equal(terms(1, table, table[3:]), ONE_HOT[3:])


def test_numbers_are_categories_only_if_their_type_says_so():
    table = SKY.assign(sky=[10, 2, 2, 10, 2, 2])
    assert terms("sky", table.astype({"sky": "category"}))[0].tolist() == [0, 1]
    assert terms("sky", table.astype({"sky": str}))[0].tolist() == [10]
    spoilt = TABLE.astype({"heat": str})
    spoilt.iloc[5, 1] = "n/a"
    with pytest.raises(ValueError, match="holds numbers, and also the text 'n/a'"):
        terms("heat", spoilt)


@pytest.mark.parametrize(
    ("transformer", "rain"), [(None, [1, 0]), (OneHotEncoder(drop=["sun"]), [1])]
)
def test_an_unseen_category_is_all_zeros_with_a_warning(transformer, rain):
    with pytest.warns(UserWarning, match="'sky' has the unseen category 'fog'"):
        found = terms(Covariates({"sky": transformer}), SKY[:4], SKY[4:])
    assert found.tolist() == [[0] * len(rain), rain]


def test_an_interaction_holds_every_product():
    known = Covariates(
        {"heat": SplineTransformer(3, 1)}, seasons={24: 1}, interactions=[("heat", 24)]
    )
    found = terms(known, TABLE[:100], TABLE[100:])
    daily = waves(np.arange(100, 200) / 24, 1)
    products = [found[:, k] * wave for k in range(3) for wave in daily.T]
    assert_allclose(found[:, 3:], np.column_stack([daily, *products]), atol=1e-12)


def test_names_are_distinct_and_free_of_punctuation():
    table = TABLE.assign(sky=["a:b", "a b"] * 100)
    known = Covariates(
        {"heat": StandardScaler(), "sky": None},
        seasons={"1D": 1},
        trend=2,
        interactions=[("heat", "1D")],
    )
    featurizer = LagFeaturizer(passthrough=known).set_output(transform="pandas")
    assert featurizer.fit_transform(table).columns.tolist() == [
        *["y_lag1", "heat", "sky_a_b", "sky_a_b_", "1D_sin1", "1D_cos1"],
        *["trend", "trend_change1", "heat_x_1D_sin1", "heat_x_1D_cos1"],
    ]


def test_a_search_reaches_the_arguments_of_a_transformer():
    curves = {"heat": PolynomialFeatures(include_bias=False)}
    model = ARIMA((0, 0, 0), passthrough=Covariates(curves))
    table = TABLE.assign(y=TABLE.heat**3)
    grid = {"passthrough__columns__heat__degree": [1, 3, 2]}
    search = GridSearchCV(model, grid, cv=TimeSeriesSplit(2)).fit(table, table.y)
    assert search.best_index_ == 1
    assert model.get_params()["passthrough__columns__heat__degree"] == 2


def test_an_argument_is_set_for_one_column_of_those_that_share_a_transformer():
    curves = dict.fromkeys(["a", "b"], SplineTransformer(5))
    known = Covariates(curves).set_params(columns__a__n_knots=3, trend=1)
    assert [each.n_knots for each in known.columns.values()] == [3, 5]
    assert curves["a"].n_knots == 5
    assert known.set_params(**known.get_params()).trend == 1
    assert known.set_params(columns__b=None).columns["b"] is None
    with pytest.raises(ValueError, match=r"'columns__b__n_knots'.*a transformer"):
        known.set_params(columns__b__n_knots=3)


def test_a_table_of_covariates_alone_is_told_to_hold_the_target():
    with pytest.raises(ValueError, match="Put the series to forecast in X"):
        ARIMA(passthrough="heat").fit(TABLE[["heat"]])
