"""Future values: those that need not be given, and those that must not be misread."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.impute import SimpleImputer

from sklearn_arnet import Covariates, Forecaster, RidgeAR, backtest
from tests.models.regression.helpers import covariate_table, long_table, make

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = covariate_table(104)
DATED = TABLE[["y", "heat"]].rename_axis("day").reset_index()
SHOPS = long_table().assign(
    size=lambda t: t.id.map({"s1": 3.0, "s2": 1.0, "s3": 8.0}),
    kind=lambda t: t.id.map({"s1": "mall", "s2": "kiosk", "s3": "mall"}),
    price=np.cos(np.arange(240)),
)


def shops(*columns):
    forecaster = make(2, RidgeAR(), series_id="id", passthrough=columns)
    return forecaster, SHOPS[["id", "ds", "y", *columns]]


def test_a_column_that_is_constant_within_each_series_needs_no_future():
    forecaster, table = shops("size", "kind")
    expected = forecaster.fit(table[:210]).forecast(4, table[210:])
    pd.testing.assert_frame_equal(forecaster.forecast(4), expected)
    forecaster, table = shops("size", "price", "kind")
    future = table[210:]
    expected = forecaster.fit(table[:210]).forecast(4, future)
    assert_allclose(forecaster.forecast(4, future[["id", "ds", "price"]]).y, expected.y)
    found = forecaster.predict(future.drop(columns=["size", "kind"]))
    assert_allclose(found, forecaster.predict(future))
    with pytest.raises(ValueError, match=r"column\(s\) 'price'. Pass"):
        forecaster.forecast(4)


def test_a_new_series_brings_its_constants():
    forecaster, table = shops("size", "kind")
    seen = table[:210]
    forecaster.fit(seen[seen.id != "s3"]).update(seen[seen.id == "s3"])
    assert_allclose(forecaster.forecast(4).y, forecaster.forecast(4, table[210:]).y)


def test_constants_are_known_at_absent_stamps():
    forecaster, table = shops("size", "kind")
    result = backtest(forecaster, table.drop([213, 214]), horizon=4, start=70, step=50)
    assert_allclose(result.y_pred.ravel(), forecaster.fit(table[:210]).forecast(4).y)


def test_given_values_come_before_a_constant():
    forecaster, table = shops("size")
    future = table[210:222].assign(size=5.0)
    change = (
        forecaster.fit(table[:210]).forecast(4, future).y - forecaster.forecast(4).y
    )
    slope = forecaster.estimators_[0][0].coef_[-1]
    assert abs(slope) > 0.01
    assert_allclose(change[::4], slope * (5 - table["size"][:3]))
    with pytest.raises(ValueError, match=r"lacks the future 'size'.*step 5"):
        forecaster.forecast(5, future)
    with pytest.warns(UserWarning, match="'Size' in X are ignored"):
        forecaster.forecast(4, future.rename(columns={"size": "Size"}))
    with pytest.raises(ValueError, match="needs the future values"):
        forecaster.update(future).forecast(4)


def test_an_imputer_fills_a_value_but_not_a_missing_row():
    forecaster = make(passthrough=Covariates({"heat": SimpleImputer()})).fit(
        DATED[:100]
    )
    found = forecaster.forecast(4, DATED[100:].assign(heat=np.nan))
    mean = DATED[100:].assign(heat=DATED.heat[:100].mean())
    assert_allclose(found.y, forecaster.forecast(4, mean).y)
    with pytest.raises(ValueError, match=r"lacks the future 'heat' at step 5"):
        forecaster.forecast(5, mean)


def test_an_imputer_of_another_mark_is_not_shown_absent_stamps():
    columns = {"heat": SimpleImputer(missing_values=-999)}
    models = make(passthrough=Covariates(columns)), make(passthrough="heat")
    with pytest.warns(UserWarning, match="training mean"):
        results = [backtest(own, DATED.drop(90), horizon=4, start=86) for own in models]
    assert_allclose(results[0].y_pred, results[1].y_pred)


class Stepping(Forecaster):
    def forecast(self, horizon, X=None):
        return super().forecast(horizon, X)


@pytest.mark.parametrize("interactions", [[], [("heat", "trend")]])
def test_an_imputer_fills_absent_stamps_on_both_routes_of_a_backtest(interactions):
    columns = {"heat": SimpleImputer(strategy="constant", fill_value=3.0)}
    fast = make(passthrough=Covariates(columns, trend=1, interactions=interactions))
    absent, options = [90, 91, 97], {"horizon": 4, "start": 86}
    stated = DATED.copy()
    stated.loc[absent, ["y", "heat"]] = np.nan, 3.0
    expected = backtest(fast, stated, **options).y_pred[:4]
    found, stepped = (
        backtest(own, DATED.drop(absent), **options).y_pred
        for own in (fast, Stepping(**fast.get_params(deep=False)))
    )
    assert_allclose(found[:4], expected)
    assert_allclose(found, stepped)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_a_column_of_dates_places_the_rows_under_any_name(convert):
    forecaster = make(passthrough="heat").fit(convert(DATED[:100]))
    renamed = DATED.rename(columns={"day": "date"})
    expected = forecaster.forecast(4, convert(DATED[100:]))["y"]
    assert_allclose(forecaster.forecast(4, convert(renamed[100:]))["y"], expected)
    with pytest.raises(ValueError, match="overlap or precede"):
        forecaster.forecast(4, convert(renamed))
    with pytest.raises(ValueError, match="misdated"):
        forecaster.forecast(2, convert(renamed[102:]))


@pytest.mark.parametrize("first", [0, 70])
@pytest.mark.parametrize("train", [DATED, TABLE[["y", "heat"]], DATED[["y", "heat"]]])
@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, np.asarray])
def test_past_rows_without_their_dates_are_not_taken_for_the_future(
    first, train, convert
):
    forecaster = make(passthrough="heat").fit(train[:97]).update(train[97:100])
    with pytest.raises(ValueError, match="already seen"):
        forecaster.forecast(4, convert(DATED[["heat"]][first:]))


def test_past_rows_are_found_in_each_series():
    forecaster, table = shops("price", "kind")
    with pytest.raises(ValueError, match=r"series 's3'.*already seen"):
        forecaster.fit(table[:210]).forecast(4, table[["id", "price"]])


def test_a_long_future_that_repeats_the_past_is_taken_as_it_is():
    table = np.column_stack([TABLE.y, np.arange(104) % 8])
    forecaster = make(passthrough=1).fit(table[:96])
    future = np.arange(200.0) % 8
    for horizon in (4, 8):
        expected = forecaster.forecast(horizon, future[:horizon])
        assert_allclose(forecaster.forecast(horizon, future[:40]), expected)


@pytest.mark.parametrize(
    "options",
    [
        {"target": "y", "passthrough": "other"},
        {"target": "y", "passthrough": "other", "strategy": "direct", "horizon": 4},
        {"passthrough": "other"},
        {"target": "y", "passthrough": Covariates(trend=1)},
        {"lags": {"y": 2}, "passthrough": Covariates(trend=1)},
    ],
)
def test_future_values_that_go_unused_are_named(options):
    forecaster = make(**options).fit(TABLE[:100])
    future = TABLE[100:].assign(y=np.nan, heat=45.0)
    with pytest.warns(UserWarning, match="'heat'.* in X are ignored.*passthrough"):
        forecaster.forecast(4, future)


def test_a_test_set_is_no_cause_for_a_warning():
    make(passthrough="other").fit(TABLE[:100]).forecast(4, TABLE[100:])
    forecaster = make(target="y", passthrough="other").fit(TABLE[:100])
    forecaster.forecast(4, TABLE[100:].assign(heat=np.nan))
    forecaster.forecast(4, TABLE[100:].assign(y=np.inf, heat="?"))
    forecaster.predict(TABLE[100:])
    dated = DATED[["day", "y"]]
    make(passthrough=Covariates(trend=1)).fit(dated[:100]).forecast(4, dated[100:])


def test_a_constant_that_is_revised_is_asked_for():
    forecaster, table = shops("size")
    forecaster.fit(table).update(table[-3:].assign(size=5.0), overlap="replace")
    with pytest.raises(ValueError, match="needs the future values"):
        forecaster.forecast(4)


def test_flags_show_the_past_only_if_all_the_training_rows_are_there():
    flags = np.isin(np.arange(104), [20, 50, 102]).astype(float)
    forecaster = make(passthrough=1).fit(np.column_stack([TABLE.y, flags])[:100])
    with pytest.raises(ValueError, match="already seen"):
        forecaster.forecast(4, flags)
    flags[20] = 0
    assert_allclose(forecaster.forecast(4, flags), forecaster.forecast(4, flags[:4]))


def test_dates_as_text_place_the_rows_under_any_name():
    table = DATED.astype({"day": str})
    forecaster = make(passthrough="heat", time="day").fit(table[:100])
    renamed = table.rename(columns={"day": "date"})
    expected = forecaster.forecast(4, table[100:]).y
    assert_allclose(forecaster.forecast(4, renamed[100:]).y, expected)
    with pytest.raises(ValueError, match="overlap or precede"):
        forecaster.forecast(4, renamed)


@pytest.mark.parametrize("freq", ["infer", None])
@pytest.mark.parametrize("train", [TABLE[["y"]], TABLE.y, TABLE.y.rename(None)])
def test_an_index_is_future_enough_for_terms_of_time(train, freq):
    forecaster = make(passthrough=Covariates(seasons={"1D": 1}), freq=freq)
    expected = forecaster.fit(train[:100]).predict(train[100:])
    assert_allclose(forecaster.predict(TABLE[100:][[]]), expected)
    assert_allclose(np.ravel(forecaster.forecast(4, TABLE[100:][[]])), expected)


def test_an_array_that_no_term_needs_is_not_ignored_in_silence():
    forecaster = make(passthrough=Covariates(trend=1)).fit(TABLE.y.to_numpy())
    with pytest.warns(UserWarning, match="in X are ignored"):
        forecaster.forecast(4, np.ones((4, 2)))
