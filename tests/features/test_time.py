"""The time step is found for every calendar, and stamps that have none are refused."""

import datetime as dt
import subprocess
import sys
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from dateutil.tz import gettz
from numpy import nan
from numpy.testing import assert_array_equal

from sklearn_arnet import LagFeaturizer

from .helpers import plain_lags

CALENDARS = [
    *[("2023-01-01", freq, None) for freq in ("250ms", "30min", "D", "B", "W", "28D")],
    *[("2023-01-01", freq, None) for freq in ("MS", "ME", "2MS", "BMS", "BME")],
    *[("2023-01-01", freq, None) for freq in ("QS", "QE", "QS-FEB", "YS", "YE-JUN")],
    ("2023-01-30", pd.DateOffset(years=1), None),
    ("2023-01-15 09:30", pd.DateOffset(months=1), "Europe/Paris"),
    *[("2023-03-10", f, "Europe/Paris") for f in ("D", "B", "W", "ME", "6h", "24h")],
    ("2023-10-28 12:00", "30min", "Europe/Paris"),
    ("2023-10-10", "D", dt.timezone(dt.timedelta(hours=-3, minutes=-30))),
]
HOLED = np.where(np.isin(np.arange(40), [3, 11, 12, 30]), nan, np.arange(40.0))
KEPT = ~np.isnan(HOLED)
EXPECTED = plain_lags(HOLED, [1, 2, 3])[KEPT]


def check_absent_stamps(X, **options):
    featurizer = LagFeaturizer(3, **options)
    assert_array_equal(featurizer.fit_transform(X), EXPECTED)
    for split in (10, 27):
        rows = getattr(X, "iloc", X)
        later = featurizer.fit(rows[:split]).transform(rows[split:])
        assert_array_equal(later, EXPECTED[split:])


def as_table(stamps):
    return pd.DataFrame({"ds": stamps, "y": HOLED})[KEPT]


@pytest.mark.parametrize(("start", "freq", "zone"), CALENDARS, ids=str)
def test_absent_stamps_are_found_on_every_calendar(start, freq, zone):
    table = as_table(pd.date_range(start, periods=40, freq=freq, tz=zone))
    check_absent_stamps(table)
    check_absent_stamps(table.set_index("ds").y)
    if isinstance(freq, str):
        check_absent_stamps(table, freq=freq)
    if zone in (None, "Europe/Paris"):
        check_absent_stamps(pl.from_pandas(table))


HOURS = pd.date_range("2023-03-25 12:00", periods=40, freq="h")
MONTHS = pd.date_range("2023-01-01", periods=40, freq="MS")
PARIS = HOURS.tz_localize("UTC").tz_convert("Europe/Paris")
SPELLINGS = {
    "text": HOURS.astype(str),
    "text with offsets": [stamp.isoformat() for stamp in PARIS],
    "months as text": MONTHS.strftime("%Y-%m"),
    "compact text": MONTHS.strftime("%Y%m%d"),
    "categorical text": pd.Categorical(HOURS.astype(str)),
    "integers": 1000 + 60 * np.arange(40),
    "whole floats": np.arange(40.0),
    "integers as text": np.arange(40).astype(str),
    "nullable integers": pd.array(range(40), dtype="Int32"),
    "dates": MONTHS.date,
    "periods": MONTHS.to_period(),
    "seconds": HOURS.as_unit("s"),
    "nanoseconds": HOURS.as_unit("ns"),
    "arrow": pd.array(PARIS, dtype=pd.ArrowDtype(pa.timestamp("us", "Europe/Paris"))),
    "arrow dates": pd.array(MONTHS.date, dtype=pd.ArrowDtype(pa.date32())),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_time_gives_the_same_lags(spelling):
    table = as_table(SPELLINGS[spelling])
    check_absent_stamps(table, time="ds")
    check_absent_stamps(table.set_index("ds"), time="ds")
    if spelling != "periods":
        check_absent_stamps(pl.from_pandas(table), time="ds")
        check_absent_stamps(
            pa.Table.from_pandas(table, preserve_index=False), time="ds"
        )
    check_absent_stamps(table.to_numpy(), time=0)


def test_an_index_of_date_text_is_the_time():
    check_absent_stamps(as_table(HOURS.astype(str)).set_index("ds"))


@pytest.mark.parametrize("zone", [ZoneInfo("Europe/London"), gettz("Europe/London")])
def test_python_datetimes_keep_their_zone(zone):
    first = dt.datetime(2023, 10, 10, tzinfo=zone)
    rows = [(first + dt.timedelta(days=day), y) for day, y in enumerate(HOLED)]
    check_absent_stamps(np.array(rows)[KEPT])


def test_steps_that_follow_the_local_clock():
    six_hourly = pd.date_range("2023-03-22", periods=40, freq="6h")
    check_absent_stamps(as_table(six_hourly.tz_localize("Europe/Paris")))
    no_midnight = pd.date_range("2018-10-20", periods=40).tz_localize(
        "America/Sao_Paulo", nonexistent="shift_forward"
    )
    check_absent_stamps(as_table(no_midnight))


def test_a_fold_may_have_another_unit_or_zone():
    series = pd.Series(np.arange(40.0), PARIS.as_unit("ns"))
    later = series[20:].tz_convert("Asia/Tokyo")
    later.index = later.index.as_unit("s")
    featurizer = LagFeaturizer().fit(series[:20])
    assert featurizer.transform(later)[0, 0] == 19
    with pytest.raises(ValueError, match="without a time zone"):
        featurizer.transform(later.tz_localize(None))


def test_each_series_may_have_its_own_day_of_the_week():
    weeks = pd.date_range("2024-01-01", periods=3, freq="7D")
    table = pd.DataFrame(
        {"id": [*"aaabbb"], "ds": weeks.append(weeks.shift(2, "D")), "y": range(6)}
    )
    lags = LagFeaturizer(series_id="id").fit_transform(table)
    assert_array_equal(lags[:, 0], [nan, 0, 1, nan, 3, 4])


def test_a_stated_step_overrides_the_inferred_and_none_counts_rows():
    series = pd.Series([1, 2, 3], HOURS[:6:2])
    assert_array_equal(LagFeaturizer(2).fit_transform(series)[-1], [2, 1])
    for freq in ("h", "60m", dt.timedelta(hours=1), pd.offsets.Hour()):
        assert_array_equal(
            LagFeaturizer(2, freq=freq).fit_transform(series)[-1], [2, 2]
        )
    uneven = pd.Series([1, 2, 3, 4], HOURS[[0, 7, 7, 30]])
    assert_array_equal(LagFeaturizer(freq=None).fit_transform(uneven)[1:, 0], [1, 2, 3])


@pytest.mark.parametrize(
    ("minutes", "message"),
    [
        ([0, 60, 60, 120, 120], r"01:00:00 is a duplicate\. Drop"),
        ([0, 120, 60, 180], r"01:00:00 goes backward.*Sort"),
        ([180, 120, 60, 0], r"02:00:00 goes backward.*oldest first"),
        ([0, 60, 120, 197, 240, 300], r"03:17:00, after.*off the grid.*1 hour.*freq"),
        ([0, 60, 120, 150, 180, 240, 300], r"02:30:00, after.*off the grid"),
        ([0, nan, 120], r"missing time stamp.*row 1"),
    ],
)
def test_the_first_bad_stamp_is_named_with_the_remedy(minutes, message):
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, unit="min")
    table = pd.DataFrame({"ds": stamps, "y": 1.0})
    for X in (table, pl.from_pandas(table)):
        with pytest.raises(ValueError, match=message):
            LagFeaturizer().fit(X)


