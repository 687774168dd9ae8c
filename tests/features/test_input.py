"""Any way of holding the same numbers gives the same lags, or a clear error."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from sklearn_arnet import LagFeaturizer

from .helpers import plain_lags

VALUES = [3, 1, None, 1, 5, 9]
FLOATS = np.array(VALUES, dtype=float)
TABLE = pd.DataFrame({"id": [*"ababab"], "y": FLOATS, "k": np.arange(6.0)})
FORMS = {
    "list": VALUES,
    "tuple": tuple(VALUES),
    "rows": [[value] for value in VALUES],
    "float32": FLOATS.astype(np.float32),
    "reversed": FLOATS[::-1].copy()[::-1],
    "read-only": np.broadcast_to(FLOATS, 6),
    "masked": np.ma.masked_equal([3, 1, -1, 1, 5, 9], -1),
    "text": FLOATS.astype(str),
    "nullable": pd.Series(VALUES, dtype="Int64"),
    "arrow": pd.DataFrame({"y": VALUES}, dtype="float64[pyarrow]"),
    "integer name": pd.DataFrame({7: FLOATS}),
    "text index": pd.Series(FLOATS, [*"fedcba"]),
    "polars series": pl.Series(VALUES),
    "polars table": pl.DataFrame({"y": VALUES}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_one_series(form):
    lags = LagFeaturizer(2).fit_transform(FORMS[form])
    assert_array_equal(lags, plain_lags(FLOATS, [1, 2]))


@pytest.mark.parametrize(
    "X",
    [
        TABLE.astype({"id": "category"}),
        TABLE.convert_dtypes(),
        TABLE.convert_dtypes(dtype_backend="pyarrow"),
        TABLE.to_numpy(),
        TABLE.to_numpy().tolist(),
        np.asfortranarray(TABLE.assign(id=[7, 3] * 3)),
        pl.from_pandas(TABLE),
        pl.from_pandas(TABLE).cast({"id": pl.Categorical}),
        pl.from_pandas(TABLE.assign(id=[7, 3] * 3)),
    ],
)
def test_every_form_of_a_long_table(X):
    featurizer = LagFeaturizer(series_id=0, passthrough=-1).fit(X[:4])
    assert_array_equal(featurizer.transform(X[4:]), [[3, 4], [1, 5]])


def test_an_integer_is_a_label_before_it_is_a_position():
    table = pd.DataFrame([[1, 10], [2, 20]], columns=[1, 0])
    featurizer = LagFeaturizer(passthrough=0)
    assert_array_equal(featurizer.fit_transform(table)[1], [1, 20])
    assert featurizer.get_feature_names_out().tolist() == ["1_lag1", "0"]


def test_the_input_is_not_modified():
    X = FLOATS.copy()
    LagFeaturizer(2, warmup="mean").fit(X).transform(X)
    assert_array_equal(X, FLOATS)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        ([], "empty"),
        (pd.DataFrame({"y": []}), "empty"),
        (None, "must be an array"),
        (np.ones((2, 2, 2)), "one row for each time step"),
        ([[1, 2], [3]], "one length"),
        ([nan, nan], "all NaN"),
        ([1, np.inf], "infinity"),
        (pd.DataFrame([[1, 2]], columns=["y", "y"]), "repeats the column name 'y'"),
        (TABLE, "'id'.*series_id"),
    ],
)
def test_bad_data_is_refused(X, message):
    with pytest.raises(ValueError, match=message):
        LagFeaturizer().fit(X)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("lags", v) for v in (None, 1.5, "3", True, [], [1.5], [[1]], {}, {"z": 1})],
        *[("lags", {"y": None}), ("lags", {"id": 1})],
        *[("passthrough", v) for v in ("z", 9, ["k", "k"], "id", [["k"]], ["y", "k"])],
        *[("series_id", v) for v in ("z", ["id", "id"], True)],
        *[("time", v) for v in ("z", "id")],
        *[("freq", v) for v in ("fortnight", 0, -1, 1.5, "0h")],
        ("missing", "bfill"),
        ("warmup", None),
    ],
)
def test_a_wrong_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        LagFeaturizer(series_id="id").set_params(**{name: value}).fit(TABLE)


@pytest.mark.parametrize("lags", [0, -1, [0, 1], {0: [0]}])
def test_lag_zero_is_refused_as_a_leak(lags):
    with pytest.raises(ValueError, match="leak"):
        LagFeaturizer(lags).fit(FLOATS)


def test_a_passthrough_copy_of_the_target_is_refused_as_a_leak():
    featurizer = LagFeaturizer(series_id="id", passthrough="k")
    for y in (TABLE.y, TABLE[["k", "y"]]):
        with pytest.raises(ValueError, match=r"'k' equals the target.*leak"):
            featurizer.fit(TABLE.assign(k=TABLE.y), y)
    assert featurizer.fit_transform(TABLE.assign(y=0, k=0), np.zeros(6)).shape == (6, 2)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, np.asarray])
def test_a_row_without_a_series_is_refused(convert):
    with pytest.raises(ValueError, match=r"series_id column.*missing"):
        LagFeaturizer(series_id=0).fit(convert(TABLE.assign(id=[*"ababa", None])))


@pytest.mark.parametrize("column", TABLE.columns)
def test_a_column_absent_at_transform_is_named(column):
    featurizer = LagFeaturizer(series_id="id", passthrough="k").fit(TABLE)
    with pytest.raises(ValueError, match=f"missing:\n- {column}"):
        featurizer.transform(TABLE.drop(columns=column))
