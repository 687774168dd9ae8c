"""The column types of Arrow, polars and pandas give what plain NumPy types give."""

import datetime as dt
import decimal
import uuid

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sklearn_arnet import RidgeAR, SeasonalNaive, backtest
from sklearn_arnet._models.regression._regressors import accepts_nan
from sklearn_arnet.smoothing import AdditiveModel, MovingAverage
from tests.models.regression.helpers import long_table, make

TABLE = long_table(2, 30).replace({"id": {"s1": "1", "s2": "2"}})
ARROW = pa.Table.from_pandas(TABLE)
DAYS = ARROW["ds"].cast(pa.date32()).cast(pa.string())
VIEWS = pa.dictionary(pa.int32(), pa.string_view())
ARROW_COLUMNS = [
    ("id", ARROW["id"].cast(pa.string_view())),
    ("id", ARROW["id"].cast(pa.binary()).cast(pa.binary_view())),
    ("id", ARROW["id"].dictionary_encode()),
    ("id", ARROW["id"].dictionary_encode().cast(VIEWS)),
    ("id", ARROW["id"].cast(pa.int8()).dictionary_encode()),
    ("ds", DAYS.cast(pa.string_view())),
    ("ds", ARROW["ds"].cast(pa.date64())),
    ("ds", ARROW["ds"].dictionary_encode()),
    ("y", ARROW["y"].dictionary_encode()),
    ("y", ARROW["y"].cast(pa.string()).cast(pa.string_view())),
]


def with_column(name, column):
    return ARROW.set_column(ARROW.column_names.index(name), name, column)


def assert_reads_alike(X):
    model = make(1, series_id="id", time="ds")
    options = {"horizon": 2, "start": 26, "refit": True}
    assert_allclose(
        backtest(model, X, **options).y_pred, backtest(model, TABLE, **options).y_pred
    )
    expected = model.fit(TABLE[:50]).update(TABLE[50:]).forecast(2).y
    forecast = model.fit(X[:50]).update(X[50:]).forecast(2)
    assert_allclose(np.asarray(forecast["y"]), expected)
    return forecast


@pytest.mark.parametrize("in_pandas", [False, True])
@pytest.mark.parametrize(("name", "column"), ARROW_COLUMNS)
def test_arrow_types(name, column, in_pandas):
    X = with_column(name, column)
    X = X.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else X
    assert type(assert_reads_alike(X)) is type(X)


@pytest.mark.parametrize("kind", [pa.string_view(), pa.large_string(), pa.uint8()])
def test_arrow_ids_come_back_in_their_type(kind):
    forecast = assert_reads_alike(with_column("id", ARROW["id"].cast(kind)))
    assert forecast["id"].equals(pa.chunked_array([["2", "2", "1", "1"]]).cast(kind))


@pytest.mark.parametrize(
    "kind", [pl.Categorical, pl.Enum(["1", "2"]), pl.Int128, pl.Decimal(38, 0)]
)
def test_polars_ids_come_back_in_their_type(kind):
    X = pl.from_pandas(TABLE).cast({"id": kind})
    assert assert_reads_alike(X)["id"].dtype == kind


@pytest.mark.parametrize(
    "kind", ["category", "string[pyarrow]", "Int16", pd.ArrowDtype(pa.string())]
)
def test_pandas_ids_come_back_in_their_type(kind):
    X = TABLE.astype({"id": kind, "y": "Float64", "ds": "category"})
    assert assert_reads_alike(X).id.dtype == X.id.dtype


def test_a_record_batch_is_a_table():
    assert assert_reads_alike(ARROW.to_batches()[0]).column_names == ["id", "ds", "y"]


def test_a_lazy_table_is_collected():
    assert isinstance(assert_reads_alike(pl.from_pandas(TABLE).lazy()), pl.DataFrame)


