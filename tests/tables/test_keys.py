"""Ids in several columns, and ids and time in a pandas index."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal

from sklearn_arnet import ExponentialSmoothing, LagFeaturizer, backtest
from tests.forecasting.cases import each_forecaster
from tests.models.regression.helpers import ar_series, make
from tests.tables.helpers import KEYS, sales, with_one_id

IDS = ["store", "item"]
TABLE = sales()
PLAIN = TABLE.drop(columns="price")


def on_product(*levels, names=None):
    index = pd.MultiIndex.from_product(levels, names=names)
    return pd.Series(ar_series(len(index)), index, name="y")


def first_lag(X, **options):
    return LagFeaturizer(**options).fit_transform(X)[:, 0]


@pytest.mark.parametrize(
    ("in_index", "options"),
    [
        (KEYS, {}),
        (["day", "item", "store"], {}),
        (KEYS, {"time": "day"}),
        (KEYS, {"series_id": IDS}),
        (IDS, {"series_id": IDS}),
        (["store"], {"series_id": IDS}),
        (["item", "day"], {"series_id": tuple(IDS), "time": "day"}),
    ],
)
def test_keys_may_be_columns_or_levels_and_come_back_as_they_were(in_index, options):
    table = PLAIN.sort_values("day", kind="stable")
    X = table.set_index(in_index)
    assert_array_equal(first_lag(X, **options), table.groupby(IDS).y.shift())

    forecast = make(**options).fit(X).forecast(2)
    expected = make(series_id="name").fit(with_one_id(table)).forecast(2)
    assert forecast.index.names == in_index
    assert_frame_equal(with_one_id(forecast.reset_index())[list(expected)], expected)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_several_id_columns_keep_their_types(convert):
    X = convert(PLAIN.astype({"item": "int16"}))
    model = pickle.loads(pickle.dumps(make(series_id=IDS).fit(X)))
    assert model.series_.tolist() == [("a", 1), ("a", 2), ("b", 1), ("b", 2)]
    forecast = model.forecast(1)
    assert type(forecast) is type(X)
    assert np.asarray(forecast["item"]).dtype == np.int16
    assert list(np.asarray(forecast["store"])) == ["a", "a", "b", "b"]


def test_a_list_of_one_column_is_that_column():
    model = make(series_id=["name"]).fit(with_one_id(PLAIN))
    assert model.series_.tolist() == ["a1", "a2", "b1", "b2"]


@each_forecaster
def test_every_forecaster_takes_a_multiindex(new):
    y = PLAIN.set_index(KEYS).y
    is_early = y.index.get_level_values("day") < "2024-02-05"
    forecast = new().fit(y[is_early]).update(y[~is_early]).forecast(3)
    flat = with_one_id(PLAIN)
    expected = new(series_id="name").fit(flat[is_early]).update(flat[~is_early])
    assert_allclose(forecast, expected.forecast(3).y)
    days = pd.date_range("2024-02-10", periods=3)
    index = pd.MultiIndex.from_product([["a", "b"], [1, 2], days], names=KEYS)
    assert_index_equal(forecast.index, index)


@pytest.mark.parametrize("ids", [["a", "b"], [7, 8], pd.Categorical(["b", "a"])])
@pytest.mark.parametrize(
    "times",
    [
        pd.Index(range(1960, 2022)),
        pd.period_range("2020-01", periods=62, freq="M"),
        pd.date_range("2024-02-01", periods=62, tz="Europe/Paris"),
    ],
)
def test_unnamed_levels_are_made_out(ids, times):
    y = on_product(ids, times[:60])
    assert_array_equal(first_lag(y), y.groupby(level=0, observed=True).shift())
    expected = pd.MultiIndex.from_product([ids, times[60:]])
    assert_index_equal(make().fit(y).forecast(2).index, expected)


def test_a_level_that_was_thinned_does_not_keep_its_step():
    y = on_product(["a", "b"], pd.date_range("2024-01-01", periods=40))[::2]
    assert make().fit(y).forecast(1).index[0] == ("a", pd.Timestamp("2024-02-10"))


def test_two_levels_that_could_be_time_need_a_name():
    y = on_product([1, 2], range(30), names=["unit", "step"])
    with pytest.raises(ValueError, match=r"\['unit', 'step'\].*Name it as `time`"):
        first_lag(y)
    for options in {"time": "step"}, {"series_id": "unit"}:
        assert_array_equal(first_lag(y, **options), y.groupby("unit").shift())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("names", [None, ["year", "month"], ["date", "date"]])
def test_year_and_month_are_one_series(names):
    y = on_product(range(2015, 2020), range(1, 13), names=names)
    assert_array_equal(first_lag(y), y.shift())


def test_a_multiindex_without_time_is_not_read_in_silence():
    y = on_product(["a", "b"], ["spring", "summer", "autumn"], names=["id", "season"])
    with pytest.warns(UserWarning, match="taken as one series"):
        first_lag(y)
    assert_array_equal(first_lag(y, series_id="id"), y.groupby("id").shift())


def test_ids_in_the_index_need_no_time():
    X = pd.DataFrame({"y": ar_series(60)}, pd.Index([3, 5] * 30, name="unit"))
    model = make(series_id="unit")
    assert model.fit(X).forecast(2).index.tolist() == [3, 3, 5, 5]
    result = backtest(model, X, horizon=2, start=20)
    expected = backtest(model, X.reset_index(), horizon=2, start=20)
    assert_array_equal(result.y_pred, expected.y_pred)


@pytest.mark.parametrize("fitted_on_index", [False, True])
def test_later_rows_may_move_their_keys_into_or_out_of_the_index(fitted_on_index):
    past, future = TABLE[TABLE.day < "2024-02-08"], TABLE[TABLE.day >= "2024-02-08"]
    model = make(series_id=IDS, passthrough="price")
    expected = model.fit(past).forecast(2, future).y
    model.fit(past.set_index(KEYS) if fitted_on_index else past)
    for X in future, future.set_index(KEYS[::-1]):
        assert_array_equal(model.forecast(2, X).y, expected)
    with pytest.raises(ValueError, match=r"lacks the (column|level) 'item'"):
        model.forecast(2, future.drop(columns="item"))
    with pytest.raises(ValueError, match=r"\('a', '1'\), where fit saw \('a', 1\)"):
        model.forecast(2, future.astype({"item": str}))


class Delegate:
    """A forecaster of the user's own, which backtest calls by its public methods."""

    passthrough = "price"

    def fit(self, X):
        self.model = make(passthrough="price").fit(X)

    def update(self, X):
        self.model.update(X)

    def forecast(self, horizon, X):
        return self.model.forecast(horizon, X)


