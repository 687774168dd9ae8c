"""Rows that follow training get its end as their lags, and no others do."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from sklearn_arnet import LagFeaturizer

VALUES = np.arange(40.0)
DAYS = pd.date_range("2024-01-01", periods=40)
TIMED = [
    pd.Series(VALUES, DAYS),
    pd.Series(VALUES, DAYS.to_period()),
    pd.Series(VALUES),
    pd.Series(VALUES, np.arange(1900, 2100, 5)),
]


def first_row(train, X, **options):
    return LagFeaturizer(3, **options).fit(train).transform(X)[0]


def test_a_test_fold_has_its_history():
    featurizer = LagFeaturizer().fit(np.arange(10))
    assert_array_equal(featurizer.transform([10, 11, 12])[:, 0], [9, 10, 11])


@pytest.mark.parametrize("stop", [1, 5, 20, 30])
@pytest.mark.parametrize("X", [VALUES, *TIMED])
def test_the_training_rows_never_wrap_round(X, stop):
    assert_array_equal(first_row(X[:20], X[:stop]), [nan] * 3)


@pytest.mark.parametrize("X", TIMED)
def test_a_gap_before_the_fold_is_missing_values(X):
    assert_array_equal(first_row(X[:20], X[20:]), [19, 18, 17])
    assert_array_equal(first_row(X[:20], X[22:]), [19, 19, 19])
    assert_array_equal(first_row(X[:20], X[21:], missing="nan"), [nan, 19, 18])
    assert_array_equal(first_row(X[:20], X[24:]), [nan] * 3)


@pytest.mark.parametrize("X", TIMED)
def test_rows_from_within_training_get_no_history(X):
    assert_array_equal(first_row(X[:20], X[19:]), [nan] * 3)


@pytest.mark.parametrize("X", TIMED)
def test_rows_that_start_before_training_get_no_history(X):
    assert_array_equal(first_row(X[10:30], X), [nan] * 3)


def test_a_reset_index_continues_the_series():
    series = pd.Series(VALUES)
    later = series[20:].reset_index(drop=True)
    assert_array_equal(first_row(series[:20], later), [19, 18, 17])
    assert_array_equal(first_row(series[5:20], later), [19, 18, 17])


def test_an_array_continues_a_dated_series():
    assert_array_equal(first_row(TIMED[0][:20], VALUES[20:]), [19, 18, 17])


@pytest.mark.parametrize(
    "series",
    [np.tile([3.0, 1, 4, 5, 9], 30), np.r_[np.zeros(40), 1:61, np.zeros(50)]],
    ids=["periodic", "zeros"],
)
def test_an_opening_that_recurs_is_not_taken_for_the_start(series):
    assert_array_equal(first_row(series[:100], series[100:110]), series[99:96:-1])
    assert_array_equal(first_row(series[:100], series), [nan] * 3)


def test_sharing_the_first_value_is_not_beginning_with_the_training_rows():
    assert_array_equal(first_row(VALUES, [0, 50, 60]), [39, 38, 37])


def test_changing_later_rows_changes_no_earlier_lag():
    changed = np.where(VALUES < 15, VALUES, -1)
    featurizer = LagFeaturizer(3).fit(VALUES)
    assert_array_equal(
        featurizer.transform(changed)[:16], featurizer.transform(VALUES)[:16]
    )


def test_each_series_has_its_own_history_and_a_new_one_its_own_warmup():
    train = pd.DataFrame({"id": [*"abab"], "y": [1, 10, 2, 20]})
    later = pd.DataFrame({"id": [*"cbac"], "y": [100, 30, 3, 200]})
    featurizer = LagFeaturizer(series_id="id").fit(train)
    assert_array_equal(featurizer.transform(later)[:, 0], [nan, 20, 2, 100])
    assert_array_equal(featurizer.transform(train[1::2])[:, 0], [nan, 10])


def test_the_index_of_a_long_table_counts_steps_and_not_rows():
    table = pd.DataFrame({"id": [*"ab"] * 20, "y": VALUES})
    options = {"series_id": "id", "missing": "nan"}
    assert_array_equal(first_row(table[:20], table[20:], **options), [18, 16, 14])
    assert_array_equal(first_row(table[:20], table[22:], **options), [nan, 18, 16])
    blocks = table.assign(id=np.repeat([*"abab"], 10))
    assert_array_equal(first_row(blocks[:20], blocks[20:], **options), [9, 8, 7])


@pytest.mark.parametrize("dated", [False, True])
def test_the_stored_size_ignores_the_training_length_and_later_calls(dated):
    sizes = set()
    for n in (300, 30_000):
        series = pd.Series(np.random.default_rng(0).normal(size=n))
        if dated:
            series.index = pd.date_range("2024", periods=n, freq="h")
        featurizer = LagFeaturizer(5).fit(series)
        sizes.add(len(pickle.dumps(featurizer)))
        featurizer.transform(series)
        sizes.add(len(pickle.dumps(featurizer)))
    assert len(sizes) == 1
    assert b"sklearn_arnet._" not in pickle.dumps(featurizer)


def test_a_failed_fit_keeps_the_earlier_one():
    featurizer = LagFeaturizer().fit(VALUES)
    with pytest.raises(ValueError, match="all NaN"):
        featurizer.fit(np.full((3, 2), nan))
    assert_array_equal(featurizer.transform([7]), [[39]])


def test_ids_that_changed_their_type_are_not_taken_for_new_series():
    table = pd.DataFrame({"id": [7, 8] * 3, "y": np.arange(6.0)})
    featurizer = LagFeaturizer(series_id="id").fit(table[:4])
    with pytest.raises(ValueError, match="series_id '7', where fit saw 7"):
        featurizer.transform(table[4:].astype({"id": str}))
