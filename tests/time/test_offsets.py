"""Any step that pandas knows is read, and forecasts get the stamps of pandas."""

import datetime as dt
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from dateutil.relativedelta import TU
from numpy.testing import assert_allclose, assert_array_equal
from pandas import offsets

from sklearn_arnet import LagFeaturizer, SeasonalNaive

from .helpers import calendar_of, forecaster, noise

HOLIDAYS = ["2024-03-08", "2024-03-29", "2024-04-01", "2024-05-01", "2026-12-31"]
OFFSETS = [
    *["bh", "3bh", "C", "2B", "SMS", "SME", "SMS-20", "3SME-10", "1h30min", "1.5h"],
    *[
        "1D12h",
        "WOM-2TUE",
        offsets.LastWeekOfMonth(2, weekday=4),
        "CBMS",
        "REQ-N-JAN-SAT-1",
    ],
    offsets.BusinessHour(start="09:30", end="16:00"),
    offsets.BusinessHour(start=["08:00", "13:30"], end=["12:00", "17:00"]),
    offsets.BusinessHour(start="22:00", end="06:00"),
    offsets.CustomBusinessHour(2, weekmask="Mon Tue Fri Sat", holidays=HOLIDAYS),
    offsets.CustomBusinessHour(start="21:00", end="01:00", holidays=HOLIDAYS),
    offsets.CustomBusinessDay(holidays=HOLIDAYS),
    offsets.CustomBusinessDay(2, weekmask="Sun Mon Tue Wed Thu", holidays=HOLIDAYS),
    offsets.CustomBusinessDay(calendar=np.busdaycalendar("1111110", HOLIDAYS)),
    offsets.CustomBusinessMonthEnd(holidays=HOLIDAYS),
    offsets.Easter(),
    pd.DateOffset(months=1),
    pd.DateOffset(2, weeks=1),
    pd.DateOffset(hours=1, minutes=30),
    pd.DateOffset(months=1, hours=1),
    pd.DateOffset(months=1, day=1, weekday=TU(2)),
]


@pytest.mark.parametrize("zone", [None, ZoneInfo("Europe/Paris")], ids=str)
@pytest.mark.parametrize("freq", OFFSETS, ids=str)
def test_forecast_stamps_are_those_of_pandas(freq, zone):
    stamps = pd.date_range("2024-03-01 10:00", periods=100, freq=freq, tz=zone)
    y = noise(stamps[:20])
    believed = pickle.loads(pickle.dumps(forecaster().fit(y))).forecast(80)
    pd.testing.assert_index_equal(believed.index, stamps[20:])
    assert believed.index.freq == stamps.freq

    y.iloc[[5, 11, 12]] = np.nan
    table = pl.from_pandas(y.dropna().rename("y").rename_axis("t").reset_index())
    stated = forecaster(2, freq=freq).fit(table).forecast(80)
    # From 2100 on, polars and pandas disagree on summer time, so compare the clocks.
    local = stated["t"].dt.replace_time_zone(None)
    assert list(local) == list(stamps[20:].tz_localize(None))
    assert_allclose(stated["y"], forecaster(2).fit(y.to_numpy()).forecast(80))


@pytest.mark.parametrize("start", ["2023-03-30", "2023-10-31"])
def test_a_relative_month_keeps_the_day_that_february_left(start):
    stamps = pd.date_range(start, periods=30, freq=pd.DateOffset(months=1))
    assert_array_equal(
        forecaster().fit(noise(stamps[:8])).forecast(22).index, stamps[8:]
    )


@pytest.mark.parametrize("freq", ["1h30m", "90m", dt.timedelta(minutes=90)], ids=str)
def test_a_step_may_be_spelled_as_in_polars(freq):
    stamps = pd.date_range("2024", periods=9, freq="3h")
    assert calendar_of(stamps, freq=freq) == "every 90 minutes"


@pytest.mark.parametrize("freq", ["SMS", "SME", "SMS-16"])
def test_half_months_are_inferred(freq):
    stamps = pd.DatetimeIndex(pd.date_range("2023", periods=40, freq=freq), freq=None)
    forecast = forecaster().fit(noise(stamps[:20].delete(7))).forecast(20)
    assert_array_equal(forecast.index, stamps[20:])