def test_backtest_takes_a_multiindex():
    options = {"horizon": 2, "start": 34, "step": 2}
    model = make(series_id="name", passthrough="price")
    expected = backtest(model, with_one_id(TABLE), **options)
    for model in make(passthrough="price"), Delegate():
        result = backtest(model, TABLE.set_index(KEYS), **options)
        assert_allclose(result.y_pred, expected.y_pred)
        assert result.series.tolist()[::3] == [("a", 1), ("a", 2), ("b", 1), ("b", 2)]
    holed = backtest(Delegate(), TABLE.drop(index=35).set_index(KEYS), **options)
    assert np.isnan(holed.y_true[0, 1])


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
def test_the_table_of_a_backtest_holds_several_ids_as_a_struct(convert):
    result = backtest(make(series_id=IDS), convert(PLAIN), horizon=1, start=39)
    for table in result.to_frame(), result.errors(by="series"):
        assert pl.DataFrame(table)["series"][2] == {"store": "b", "item": 1}


def test_values_in_sample_keep_the_multiindex():
    y = PLAIN.set_index(KEYS).y
    lower, _ = ExponentialSmoothing().fit(y).deviation_bands()
    assert_index_equal(lower.index, y.index)


def test_hours_beside_days_are_not_taken_for_ids():
    days = pd.date_range("2024", periods=10)
    y = on_product(days, range(24), names=["date", "hour"])
    with pytest.raises(ValueError, match="split between the levels 'date' and 'hour'"):
        make(2).fit(y)
    assert len(make(2, series_id="hour").fit(y).forecast(1)) == 24
