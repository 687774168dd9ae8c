"""Stamps within a tenth of a step of their grid give what the clean stamps give."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sklearn_arnet import LagFeaturizer, SeasonalNaive, backtest

from .helpers import WEEKDAYS, forecaster, opening_hours

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def steps(freq, start="2024-03-01", zone=None, n=120):
    return pd.date_range(start, periods=n, freq=freq, tz=zone, unit="us")


def shaken(stamps, low, high, seed=0):
    """The stamps, each late by between so many seconds."""
    delays = np.random.default_rng(seed).uniform(low, high, len(stamps))
    return stamps + pd.to_timedelta(np.rint(1000 * delays), "ms").as_unit("us")


def table_of(stamps):
    values = np.random.default_rng(1).normal(size=len(stamps))
    table = pd.DataFrame({"t": stamps, "y": values})
    return table.drop(index=[7, 30, 31, len(table) - 9])


def assert_same_forecasts(clean, given, **options):
    models = [forecaster(3, **options), forecaster(3, **options)]
    for model, table in zip(models, (clean, given), strict=True):
        model.fit(table[:-12]).update(table[-12:-1]).update(table[-1:])
    assert models[1].calendar_ == models[0].calendar_
    assert_frame_equal(models[1].forecast(30), models[0].forecast(30))


CASES = {
    "a little late": (steps("20min"), "20min", 0, 2),
    "always late": (steps("20min"), "20min", 1, 3),
    "a tenth late": (steps("h"), "h", 0, 359),
    "a tenth either way": (steps("h"), "h", -359, 359),
    "half past": (steps("h", "2024-03-01 00:30"), "h", -200, 200),
    "three past": (steps("h", "2024-03-01 00:03"), "h", -2, 2),
    "seven minutes": (steps("7min"), "7min", -20, 20),
    "fast": (steps("250ms"), "250ms", -0.02, 0.02),
    "an odd zone": (steps("h", zone="Asia/Kathmandu"), "h", 0, 60),
    "around midnight": (steps("D"), "D", -3000, 3000),
    "local days": (steps("D", "2024-03-01 06:00", "Europe/Paris"), "D", -60, 60),
    "days of UTC": (steps("D", zone="UTC").tz_convert("Europe/Paris"), None, 0, 60),
    "business days": (steps("B", "2024-03-01 17:00"), "B", -600, 600),
    "weeks": (steps("W"), "W", -50_000, 50_000),
    "months": (steps("MS"), "MS", -30, 30),
    "months by days": (steps("MS"), "MS", -200_000, 200_000),
    "month ends": (steps("ME"), "ME", 0, 30),
    "quarters": (steps("QS"), "QS", 0, 500_000),
    "opening hours": (
        opening_hours({WEEKDAYS: [(9, 17)]}).as_unit("us"),
        None,
        -90,
        90,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_jitter_changes_no_forecast(case):
    stamps, freq, low, high = CASES[case]
    clean, given = table_of(stamps), table_of(shaken(stamps, low, high))
    for stated in {"infer", freq or "infer"}:
        assert_same_forecasts(clean, given, freq=stated)


@pytest.mark.parametrize("seed", range(10))
def test_whole_seconds_of_delay_in_short_tables(seed):
    rng = np.random.default_rng(seed)
    stamps = steps("20min", n=8 + seed)
    late = stamps + pd.to_timedelta(rng.permutation(len(stamps)) % 3, "s")
    forecast = SeasonalNaive(period=1).fit(pd.Series(1.0, late)).forecast(2)
    assert list(forecast.index) == list(steps("20min", n=10 + seed)[-2:])


@pytest.mark.parametrize(
    "spell",
    [
        lambda stamps: stamps.as_unit("s").asi8,
        lambda stamps: stamps.as_unit("ms").asi8,
        lambda stamps: stamps.strftime("%Y%m%d%H%M%S").astype("int64"),
    ],
)
def test_numbers_may_have_jitter_too(spell):
    stamps = steps("5min", n=400)
    clean, given = spell(stamps), spell(shaken(stamps, -9, 9))
    assert_same_forecasts(table_of(clean), table_of(given), time="t")


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_other_libraries(convert):
    stamps = steps("h", zone="Europe/Paris")
    clean, given = (
        forecaster(3).fit(convert(table_of(own).reset_index(drop=True))).forecast(3)
        for own in (stamps, shaken(stamps, 0, 99))
    )
    assert given.equals(clean)


def panel(jitter):
    starts = {"a": "00:00", "b": "05:00", "c": "00:20", "d": "02:00"}
    parts = [
        table_of(shaken(steps("h", f"2024-03-01 {start}"), 0, jitter, seed))
        for seed, start in enumerate(starts.values())
    ]
    return pd.concat(parts, keys=list(starts), names=["id"]).reset_index("id")


def test_series_keep_their_own_minute_in_memory_on_dask_and_in_a_backtest():
    clean, given = (panel(jitter).reset_index(drop=True) for jitter in (0, 40))
    model = forecaster(3, series_id="id")
    expected = model.fit(clean).forecast(2)
    assert_frame_equal(model.fit(given).forecast(2), expected)
    on_dask = model.fit(dd.from_pandas(given, npartitions=4)).forecast(2)
    assert_frame_equal(on_dask[["t", "y"]], expected[["t", "y"]])
    for refit in False, True:
        results = [
            backtest(model, X, horizon=2, start=100, step=8, refit=refit)
            for X in (clean, given)
        ]
        assert_array_equal(results[1].origin, results[0].origin)
        assert_allclose(results[1].y_pred, results[0].y_pred)


def test_the_first_row_of_a_new_series_joins_the_grid_of_the_others():
    model = forecaster(3, series_id="id").fit(panel(0).query("id != 'c'"))
    row = pd.DataFrame(
        {"id": ["e"], "t": pd.Timestamp("2024-03-06 07:00:04"), "y": 1.0}
    )
    model = pickle.loads(pickle.dumps(model)).update(row)
    assert model.cutoff_["e"] == pd.Timestamp("2024-03-06 07:00")


@pytest.mark.parametrize("delay", ["-3s", "3s", "17ns"])
def test_a_row_that_comes_again_with_other_jitter_is_the_same_row(delay):
    table = table_of(steps("h"))
    again = table[-1:].assign(t=table.t.iloc[-1] + pd.Timedelta(delay), y=5.0)
    model = forecaster(1).fit(table)
    with pytest.raises(ValueError, match="overlap"):
        model.update(again)
    model.update(again, overlap="replace")
    regressor = model.estimators_[0][0]
    assert model.cutoff_ == table.t.iloc[-1]
    assert_allclose(model.forecast(1).y, regressor.intercept_ + 5 * regressor.coef_[0])


def test_future_covariates_may_have_jitter():
    table = table_of(steps("h")).assign(x=lambda table: np.cos(table.index))
    model = forecaster(2, passthrough="x").fit(table[:-5])
    future = table[-5:][["t", "x"]]
    late = future.assign(t=shaken(future.t, -99, 99))
    assert_frame_equal(model.forecast(5, late), model.forecast(5, future))


@pytest.mark.parametrize("freq", ["infer", "h"])
@pytest.mark.parametrize(
    "stamps",
    [
        shaken(steps("h"), -420, 420),
        steps("h") + pd.to_timedelta(np.arange(120) // 2 * 25, "s"),
        steps("h").insert(9, pd.Timestamp("2024-03-01 08:00:05")),
    ],
    ids=["too far", "drifting", "two at one time"],
)
def test_more_than_jitter_is_refused(stamps, freq):
    with pytest.raises(ValueError, match="off the grid"):
        LagFeaturizer(freq=freq).fit(table_of(stamps))


def test_exact_stamps_stay_where_they_are():
    stamps = steps("301s", "2024-03-01 00:00:01")
    forecast = forecaster().fit(table_of(stamps[:-1])).forecast(1)
    assert forecast.t.iloc[0] == stamps[-1]