def test_rows_before_the_training_data_lie_on_the_same_offset():
    y = noise(pd.date_range("2020", periods=60, freq="WOM-1MON"))
    lags = LagFeaturizer().fit(y[40:]).transform(y[:30])
    assert_array_equal(lags[1:, 0], y[:29])


def test_a_row_on_a_holiday_is_refused():
    days = offsets.CustomBusinessDay(holidays=HOLIDAYS)
    model = forecaster().fit(
        noise(pd.date_range("2024-02-01", "2024-03-07", freq=days))
    )
    with pytest.raises(ValueError, match=r"closed time.*except 5 holidays"):
        model.update(noise(pd.DatetimeIndex(HOLIDAYS[:1])))


@pytest.mark.parametrize(
    "freq", ["often", "", "0bh", "-1SMS", "1mo2d", offsets.BDay(-1), 1.5], ids=str
)
def test_what_is_no_step_forward_is_refused(freq):
    with pytest.raises(ValueError, match="freq must be"):
        calendar_of(pd.date_range("2024", periods=9), freq=freq)


def test_an_offset_that_stands_still_is_refused():
    with pytest.raises(ValueError, match="does not get past"):
        calendar_of(pd.date_range("2024", periods=9), freq=pd.DateOffset(day=1))


@pytest.mark.parametrize(("freq", "start"), [("BQS", "2002-07"), ("BQE", "2003-04")])
def test_business_quarters_skip_the_first_weekend_that_they_meet(freq, start):
    stamps = pd.date_range(start, periods=12, freq=freq)
    is_moved = (stamps.day > 1) & (stamps.day < stamps.days_in_month)
    assert is_moved.argmax() >= 6
    for y, stated in (noise(stamps[:6]), "infer"), (noise(stamps.values[:6]), freq):
        assert_array_equal(forecaster(freq=stated).fit(y).forecast(6).index, stamps[6:])


@pytest.mark.parametrize(
    ("periods", "freq", "calendar"),
    [
        (pd.period_range("2020", periods=150, freq="M")[::3], "QS", "3 periods of 'M'"),
        (pd.period_range("2020", periods=99, freq="h")[::2], "2h", "2 periods of 'h'"),
        (pd.period_range("2020", periods=50), dt.timedelta(1), "period of 'D'"),
        (
            pd.bdate_range("2020", periods=50).to_period("D"),
            "B",
            "period of 'D', Monday to Friday",
        ),
    ],
)
def test_periods_follow_a_stated_step(periods, freq, calendar):
    y = noise(periods[:40])
    model = forecaster(2, freq=freq).fit(y)
    assert model.calendar_ == f"every {calendar}"
    assert model.forecast(10).index.equals(periods[40:])
    assert_allclose(model.forecast(10), forecaster(2).fit(y.to_numpy()).forecast(10))


def test_a_step_that_periods_cannot_take_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="freq='W' is ignored"):
        calendar_of(pd.period_range("2020", periods=9, freq="M"), freq="W")


@pytest.mark.parametrize(
    ("freq", "period"),
    [
        *[
            (name, 2)
            for name in ("HYS", "HYE", "BHYS", "BHYE")
            if hasattr(pd.offsets, "HalfYearEnd")
        ],
        ("6MS", 2),
        ("WOM-2TUE", 12),
        (pd.offsets.FY5253Quarter(weekday=5), 4),
        (pd.DateOffset(months=3, day=31), 4),
    ],
    ids=str,
)
def test_every_offset_that_divides_a_year_has_its_season(freq, period):
    stamps = pd.date_range("2001-03-31", periods=6 * period, freq=freq)
    y = pd.Series(np.arange(len(stamps)) % period, stamps)
    for stated in "infer", freq:
        forecast = SeasonalNaive(freq=stated).fit(y[:-period]).forecast(period)
        assert forecast.to_dict() == y[-period:].to_dict()