@pytest.mark.parametrize("convert", [pa.table, pa.record_batch])
@pytest.mark.parametrize("model", [RidgeAR(), AdditiveModel(MovingAverage(5))])
def test_regressors_take_arrow_tables(model, convert):
    X = np.random.default_rng(0).normal(size=(60, 2))
    y = X @ [1, 2]
    table = convert({"a": X[:, 0], "b": X[:, 1]})
    expected = model.fit(X, y).predict(X)
    assert_allclose(model.fit(table, pa.array(y)).predict(table), expected)
    assert_array_equal(model.feature_names_in_, ["a", "b"])
    with pytest.raises(ValueError, match="same order"):
        model.predict(table.select(["b", "a"]))


@pytest.mark.parametrize("kind", ["M8", "m8"])
def test_ids_that_are_times_are_recognised_in_another_unit(kind):
    table = TABLE.assign(id=TABLE.id.astype(int).to_numpy().astype(f"{kind}[D]"))
    is_late = table.ds == table.ds.max()
    early, late = table[~is_late].astype({"id": f"{kind}[ns]"}), table[is_late]
    expected = make(2, series_id="id").fit(TABLE[~is_late]).update(TABLE[is_late])
    model = make(2, series_id="id").fit(early).update(late)
    assert_allclose(model.forecast(2).y, expected.forecast(2).y)


MOMENTS = pa.array(np.array(["2020-01-01", "2020-07-01"], "M8[us]"))
ID_PAIRS = {
    "zoned": MOMENTS.cast(pa.timestamp("us", "Europe/Paris")),
    "milliseconds": MOMENTS.cast(pa.timestamp("ms")),
    "date": MOMENTS.cast(pa.date32()),
    "time": pa.array([dt.time(1), dt.time(2)]),
    "duration": pa.array([1, 2], pa.duration("ms")),
    "large": pa.array([2**64 - 1, 2**64 - 2], pa.uint64()),
    "float32": pa.array([0.1, 0.2], pa.float32()),
    "decimal": pa.array(
        [decimal.Decimal("1.5"), decimal.Decimal("2.5")], pa.decimal128(9, 3)
    ),
    "flag": pa.array([True, False]),
    "bytes": pa.array([b"\xff\0", b"\xff"]),
    "dictionary": pa.array(["b", "a"]).dictionary_encode(),
    "uuid": pa.array([uuid.UUID(int=n).bytes for n in (1, 2)], pa.uuid()),
}
CONVERSIONS = {
    "arrow": lambda X: X,
    "polars": pl.from_arrow,
    "pandas": lambda X: X.to_pandas(ignore_metadata=True),
    "pandas on arrow": lambda X: X.to_pandas(types_mapper=pd.ArrowDtype),
}


def same_column(given, written):
    if isinstance(given, pa.ChunkedArray):
        return written.type == given.type and written.to_pylist() == given.to_pylist()
    return written.dtype == given.dtype and written.to_list() == given.to_list()


@pytest.mark.parametrize("library", CONVERSIONS)
@pytest.mark.parametrize("kind", ID_PAIRS)
def test_ids_of_any_type_come_back_as_they_were(kind, library):
    ids = ID_PAIRS[kind].take(np.arange(60) % 2)
    X = CONVERSIONS[library](with_column("id", ids))
    model = SeasonalNaive(period=1, series_id="id", time="ds").fit(X[:50])
    forecast = model.update(X[50:]).forecast(1)
    assert same_column(X[:2]["id"], forecast["id"])
    assert_allclose(np.asarray(forecast["y"]), TABLE.y[-2:])


def test_a_zoned_id_among_several_keeps_its_zone():
    ids = ID_PAIRS["zoned"].take(np.arange(60) % 2)
    X = pl.from_arrow(ARROW.append_column("run", ids))
    forecast = SeasonalNaive(series_id=["id", "run"], time="ds").fit(X).forecast(1)
    assert same_column(X[:2]["run"], forecast["run"])


def test_ordered_ids_stay_ordered_on_dask():
    X = TABLE.astype({"id": pd.CategoricalDtype(["2", "1"], ordered=True)})
    model = SeasonalNaive(series_id="id").fit(dd.from_pandas(X, npartitions=3))
    assert model.forecast(1).id.dtype == X.id.dtype


