"""`series=` and `drop_series` leave the forecasts of the remaining series alone."""

import pickle
from copy import copy
from functools import cache, partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sklearn_arnet import ARIMA, AutoForecaster, SeasonalNaive

from .cases import FORECASTERS, each_forecaster, weekly_pattern

DAYS = weekly_pattern(73).index
WITH_COVARIATES = {
    name: partial(FORECASTERS[name], passthrough="price")
    for name in ("pooled", "one each", "arima", "candidate")
} | {
    "own": partial(
        AutoForecaster, 3, candidates=[("arima", ARIMA())], passthrough="price"
    )
}


def shop(ids="cab"):
    parts = []
    for number, name in enumerate(ids):
        price = np.random.default_rng(number).normal(size=len(DAYS))
        y = (1 + number) * weekly_pattern(len(DAYS), number) + 3 * price
        parts.append(y.reset_index().assign(id=name, price=price))
    return pd.concat(parts, ignore_index=True)


@cache
def fitted(new):
    return new(series_id="id").fit(shop().drop(columns="price"))


def assert_rows_of(ids, found, whole):
    expected = pd.concat([whole[whole.id == each] for each in ids], ignore_index=True)
    assert_frame_equal(found, expected, rtol=1e-10)


def calls(model):
    found = [model.forecast, model.forecast_quantiles]
    found.append(lambda *a, **k: model.forecast_interval(*a, **k)[1])
    return found + ([model.components] if hasattr(model, "components") else [])


@each_forecaster
def test_the_series_asked_for_come_in_that_order(new):
    for call in calls(fitted(new)):
        assert_rows_of("bc", call(3, series=["b", "c"]), call(3))
        assert_rows_of("a", call(3, series="a"), call(3))


@each_forecaster
def test_dropped_series_are_forgotten(new):
    whole = fitted(new)
    model = copy(whole)
    assert model.drop_series(["c"]) is model
    assert model.series_.tolist() == model.cutoff_.index.tolist() == ["a", "b"]
    assert len(pickle.dumps(model)) < len(pickle.dumps(whole))
    for call, of_whole in zip(calls(model), calls(whole), strict=True):
        assert_rows_of("ab", call(3), of_whole(3))


@pytest.mark.parametrize("new", WITH_COVARIATES.values(), ids=WITH_COVARIATES)
def test_a_series_that_has_ended_does_not_stop_the_others(new):
    table = shop().query("id != 'a' or day < @DAYS[50]")
    future = table[table.day >= DAYS[70]].drop(columns="y")
    model = new(series_id="id").fit(table[table.day < DAYS[70]])
    with pytest.raises(ValueError, match=r"'a'.*`series`.*drop_series\(\['a'\]\)"):
        model.forecast(3, future)
    late = shop().query("id == 'a' and day >= @DAYS[50]").drop(columns="y")
    whole = model.forecast(3, pd.concat([future, late]))
    assert_rows_of("bc", model.forecast(3, future, series=["b", "c"]), whole)
    for given in (future, future[future.id == "b"]):
        assert_rows_of("b", model.forecast(3, given, series=["b"]), whole)
    with pytest.raises(ValueError, match="lacks the future 'price' of series 'b'"):
        model.forecast(3, future[future.id == "c"], series=["b"])
    assert_rows_of("cb", model.drop_series(["a"]).forecast(3, future), whole)


@pytest.mark.parametrize("kind", [list, np.array, pd.Index, pl.Series, pa.array])
@pytest.mark.parametrize(
    "ids", [["x", "y"], [7, 3], list(DAYS[:2].to_pydatetime())], ids=str
)
def test_ids_may_come_in_any_container(ids, kind):
    table = pd.DataFrame({"id": np.repeat(ids, 3), "t": [0, 1, 2] * 2, "y": range(6)})
    model = SeasonalNaive(series_id="id", time="t").fit(table)
    assert_array_equal(model.forecast(1, series=kind(ids[::-1])).y, [5, 2])
    assert_array_equal(model.drop_series(model.series_[:1]).forecast(1).y, [5])


def test_a_tuple_names_a_series_of_several_id_columns():
    table = pl.DataFrame({"shop": ["a"] * 4, "item": [1, 1, 2, 2], "y": [1, 2, 3, 4]})
    model = SeasonalNaive(series_id=["shop", "item"]).fit(table)
    for series in (("a", 2), [("a", 2)], [["a", 2]]):
        assert model.forecast(1, series=series).rows() == [("a", 2, 4)]


@pytest.mark.parametrize(
    ("method", "series", "message"),
    [
        ("forecast", ["a", "z"], r"names 'z', which.*\['c', 'a', 'b'\]"),
        ("forecast", [], "at least one"),
        ("forecast", ["a", "a"], "none twice"),
        ("forecast", [["a"]], "has not seen"),
        ("drop_series", ["a", "z"], "names 'z'"),
        ("drop_series", None, "names None"),
        ("drop_series", ["a", "b", "c"], "must leave a series"),
    ],
)
def test_wrong_ids_are_refused_and_change_nothing(method, series, message):
    model = copy(fitted(SeasonalNaive))
    before = model.forecast(2).y
    call = partial(model.forecast, 2) if method == "forecast" else model.drop_series
    with pytest.raises(ValueError, match=message):
        call(series=series)
    assert_allclose(model.drop_series([]).forecast(2).y, before)


def test_one_series_has_no_ids_to_choose_from():
    with pytest.raises(ValueError, match="series_id"):
        SeasonalNaive().fit([1, 2, 3]).forecast(1, series=[0])