def test_a_fold_off_the_training_grid_is_refused():
    series = pd.Series(np.arange(40.0), HOURS)
    with pytest.raises(ValueError, match="off the grid"):
        LagFeaturizer().fit(series[:20]).transform(series[20:].shift(freq="10min"))


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (as_table(HOURS.astype(str)), {}, "as text. Pass time='ds'"),
        (as_table(HOURS.astype(str)), {"lags": {"y": 1}}, "Pass time='ds'"),
        (as_table(HOURS).assign(other=HOURS[0]), {}, "so do others"),
        (as_table(HOURS.strftime("%d/%m/%Y")), {"time": "ds"}, "ISO 8601"),
        (as_table(np.arange(40) / 12), {"time": "ds"}, "not whole numbers"),
        (as_table(HOURS)[::-1], {"freq": None}, "oldest first"),
        (as_table(HOURS)[:1], {}, "state the step as freq"),
        (as_table(HOURS), {"freq": 1}, "not a step for"),
        (np.arange(5), {"freq": "D"}, "needs time stamps"),
    ],
)
def test_time_that_cannot_be_read_gets_its_remedy(X, options, message):
    with pytest.raises(ValueError, match=message):
        LagFeaturizer(**options).fit(X)


def test_polars_needs_no_pandas():
    code = """
import sys
sys.modules["pandas"] = sys.modules["pyarrow"] = None
import datetime as dt, polars as pl
from sklearn_arnet import LagFeaturizer
days = pl.datetime_range(
    dt.date(2023, 3, 20), dt.date(2023, 3, 29), time_zone="Europe/Paris", eager=True
)
table = pl.DataFrame({"id": "a", "ds": days, "y": range(10)})
assert LagFeaturizer(series_id="id").fit_transform(table)[-1, 0] == 8
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_counted_rows_may_step_back_with_the_clocks_but_not_be_out_of_order():
    local = pd.date_range("2024-10-27", periods=40, freq="15min", tz="Europe/Paris")
    series = pd.Series(np.arange(40.0), local.tz_localize(None))
    with pytest.raises(ValueError, match=r"02:00:00 is a duplicate.*freq=None"):
        LagFeaturizer().fit(series)
    with pytest.warns(UserWarning, match="02:00:00 goes backward"):
        lags = LagFeaturizer(freq=None).fit_transform(series)
    assert_array_equal(lags[1:, 0], np.arange(39))
    for disordered in (series[::-1], series.sample(frac=1, random_state=0)):
        with pytest.raises(ValueError, match=r"goes backward.*oldest first"):
            LagFeaturizer(freq=None).fit(disordered)


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d.%m.%y %H:%M", "%d-%b-%Y"])
def test_an_index_of_dates_that_cannot_be_read_is_warned_of(form):
    series = pd.Series([1, 2, 3], pd.date_range("2024", periods=3).strftime(form))
    with pytest.warns(UserWarning, match="looks like dates.*to_datetime"):
        LagFeaturizer().fit(series[::-1])
