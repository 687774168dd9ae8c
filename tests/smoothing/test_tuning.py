import numpy as np
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

from sklearn_arnet.smoothing import (
    HPFilter,
    InterleavedKFold,
    KernelSmoother,
    MovingAverage,
    TrendFilter,
)

from ._helpers import wave, with_holes


@given(st.integers(2, 10), st.integers(10, 60))
def test_each_fold_holds_out_every_kth_row(n_splits, n):
    folds = list(InterleavedKFold(n_splits).split(np.zeros(n)))
    assert len(folds) == InterleavedKFold(n_splits).get_n_splits()
    for fold, (train, test) in enumerate(folds):
        assert_array_equal(test, np.arange(fold, n, n_splits))
        assert_array_equal(train, np.setdiff1d(np.arange(n), test))


@given(st.integers(3, 10), st.integers(10, 60))
def test_the_step_is_the_same_in_every_fold(n_splits, n):
    t = np.arange(n) / 4
    for train, _ in InterleavedKFold(n_splits).split(t):
        assert HPFilter().fit(t[train], t[train]).step_ == pytest.approx(0.25)


def test_a_search_routes_weights():
    t, _, y = wave(100)
    weights = np.linspace(1, 5, 100)
    with sklearn.config_context(enable_metadata_routing=True):
        smoother = HPFilter().set_fit_request(sample_weight=True)
        smoother.set_score_request(sample_weight=True)
        search = GridSearchCV(smoother, {"alpha": [9]}, cv=InterleavedKFold())
        search.fit(t, y, sample_weight=weights)
    assert_array_equal(search.predict(t), HPFilter(9).fit(t, y, weights).trend_)


def test_impossible_folds_are_refused():
    with pytest.raises(ValueError, match="n_splits must"):
        InterleavedKFold(1)
    with pytest.raises(ValueError, match="more than the 2 sample"):
        next(InterleavedKFold(3).split([0, 1, 2], [1, np.nan, 2]))


@pytest.mark.parametrize(
    ("smoother", "name", "values"),
    [
        (MovingAverage(1), "window", [3, 25, 201]),
        (KernelSmoother(1), "bandwidth", [0.5, 8, 100]),
        (HPFilter(), "alpha", [0.1, 1e4, 1e9]),
        (TrendFilter(1), "alpha", [0.1, 50, 1e5]),
    ],
)
@pytest.mark.parametrize(
    ("holes", "scoring"), [(0, None), (0.1, "neg_mean_squared_error")]
)
def test_a_search_finds_the_middle_way(smoother, name, values, holes, scoring):
    t, signal, y = wave(400)
    search = GridSearchCV(
        smoother, {name: values}, cv=InterleavedKFold(), scoring=scoring
    )
    search.fit(t, with_holes(y, holes))
    assert search.best_params_ == {name: values[1]}
    assert np.std(search.predict(t) - signal) < 0.1
