"""`lazy=True` gives the same lags as a LagMatrix, whatever their size."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

from sklearn_arnet import LagFeaturizer, LagMatrix, RidgeAR


def table(n, n_series=1):
    y, heat = np.random.default_rng(0).standard_normal((2, n))
    return pd.DataFrame({"id": np.arange(n) % n_series, "y": y, "heat": heat})


@pytest.mark.parametrize(
    ("X", "options"),
    [(np.arange(30.0), {}), (table(30, 3), {"series_id": "id", "passthrough": "heat"})],
)
def test_it_is_a_lag_matrix_equal_to_the_array(X, options):
    lazy, plain = LagFeaturizer(4, lazy=True, **options), LagFeaturizer(4, **options)
    for method, rows in ("fit_transform", X[:21]), ("transform", X[21:]):
        lags, expected = (getattr(each, method)(rows) for each in (lazy, plain))
        assert isinstance(lags, LagMatrix)
        assert type(expected) is np.ndarray
        assert_array_equal(lags, expected)


@pytest.mark.parametrize("n_series", [1, 10])
def test_a_pipeline_fits_the_same_without_the_array(n_series):
    X, p = table(20_000, n_series), 200
    featurizer = LagFeaturizer(p, series_id="id", passthrough="heat")
    pipeline = make_pipeline(featurizer, RidgeAR())
    expected = pipeline.fit(X, X["y"])[-1].coef_
    tracemalloc.start()
    try:
        pipeline.set_params(lagfeaturizer__lazy=True).fit(X, X["y"])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(X) * p / 4
    assert_allclose(pipeline[-1].coef_, expected, atol=1e-12)


def test_a_table_that_was_asked_for_stays_a_table():
    featurizer = LagFeaturizer(2, lazy=True).set_output(transform="pandas")
    assert list(featurizer.fit_transform(np.arange(5.0))) == ["y_lag1", "y_lag2"]


def test_lazy_is_true_or_false():
    with pytest.raises(ValueError, match="lazy"):
        LagFeaturizer(lazy="auto").fit(np.arange(5.0))
