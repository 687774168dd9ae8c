"""Local clocks follow the rules of the library that the stamps came from."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from dateutil.tz import gettz
from numpy.testing import assert_array_equal

from sklearn_arnet import ExponentialSmoothing, LagFeaturizer
from sklearn_arnet._time._stamps import read_stamps


@pytest.mark.parametrize("find", [str, ZoneInfo])
@pytest.mark.parametrize("name", ["Europe/Paris", "Australia/Lord_Howe", "Asia/Tehran"])
def test_the_local_clock_is_that_of_pandas(find, name):
    for start in "1969-06-01", "2021-01-01", "2037-06-01":
        stamps = pd.date_range(start, periods=9000, freq="90min", tz=find(name))
        ticks, kind = read_stamps(stamps, "t")
        assert_array_equal(kind.local_times(ticks), stamps.tz_localize(None))


@pytest.mark.parametrize("find", [str, ZoneInfo])
@pytest.mark.parametrize("freq", ["MS", "D", "W"])
def test_forecasts_keep_the_zone_and_its_rules_after_2037(find, freq):
    stamps = pd.date_range(
        "2037-09-01", periods=300, freq=freq, tz=find("Europe/Paris")
    )
    y = pd.Series(np.arange(20.0), pd.DatetimeIndex(stamps[:20], freq=None))
    forecast = ExponentialSmoothing(alpha=0.5).fit(y).forecast(280)
    pd.testing.assert_index_equal(forecast.index, stamps[20:])
    assert type(forecast.index.tz) is type(stamps.tz)


@pytest.mark.parametrize("kind", ["index", "column", "polars", "text", "text index"])
def test_the_refusal_of_a_repeated_hour_has_the_line_that_mends_it(kind):
    local = pd.date_range("2023", "2024", freq="h", tz="Europe/Paris").tz_localize(None)
    X = pd.DataFrame({"t": local, "y": np.arange(len(local))})
    X = X.astype({"t": str}) if "text" in kind else X
    X = pl.from_pandas(X) if kind == "polars" else X
    X = X.set_index("t") if "index" in kind else X
    with pytest.raises(ValueError, match="duplicate") as refusal:
        LagFeaturizer(time="t").fit(X)
    names = {"X": X, "pd": pd, "pl": pl}
    exec(str(refusal.value).splitlines()[-1].strip(), names)
    lags = LagFeaturizer(2).fit_transform(names["X"])
    assert_array_equal(lags[2:, 1], np.arange(len(local) - 2))


@pytest.mark.parametrize("library", ["polars", "arrow", "pandas on arrow"])
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Paris", "2037-09"),
        ("Europe/Paris", "2099-09"),
        ("Europe/Oslo", "1959-01"),
    ],
)
def test_days_follow_the_rules_of_polars_and_of_arrow(library, zone, start):
    noons = np.datetime64(f"{start}-01T12", "us") + np.arange(320).astype("m8[D]")
    y = np.arange(320.0)
    if library == "polars":
        X = pl.DataFrame({"t": pl.Series(noons).dt.replace_time_zone(zone), "y": y})
    else:
        X = pa.table({"t": pc.assume_timezone(noons, zone), "y": y})
        X = X if library == "arrow" else X.to_pandas(types_mapper=pd.ArrowDtype)
    forecast = ExponentialSmoothing(alpha=0.5).fit(X[:20]).forecast(300)
    assert_array_equal(forecast["t"].to_numpy(), X[20:]["t"].to_numpy())


def test_a_zone_of_dateutil_comes_back_as_one():
    first = dt.datetime(2024, 3, 1, tzinfo=gettz("Europe/Paris"))
    rows = np.array([(first + dt.timedelta(days=day), day) for day in range(20)])
    model = ExponentialSmoothing(alpha=0.5)
    assert type(model.fit(rows).cutoff_.tzinfo) is type(first.tzinfo)
    if not pd.__version__.startswith("2."):  # That cannot hold dateutil 4's zones.
        y = pd.Series(np.arange(20.0), pd.DatetimeIndex(rows[:, 0]))
        assert pd.concat([y, model.fit(y).forecast(20)]).index.dtype == y.index.dtype
