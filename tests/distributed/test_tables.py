"""The forms of a Dask DataFrame, and the ways in which it may be cut."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.preprocessing import SplineTransformer

from sklearn_arnet import (
    Covariates,
    ExponentialSmoothing,
    LagFeaturizer,
    RidgeAR,
    backtest,
)
from sklearn_arnet._distributed import _blocks, _survey
from sklearn_arnet.diagnostics import acf

from .cases import (
    assert_fits_as_in_memory,
    assert_same_state,
    long_table,
    make,
    partitioned,
)

TABLE = long_table()
BY_DAY = TABLE.sort_values("day", kind="stable")
FORMS = {
    "by day": (BY_DAY, {}),
    "shuffled": (TABLE.sample(frac=1, random_state=0), {}),
    "later half first": (pd.concat([BY_DAY[150:], BY_DAY[:150]]), {}),
    "time in the index": (BY_DAY.set_index("day"), {}),
    "ids in the index": (TABLE.set_index("id"), {}),
    "no time": (BY_DAY.drop(columns="day"), {}),
    "no time, labelled": (TABLE.drop(columns="day"), {}),
    "counted rows": (TABLE.drop([5, 6]), {"freq": None}),
    "text stamps": (TABLE.astype({"day": str}), {"time": "day"}),
    "zoned": (TABLE.assign(day=TABLE.day.dt.tz_localize("Europe/Paris")), {}),
    "closed Sundays": (TABLE[TABLE.day.dt.weekday < 6], {}),
    "integer ids": (TABLE.assign(id=TABLE.id.str[1].astype(int)), {}),
    "categories": (TABLE.astype({"id": "category"}), {}),
    "two ids": (
        TABLE.assign(id=TABLE.id < "s3", shop=TABLE.id.str[1].astype(int) % 3),
        {"series_id": ["id", "shop"]},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_table_is_read_as_in_memory(form):
    table, options = FORMS[form]
    assert_fits_as_in_memory(make(**options), table)


@pytest.mark.parametrize("seed", range(4))
def test_any_cuts_give_the_same_fit_with_empty_partitions_and_single_rows(seed):
    cuts = np.random.default_rng(seed).integers(len(TABLE), size=4)
    cuts = np.sort([0, *cuts, cuts[0], cuts[1] + 1, len(TABLE)])
    assert_fits_as_in_memory(make(), [TABLE, BY_DAY][seed % 2], cuts)


def test_rows_reach_their_blocks_in_several_stages(monkeypatch):
    monkeypatch.setattr(_blocks, "_MOST_PIECES", 2)
    assert_fits_as_in_memory(make(), BY_DAY.drop(columns="day"), 7)


@pytest.mark.parametrize("forecaster", [make(series_id=None), ExponentialSmoothing()])
def test_one_series_is_put_together(forecaster):
    one = TABLE[TABLE.id == "s1"].drop(columns="id")
    assert_fits_as_in_memory(forecaster, one, [0, 10, 11])
    assert_fits_as_in_memory(forecaster, one.set_index("day").y)


def test_a_partition_whose_own_step_is_longer_takes_that_of_the_table():
    is_sparse = (TABLE.id == TABLE.id[0]) & (TABLE.day.dt.dayofyear % 2 == 0)
    assert_fits_as_in_memory(make(), TABLE[~is_sparse], 12)


def with_covariates(table):
    rng = np.random.default_rng(len(table))
    return table.assign(
        price=rng.normal(size=len(table)),
        heat=rng.gamma(2, size=len(table)),
        town="t" + table.id,
        deal=(table.id == "s2") * rng.integers(2, size=len(table)),
    )


@pytest.mark.parametrize("pooled", [True, False])
def test_covariates_are_encoded_from_all_partitions(pooled):
    table = with_covariates(TABLE.drop([30, 31, 50]))
    table.loc[[8, 100], "price"] = np.nan
    columns = {"price": None, "heat": SplineTransformer(3, knots="quantile")}
    covariates = Covariates(
        columns | {"town": None, "deal": None}, seasons={7: 1}, trend=2
    )
    forecaster = make(passthrough=covariates, pooled=pooled, calibration=12, horizon=3)
    future = with_covariates(make().fit(TABLE).forecast(3).drop(columns="y"))
    assert_fits_as_in_memory(forecaster, table, 6, future)


def test_a_table_larger_than_its_pilot_is_read_as_in_memory(monkeypatch):
    monkeypatch.setattr(_survey, "_PILOT_ROWS", 1)
    table = with_covariates(long_table(9).drop([48, 49])).drop(
        columns=["price", "heat"]
    )
    covariates = Covariates(["town", "deal"], calendar="weekday", trend=2)
    forecaster = make(passthrough=covariates)
    assert_same_state(
        clone(forecaster).fit(partitioned(table)), forecaster.fit(table), 1e-8
    )


def test_a_covariate_that_is_the_target_is_refused():
    with pytest.raises(ValueError, match="would leak"):
        make(passthrough="copy").fit(partitioned(TABLE.assign(copy=TABLE.y)))


def test_parquet_files_with_categories_of_their_own(tmp_path):
    for number, rows in enumerate(np.array_split(np.arange(len(TABLE)), 4)):
        part = TABLE.iloc[rows].astype({"id": "category"})
        part.to_parquet(tmp_path / f"{number}.parquet", index=False)
    X = dd.read_parquet(tmp_path)
    with dask.config.set(scheduler="threads"):
        found = make().fit(X).forecast(2)
    expected = make().fit(X.compute()).forecast(2)
    assert_frame_equal(found, expected, rtol=1e-8, check_categorical=False)
    assert set(found.id.cat.categories) == set(TABLE.id)


def test_a_duplicate_in_another_partition_is_found():
    with pytest.raises(ValueError, match="duplicate"):
        make().fit(partitioned(pd.concat([TABLE, TABLE[:1]])))


def test_an_empty_table_is_refused():
    with pytest.raises(ValueError, match="X is empty"):
        make().fit(partitioned(TABLE[:0]))


@pytest.mark.parametrize(
    "change",
    [lambda part, n: part.assign(id=part.id + str(n)), lambda part, n: part[n:]],
    ids=["other ids", "fewer rows"],
)
def test_a_table_that_changes_between_passes_is_refused(change):
    calls = iter(range(1000))
    X = partitioned(TABLE).map_partitions(
        lambda part: change(part, next(calls)), meta=TABLE[:0]
    )
    with pytest.raises(ValueError, match="persist"):
        make().fit(X)


def test_a_warning_on_a_worker_reaches_the_caller_once():
    table = TABLE.copy()
    table.loc[len(table) - 1, "day"] += pd.Timedelta(days=100)
    with (
        dask.config.set(scheduler="threads"),
        pytest.warns(UserWarning, match="lies far ahead") as caught,
    ):
        make().fit(partitioned(table))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_target_from_elsewhere_is_warned_of():
    X = partitioned(TABLE)
    with pytest.warns(UserWarning, match="y is not a column of X"):
        make().fit(X, X.y.rename("other"))


@pytest.mark.parametrize("library", ["dask", "polars"])
def test_batches_and_futures_may_be_lazy(library):
    lazy = partitioned if library == "dask" else lambda X: pl.from_pandas(X).lazy()
    table = with_covariates(TABLE)[[*TABLE, "price"]]
    early, late, last = (
        table[table.day.dt.dayofyear.between(*days)]
        for days in [(1, 45), (46, 50), (51, 53)]
    )
    expected = make(passthrough="price").fit(early).update(late)
    found = make(passthrough="price").fit(lazy(early))
    found.update(lazy(late[:0])).update(lazy(late))
    future = last.drop(columns="y")
    assert_allclose(
        found.forecast(3, lazy(future))["y"], expected.forecast(3, future).y
    )
    assert_allclose(found.score(lazy(last)), expected.score(last))


def test_a_lazy_frame_is_read_wherever_a_table_is():
    frame, featurizer = pl.from_pandas(TABLE), LagFeaturizer(2, series_id="id")
    assert isinstance(make().fit(frame.lazy()).forecast(1), pl.DataFrame)
    assert_allclose(*(featurizer.fit_transform(X) for X in (frame.lazy(), frame)))
    found, expected = (
        backtest(make(), X, horizon=2, start=0.8).to_frame()
        for X in (frame.lazy(), frame)
    )
    assert found.equals(expected)
    numbers, y = frame.select("y"), TABLE.y.shift(fill_value=0).to_numpy()
    assert_allclose(
        *(RidgeAR().fit(X, y).predict(X) for X in (numbers.lazy(), numbers))
    )
    assert_allclose(acf(numbers.lazy(), 3), acf(numbers, 3))


def test_what_needs_a_table_in_memory_says_so():
    X = partitioned(TABLE)
    with pytest.raises(TypeError, match=r"Pass X\.compute\(\)"):
        LagFeaturizer(2, series_id="id").fit(X)
    with pytest.raises(TypeError, match=r"Pass X\.compute\(\)"):
        backtest(make(), X, horizon=2, start=0.8)
