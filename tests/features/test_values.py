"""Each cell is the lag that its definition says, whatever the gaps and the series."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

from sklearn_arnet import LagFeaturizer, LagMatrix

from .helpers import plain_lags

LAGS = st.lists(st.integers(1, 5), min_size=1, max_size=3, unique=True).map(sorted)


def ragged_table(seed):
    """Three interleaved series of two columns, with holes, runs and absent stamps."""
    rng = np.random.default_rng(seed)
    parts = []
    for name in "cab":
        steps = rng.choice(
            [1, 2, 4, 9], size=rng.integers(1, 25), p=[0.7, 0.1, 0.1, 0.1]
        )
        values = rng.normal(size=(len(steps), 2))
        values[rng.random(values.shape) < rng.choice([0, 0.2, 0.6])] = nan
        part = pd.DataFrame(values, columns=["u", "v"])
        parts.append(part.assign(id=name, t=rng.integers(5) + steps.cumsum()))
    table = pd.concat(parts).sort_values("t", kind="stable", ignore_index=True)
    table.loc[0, "u"] = 1.0
    return table


@settings(max_examples=120)
@given(st.integers(0, 10**6), LAGS, LAGS, st.sampled_from(["ffill", "nan"]), st.data())
def test_any_table_at_any_split_equals_the_definition(seed, u, v, missing, data):
    table = ragged_table(seed)
    expected = np.empty((len(table), len(u + v)))
    for _, part in table.groupby("id"):
        full = part.set_index("t").reindex(range(part.t.min(), part.t.max() + 1))
        blocks = [
            plain_lags(full[name], lags, max(u + v), missing)
            for name, lags in (("u", u), ("v", v))
        ]
        expected[part.index] = np.hstack(blocks)[part.t - part.t.min()]
    featurizer = LagFeaturizer(
        {"v": v, "u": u}, series_id="id", time="t", freq=1, missing=missing
    )
    assert_array_equal(featurizer.fit_transform(table), expected)
    assert_array_equal(featurizer.transform(table), expected)
    split = data.draw(st.integers(1, len(table) - 1))
    featurizer.fit(table[:split])
    assert_array_equal(featurizer.transform(table[split:]), expected[split:])


def test_lags_equal_pandas_shifts():
    table = pd.DataFrame(
        np.random.default_rng(0).normal(size=(30, 3)), columns=[*"ykz"]
    )
    featurizer = LagFeaturizer([7, 1, 1], passthrough="k").set_output(
        transform="pandas"
    )
    expected = {f"{c}_lag{lag}": table[c].shift(lag) for c in "yz" for lag in (1, 7)}
    pd.testing.assert_frame_equal(
        featurizer.fit_transform(table), pd.DataFrame(expected).assign(k=table.k)
    )


def test_a_dict_drops_what_it_leaves_out_and_may_lag_a_passthrough_column():
    table = pd.DataFrame({"y": [1, 2, 3], "note": [*"abc"], "k": [4, 5, 6]})
    featurizer = LagFeaturizer({"y": 1, "k": [2]}, passthrough=["k"])
    assert_array_equal(featurizer.fit_transform(table)[-1], [2, 4, 6])
    assert featurizer.get_feature_names_out().tolist() == ["y_lag1", "k_lag2", "k"]


def test_a_missing_value_is_carried_forward_and_never_spliced_out():
    stamps = pd.date_range("2024-01-01", periods=6, freq="h")
    series = pd.Series([1, 2, 3, nan, 5, 6], stamps)
    for X in (series.to_numpy(), series, series.dropna()):
        assert_array_equal(LagFeaturizer(3).fit_transform(X)[-1], [5, 3, 3])
        left = LagFeaturizer(3, missing="nan").fit_transform(X)
        assert_array_equal(left[-1], [5, nan, 3])


def test_a_run_longer_than_the_longest_lag_starts_the_series_afresh():
    bridged = LagFeaturizer(2).fit_transform([1, 2, nan, nan, 5, 6])
    assert_array_equal(bridged[-2:], [[2, 2], [5, 2]])
    broken = LagFeaturizer(2).fit_transform([1, 2, nan, nan, nan, 6, 7])
    assert_array_equal(broken[-3:], [[2, 2], [nan, nan], [6, nan]])


def test_lags_never_cross_series():
    table = pd.DataFrame({"id": [*"aabb"], "y": [1, 2, 30, 40]})
    lags = LagFeaturizer(series_id="id").fit_transform(table)
    assert_array_equal(lags[:, 0], [nan, 1, nan, 30])


def test_warmup_takes_the_training_mean_and_leaves_missing_values_alone():
    featurizer = LagFeaturizer(2, warmup="mean", missing="nan")
    lags = featurizer.fit_transform([2, nan, 4])
    assert_array_equal(lags, [[3, 3], [2, 3], [nan, 2]])
    assert_array_equal(featurizer.transform([9]), [[4, nan]])
    afresh = LagFeaturizer(warmup="mean").fit_transform([2, nan, nan, 4])
    assert_array_equal(afresh[:, 0], [3, 2, 2, 3])


@pytest.mark.parametrize("lags", [5, [2, 4, 6], [1, 40], [3]])
def test_evenly_spaced_lags_are_a_read_only_view_of_a_copy(lags):
    series = np.arange(50.0)
    result = LagFeaturizer(lags).fit_transform(series)
    assert not result.flags.writeable
    assert not result.flags.owndata
    assert not np.shares_memory(result, series)
    listed = range(1, lags + 1) if isinstance(lags, int) else lags
    assert_array_equal(result, plain_lags(series, listed))


def test_only_what_would_pass_working_memory_is_a_lag_matrix():
    X = np.random.default_rng(0).normal(size=(40, 2))
    featurizer = LagFeaturizer(3, passthrough=1)
    dense = featurizer.fit_transform(X)
    assert type(dense) is np.ndarray
    with sklearn.config_context(working_memory=0):
        lazy = featurizer.fit_transform(X)
        assert type(LagFeaturizer(3).fit_transform(X[:, 0])) is np.ndarray
        for library in ("pandas", "polars"):
            table = featurizer.set_output(transform=library).fit_transform(X)
            assert_array_equal(table.to_numpy(), dense)
    assert isinstance(lazy, LagMatrix)
    assert_array_equal(np.asarray(lazy), dense)


def test_a_huge_gap_and_a_million_lags_take_little_memory():
    table = np.array([[0, 1], [1, 2], [2, 3], [10**15, 4], [10**15 + 1, 5]])
    lags = LagFeaturizer(time=0).fit_transform(table)
    assert_array_equal(lags[:, 0], [nan, 1, 2, nan, 4])
    wide = LagFeaturizer(10**6).fit_transform(np.arange(10**5))
    assert wide.shape == (10**5, 10**6)
    assert wide[-1, 99_998] == 0


@pytest.mark.parametrize("lags", [10**12, [1, 10**12], range(1, 10**12)])
def test_lags_that_cannot_fit_are_refused_with_their_size(lags):
    with pytest.raises(MemoryError, match=r"GB.*lags"):
        LagFeaturizer(lags).fit([1, 2, 3])
