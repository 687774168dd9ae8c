"""A refusal of stamps ends in a line that, typed as it is, puts the table on a grid."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet import LagFeaturizer, SeasonalNaive

LIBRARIES = {
    "pandas": lambda X: X,
    "index": lambda X: X.set_index("t"),
    "levels": lambda X: X.set_index(["id", "t"]),
    "polars": pl.from_pandas,
    "lazy": lambda X: pl.from_pandas(X).lazy(),
    "arrow": lambda X: pa.Table.from_pandas(X, preserve_index=False),
}
each_library = pytest.mark.parametrize("library", LIBRARIES)


def mended(X, read, match="duplicate|off the grid|must hold|not a step|integers"):
    """X after the last line of the error that reading it raises."""
    with pytest.raises(ValueError, match=match) as refusal:
        read(X)
    names = {"X": X, "pd": pd, "pl": pl}
    exec(str(refusal.value).splitlines()[-1].strip(), names)
    return names["X"]


def in_pandas(X):
    X = X.collect() if isinstance(X, pl.LazyFrame) else X
    X = X.reset_index() if isinstance(X, pd.DataFrame) else X.to_pandas()
    return X.astype({"id": str}).sort_values(["id", "t"], ignore_index=True)


def log(freq="5min", start="2024-10-26 22:00", zone=None, shake=0.3, n=90):
    """Two series with two repeated rows, and the table that they should become."""
    rng = np.random.default_rng(0)
    stamps = pd.date_range(start, periods=n, freq=freq, tz=zone, unit="us")
    clean = pd.DataFrame({"y": rng.normal(size=2 * n), "t": stamps.append(stamps)})
    clean["id"] = np.repeat(["a", "b"], n)
    delays = rng.uniform(0, shake, 2 * n) * (stamps[1] - stamps[0]).total_seconds()
    given = clean.assign(t=clean.t + pd.to_timedelta(delays.round(), "s").as_unit("us"))
    twice = given.iloc[[20, n + 50]]
    given = pd.concat([given, twice.assign(y=twice.y + 2)]).sort_index(kind="stable")
    clean.loc[twice.index, "y"] += 1
    return given.reset_index(drop=True), clean


def check(given, clean, library, **options):
    model = SeasonalNaive(period=1, series_id="id", time="t", target="y", **options)
    X = LIBRARIES[library](given)
    fixed = mended(X, model.fit)
    model.fit(fixed)
    assert type(fixed) is type(X)
    if library != "lazy":
        names = getattr(X, "column_names", None) or list(X.columns)
        assert names == (getattr(fixed, "column_names", None) or list(fixed.columns))
    result = in_pandas(fixed)
    assert result.t.tolist() == clean.t.tolist()
    assert_allclose(result.y, clean.y)
    return result


def unix(table, unit):
    return table.assign(t=pd.DatetimeIndex(table.t).as_unit(unit).asi8)


@each_library
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"zone": "Europe/Paris"},
        {"freq": "h", "zone": "Asia/Kolkata"},
        {"freq": "D", "zone": "Europe/Paris", "start": "2024-10-01", "shake": 0.6},
        {"freq": "MS", "start": "2010", "shake": 0.4},
        {"freq": "BME", "start": "2010", "shake": 0},
    ],
    ids=str,
)
def test_drifting_and_repeated_stamps(library, options):
    given, clean = log(**{"start": "2024-10-26 22:00"} | options)
    check(given, clean, library)


@each_library
@pytest.mark.parametrize("form", ["s", "ms", "ns", "float", "int32", "text"])
def test_unix_times_and_text(library, form):
    given, clean = log()
    if form == "text":
        given = given.assign(t=given.t.dt.strftime("%Y-%m-%d %H:%M:%S"))
    elif form in ("float", "int32"):
        given = unix(given, "s")
        given["t"] = given.t + 0.25 if form == "float" else given.t.astype(form)
    else:
        given = unix(given, form)
    check(given, clean, library)


@each_library
@pytest.mark.parametrize(
    ("freq", "start", "stray"),
    [("h", "00:30", "17min"), ("D", "00:00", "-5h"), ("W", "06:00", "-2D")],
)
def test_one_stray_joins_the_others_where_they_are(library, freq, start, stray):
    given, clean = log(freq, f"2024-06-01 {start}", shake=0)
    given.loc[5, "t"] += pd.Timedelta(stray)
    check(given, clean, library)


@each_library
def test_a_stated_step_is_the_one_rounded_to(library):
    _, clean = log("15min", shake=0)
    given = clean.assign(t=clean.t + pd.to_timedelta(clean.index % 3 + 5, "min"))
    expected = clean.assign(t=clean.t + pd.Timedelta("5min"))
    check(unix(given, "s"), expected, library, freq="5min")


@each_library
def test_a_plain_count_is_rounded_as_one(library):
    given, clean = (unix(table, "s") for table in log())
    check(given, clean, library, freq=300)
    given, clean = (table.assign(t=table.t - clean.t[0]) for table in (given, clean))
    check(given, clean, library)


@each_library
def test_text_and_flags_keep_their_last_value(library):
    given, clean = log()
    more = {"rack name": pd.Categorical(given.id + "!"), "is_up": True}
    result = check(given.assign(**more).astype({"id": "category"}), clean, library)
    assert result["rack name"].tolist() == (clean.id + "!").tolist()
    assert result.is_up.dtype == bool


@each_library
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_later_rows_are_put_on_the_fitted_grid(library, zone):
    given, clean = log("h", "2024-06-01 00:20", zone)
    cutoff = clean.t[10]
    model = SeasonalNaive(period=1, series_id="id", time="t")
    model.fit(LIBRARIES[library](clean[clean.t < cutoff]))
    later = LIBRARIES[library](unix(given[given.t >= cutoff], "s"))
    forecast = in_pandas(model.update(mended(later, model.update)).forecast(1))
    assert forecast.t.tolist() == [clean.t.max() + pd.Timedelta("1h")] * 2


@pytest.mark.parametrize("library", [name for name in LIBRARIES if name != "lazy"])
def test_a_panel_that_repeats_an_autumn_hour_gets_its_zone(library):
    _, clean = log("30min", zone="Europe/Paris")
    given = clean.assign(t=clean.t.dt.tz_localize(None)).iloc[np.argsort(clean.t)]
    check(given, clean, library)


def test_a_lone_series():
    given, clean = (X[X.id == "a"].set_index("t").y for X in log())
    pd.testing.assert_series_equal(mended(given, LagFeaturizer().fit), clean)


def test_the_line_for_pandas_also_runs_on_dask():
    given, clean = log()
    model = SeasonalNaive(period=1, series_id="id", time="t")
    fixed = mended(dd.from_pandas(unix(given, "s"), npartitions=3), model.fit)
    assert_allclose(model.fit(fixed).forecast(1).y, clean.y[[89, 179]])


def test_unix_times_that_are_not_named_are_reported():
    given = unix(log(shake=0)[1], "s")
    with pytest.warns(UserWarning, match="Unix times.*Pass time='t'"):
        SeasonalNaive(period=1, series_id="id").fit(given)


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
def test_a_fleet_as_it_was_logged(library, data_dir):
    fleet = pd.read_parquet(data_dir / "fleet.parquet", filters=[("vm", "<=", 25)])
    featurizer = LagFeaturizer(series_id="vm", time="epoch")
    fixed = mended(LIBRARIES[library](fleet), featurizer.fit)
    assert featurizer.fit(fixed).calendar_ == "every 5 minutes"
    cells = fleet.groupby(["vm", (fleet.epoch + 150) // 300]).ngroups
    assert len(fixed) == pytest.approx(cells, rel=0.005)  # Ties may round either way.
