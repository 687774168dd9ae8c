"""The column types of Arrow, polars and pandas give what plain NumPy types give."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arnet import RidgeAR, backtest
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