def test_a_target_may_be_of_128_bits_but_no_duration():
    X = pl.DataFrame({"y": [1, 2, 2**70]}, schema={"y": pl.Int128})
    assert SeasonalNaive(period=1).fit(X).forecast(1)["y"][0] == pytest.approx(2.0**70)
    waits = pd.DataFrame({"y": pd.to_timedelta(range(9), "s")})
    for table in waits, waits.y, pl.from_pandas(waits), pa.table(waits):
        with pytest.raises(ValueError, match=r"durations.*total_seconds"):
            SeasonalNaive().fit(table)


HOURS = pa.array(np.arange(12).astype("M8[h]").astype("M8[s]"))
STAMPS = {
    "seconds": HOURS,
    "zoned": HOURS.cast(pa.timestamp("ns", "Asia/Tokyo")),
    "dates": pa.array(np.arange(12).astype("M8[D]")),
    "integers": pa.array(range(12), pa.int16()),
    "quarters": pa.array([f"{2020 + n // 4}Q{n % 4 + 1}" for n in range(12)]),
}


@pytest.mark.parametrize("place", ["arrow", "column", "index"])
@pytest.mark.parametrize("kind", STAMPS)
def test_arrow_stamps_come_back_in_their_type(kind, place):
    X = pa.table({"t": STAMPS[kind], "y": np.arange(12.0)})
    X = X if place == "arrow" else X.to_pandas(types_mapper=pd.ArrowDtype)
    X = X.set_index("t") if place == "index" else X
    time = None if (place, kind) == ("index", "quarters") else "t"
    forecast = SeasonalNaive(period=1, time=time).fit(X[:10]).forecast(2)
    if place == "index":
        X, forecast = X.reset_index(), forecast.reset_index()
    assert same_column(X[10:]["t"], forecast["t"])


TABLE_KINDS = {
    "pandas": lambda X: X,
    "polars": pl.from_pandas,
    "lazy": lambda X: pl.from_pandas(X).lazy(),
    "arrow": pa.table,
    "dask": lambda X: dd.from_pandas(X, npartitions=2),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", TABLE_KINDS)
@pytest.mark.parametrize("model", [RidgeAR(), AdditiveModel(MovingAverage(5))])
def test_columns_in_another_order_are_refused_in_any_library(model, kind):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["a", "b"])
    convert = TABLE_KINDS[kind]
    for fitted, later in (convert(X), X), (X, convert(X)), (convert(X), convert(X)):
        assert model.fit(fitted, X.a).score(later, X.a) > 0.8
        assert_array_equal(model.feature_names_in_, ["a", "b"])
        with pytest.raises(ValueError, match="same order"):
            model.predict(convert(X[["b", "a"]]))
    with pytest.warns(UserWarning, match="fitted without feature names"):
        model.fit(X.to_numpy(), X.a).predict(convert(X))


@pytest.mark.parametrize("series", [pd.Series, pl.Series, pa.array])
def test_a_plain_series_may_follow_a_dated_fit(series):
    y = TABLE[::2].set_index("ds").y
    later = y.to_numpy()[-3:] + 1
    expected = make(2).fit(y).update(later).forecast(2)
    pd.testing.assert_series_equal(
        make(2).fit(y).update(series(later)).forecast(2), expected
    )
    model = make(2, passthrough="x").fit(y.to_frame().assign(x=np.cos(range(30))))
    assert_allclose(model.forecast(3, series(later)), model.forecast(3, later))


@pytest.mark.parametrize("kind", ["lazy", "dask"])
def test_a_smoother_takes_dates_that_are_not_computed_yet(kind):
    t, y = TABLE[::2][["ds"]], TABLE.y[::2]
    smoother = MovingAverage(5).fit(TABLE_KINDS[kind](t), y)
    assert_allclose(smoother.trend_, MovingAverage(5).fit(t, y).trend_)


def test_only_an_imputer_of_nan_is_shown_nan():
    assert accepts_nan(make_pipeline(SimpleImputer(), Ridge()))
    assert not accepts_nan(make_pipeline(SimpleImputer(missing_values=0), Ridge()))
