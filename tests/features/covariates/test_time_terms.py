"""Seasons, calendar, holidays and trend equal what pandas gives, and continue."""

import datetime as dt
import pickle
from collections import OrderedDict, deque

import holidays
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arnet import Covariates, LagFeaturizer

from .helpers import OF_TIME, by_hand, hourly, noise, terms, waves

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TREND = Covariates(trend=1)


def dated(start, n, freq="D", **options):
    return pd.Series(noise(n), pd.date_range(start, periods=n, freq=freq, **options))


@given(
    zone=st.sampled_from([None, "Europe/Paris", "Australia/Lord_Howe"]),
    freq=st.sampled_from(["30min", "h", "3h"]),
    seed=st.integers(0, 99),
    bounds=st.tuples(st.integers(100, 300), st.integers(0, 390)),
)
def test_any_rows_get_the_terms_of_their_own_time(zone, freq, seed, bounds):
    y = dated("2024-03-28", 400, freq, tz=zone)
    steps = np.flatnonzero(np.random.default_rng(seed).random(400) < 0.9)
    train, test = steps[steps < bounds[0]], steps[steps >= bounds[1]]
    found = terms(OF_TIME, y.iloc[train], y.iloc[test])
    assert_allclose(found, by_hand(y.index[test], test - steps[0]), atol=1e-9)


def test_a_polars_table_has_the_terms_of_a_pandas_one():
    table, features = hourly()
    table = pl.from_pandas(table.reset_index())
    assert_allclose(terms(OF_TIME, table[:600], table[620:]), features[620:], atol=1e-9)


def test_closed_days_are_no_steps_but_keep_the_week_in_phase():
    y = dated("2024-01-01", 60, "B")
    found = terms(Covariates(seasons={"1W": 1}, trend=1), y[:40], y[40:])
    assert_allclose(found[:, :2], found[:5, :2].tolist() * 4)
    assert_allclose(
        found[:, :2], waves((y.index[40:].day_of_week + 4) / 7, 1), atol=1e-9
    )
    assert_array_equal(found[:, 2], np.arange(40, 60))


@pytest.mark.parametrize("convert", [np.asarray, pd.Series, pl.Series])
def test_without_stamps_rows_are_counted(convert):
    y = convert(noise(50))
    assert_array_equal(terms(TREND, y[:30], y[30:]).ravel(), np.arange(30, 50))
    assert_array_equal(terms(TREND, y[:30], y).ravel(), np.arange(50))


@pytest.mark.parametrize(
    "rows", [slice(40, 50), slice(15, 25), slice(0, 50), slice(2, 8)]
)
def test_an_integer_index_places_any_rows(rows):
    y = pd.Series(noise(50))
    assert_array_equal(terms(TREND, y[10:30], y[rows]).ravel(), y.index[rows] - 10)
    reset = y[10:30].reset_index(drop=True)
    assert_array_equal(terms(TREND, y[10:30], reset).ravel(), np.arange(20))


def test_undated_rows_go_on_from_the_cutoff():
    table, features = hourly()
    found = terms(OF_TIME, table.y[:600], table.y.to_numpy()[600:])
    assert_allclose(found, features[600:], atol=1e-9)


def test_counted_rows_are_placed_by_the_first_or_last_stamp_seen():
    y = dated("2024-01-01", 60).iloc[np.r_[0:10, 20:60]]
    for rows in (slice(30, 50), slice(0, 10), slice(25, 40)):
        found = terms(TREND, y[:30], y[rows], freq=None)
        assert_array_equal(found.ravel(), np.arange(50)[rows])
    with pytest.raises(ValueError, match="neither follow them nor begin"):
        terms(TREND, y[:30], y[5:10], freq=None)


def test_dated_series_share_one_count_and_undated_ones_count_their_own():
    table = pd.DataFrame(
        {"id": [*"aaaabbb"], "t": [1, 2, 3, 4, 3, 4, 5], "y": noise(7)}
    )
    later = pd.DataFrame({"id": [*"bac"], "t": [6, 7, 2], "y": 0.0})
    assert terms(TREND, table, later, series_id="id", time="t").T.tolist() == [
        [5, 6, 1]
    ]
    table, later = table.drop(columns="t"), later.drop(columns="t")
    assert terms(TREND, table, later, series_id="id").T.tolist() == [[3, 4, 0]]


def test_the_last_piece_of_a_trend_continues():
    y = noise(40)
    found = terms(Covariates(trend=3), y[:31], y)
    assert_array_equal(found, np.maximum(np.arange(40)[:, None] - [0, 10, 20], 0))


@pytest.mark.parametrize("freq", ["MS", "ME", "periods"])
def test_a_year_of_months_is_twelve_equal_steps(freq):
    y = dated("2019-01-01", 60, "MS" if freq == "periods" else freq)
    y = y.to_period("M") if freq == "periods" else y
    found = terms(Covariates(seasons={"1Y": 6}, calendar="month"), y[:40], y[40:])
    months = np.arange(40, 60) % 12
    expected = np.delete(waves(months / 12, 6), 10, axis=1)  # That sine is always zero.
    assert_allclose(found, np.hstack([expected, np.eye(12)[months]]), atol=1e-9)


def test_a_year_of_days_keeps_its_phase_for_decades():
    y = dated("1990-01-01", 15_000)
    found = terms(Covariates(seasons={"1Y": 1}), y[:500], y)
    assert_allclose(found, waves((y.index.day_of_year - 1) / 365.25, 1), atol=0.02)


def test_hours_and_times_of_day_follow_the_local_clock_when_it_goes_back():
    y = dated("2024-10-25", 200, "30min", tz="Europe/Paris")
    found = terms(Covariates(calendar=["hour", "time_of_day"]), y[:60], y[60:])
    hour, minute = y.index.hour[60:], y.index.minute[60:]
    assert_array_equal(found[:, :24], np.eye(24)[hour])
    assert_array_equal(found[:, 24:], np.eye(48)[2 * hour + minute // 30])
    with pytest.warns(UserWarning, match="05:00:00 was not seen"):
        assert not terms(Covariates(calendar="time_of_day"), y[:10], y[10:20]).any()


@pytest.mark.parametrize(
    "convert",
    [
        list,
        set,
        pd.DatetimeIndex,
        pl.Series,
        lambda days: pd.Series(pd.to_datetime(days)).dt.tz_localize("Asia/Tokyo"),
        lambda days: np.array(days, "M8[D]"),
        lambda days: [str(day) for day in days],
        lambda days: dict.fromkeys(days, "a feast"),
        lambda days: dict.fromkeys(days).keys(),
        lambda days: deque(pd.to_datetime(days)),
        lambda days: OrderedDict.fromkeys(map(str, days), "a feast"),
        lambda days: dict(enumerate(pd.to_datetime(days))).values(),
    ],
)
def test_any_container_of_dates_marks_whole_days(convert):
    y = dated("2024-01-01", 20, "12h", tz="America/Lima")
    days = convert([dt.date(2024, 1, 2), dt.date(2024, 1, 9)])
    assert np.flatnonzero(terms(Covariates(holidays=days), y)).tolist() == [
        2,
        3,
        16,
        17,
    ]


def test_a_calendar_of_holidays_knows_years_that_fit_did_not_see():
    y, calendar = dated("2020-01-01", 2000), holidays.France()
    known = Covariates(holidays={"public": calendar, "sale": ["2024-01-10"]})
    featurizer = LagFeaturizer(1, passthrough=known).fit(y[:300])
    assert not calendar.years
    assert featurizer.get_feature_names_out().tolist() == ["y_lag1", "public", "sale"]
    found = pickle.loads(pickle.dumps(featurizer)).transform(y["2024":"2024"])
    days = y["2024":"2024"].index.date
    assert set(days[found[:, 1] == 1]) == set(holidays.France(years=2024))
    assert days[found[:, 2] == 1].tolist() == [dt.date(2024, 1, 10)]
    assert terms(Covariates(holidays=calendar), y[:300], y["2024":"2024"]).sum() == 11


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seasons": [7]}, "seasons must be a dict"),
        ({"seasons": {"fortnight": 1}}, "period in seasons.*'fortnight'"),
        ({"seasons": {1: 1}}, "period in seasons"),
        ({"seasons": {7: 0}}, r"seasons\[7\] must be an integer"),
        ({"seasons": {"1W": 4}}, "7 step.* at most 3"),
        ({"seasons": {"1D": 1}}, "Take it out of seasons"),
        ({"calendar": ["year"]}, "calendar must be one of"),
        ({"calendar": ["month", "month"]}, "Two terms.*'month'"),
        ({"holidays": "FR"}, "holidays must be a container"),
        ({"holidays": [0, 1]}, "holidays must hold dates"),
        ({"holidays": [pd.NaT]}, "holidays must hold dates"),
        ({"holidays": {"feast": "2024-01-02"}}, "give each name a list"),
        ({"trend": -1}, "trend must be"),
        ({"trend": 50}, "more pieces"),
        ({"trend": 1, "interactions": [("trend", "1D")]}, r"terms are \['trend'\]"),
        ({"trend": 1, "interactions": ("trend", "trend")}, "list of pairs"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        terms(Covariates(**arguments), dated("2024-01-01", 30))


@pytest.mark.parametrize(
    "arguments", [{"seasons": {"1D": 1}}, {"calendar": "hour"}, {"holidays": []}]
)
def test_terms_of_the_clock_need_dates(arguments):
    with pytest.raises(ValueError, match="need dates, and X has none"):
        terms(Covariates(**arguments), noise(30))


@pytest.mark.parametrize(
    ("freq", "period"),
    [("W-SUN", "W-SUN"), ("W-THU", "W-THU"), ("W-MON", "W-SUN")]
    + [(freq, "M") for freq in ("MS", "ME", "BMS", "BME")]
    + [("QS", "Q"), ("QE", "Q"), ("YS", "Y")],
)
def test_holidays_are_counted_in_the_span_of_each_row(freq, period):
    y = dated("2001-01-01", 60, freq)
    spans = y.index.to_period(period)
    dates = pd.DatetimeIndex(list(holidays.France(years=range(2000, 2062))))
    expected = dates.to_period(period).value_counts().reindex(spans, fill_value=0)
    assert expected.max() >= 1
    for known, rows in (holidays.France(), y), (dates, y), (dates, y.set_axis(spans)):
        assert_array_equal(terms(Covariates(holidays=known), rows)[:, 0], expected)


@pytest.mark.parametrize(("freq", "row"), [("SMS", 1), ("SME", 0)])
def test_the_fifteenth_lies_in_the_half_month_that_it_stamps(freq, row):
    found = terms(Covariates(holidays=["2024-01-15"]), dated("2024-01-01", 30, freq))
    assert np.flatnonzero(found).tolist() == [row]


def test_days_of_the_month_and_weeks_of_the_year():
    y = dated("2019-12-01", 800)
    found = terms(Covariates(calendar=["day", "week", "month_end"]), y)
    assert_array_equal(found[:, :31], np.eye(31)[y.index.day - 1])
    weeks = y.index.isocalendar().week.to_numpy(int)
    assert weeks.max() == 53
    assert_array_equal(found[:, 31:84], np.eye(53)[weeks - 1])
    assert_array_equal(found[:, 84], y.index.is_month_end)


def test_the_end_of_a_month_in_business_days_and_in_weeks():
    known = Covariates(calendar="month_end")
    y = dated("2024-01-01", 200, "B")
    ends = pd.date_range("2024", periods=12, freq="BME")
    assert_array_equal(terms(known, y)[:, 0], y.index.isin(ends))
    y = dated("2024-01-01", 50, "W")
    ends = pd.date_range("2024", periods=12, freq="ME").to_period("W")
    assert_array_equal(terms(known, y)[:, 0], y.index.to_period("W").isin(ends))


def test_a_year_of_four_week_periods_is_not_twelve_of_them():
    periods = pd.period_range("2020", periods=40, freq="4W")
    y = pd.Series(noise(40), periods)
    lags = LagFeaturizer(passthrough=Covariates(seasons={"1Y": 1}))
    days = (periods.to_timestamp() - pd.Timestamp(0)).days
    assert_allclose(lags.fit_transform(y)[:, 1], np.sin(2 * np.pi * days / 365.2425))


def test_text_with_offsets_from_utc_does_not_hide_the_local_date_in_silence():
    y = dated("2023-12-23", 5, tz="Europe/Paris")
    lags = LagFeaturizer(passthrough=Covariates(holidays=["2023-12-25"]))
    text = y.index.astype(str)
    with pytest.warns(UserWarning, match="follow the clock of UTC"):
        lags.fit(y.set_axis(text))
    advised = y.set_axis(pd.to_datetime(text, utc=True).tz_convert("Europe/Paris"))
    assert_array_equal(lags.fit_transform(advised)[:, 1], [0, 0, 1, 0, 0])
    lags.fit(y.set_axis(y.index.tz_convert("UTC").astype(str)))
    LagFeaturizer(passthrough=Covariates(seasons={4: 1}, trend=1)).fit(y.set_axis(text))


def test_an_index_with_dropped_labels_does_not_shift_the_trend():
    y = pd.Series(noise(60)).drop([3, 7, 8, 20])
    lags = LagFeaturizer(passthrough=TREND).fit(y.iloc[5:50])
    for first, stop in (1, 20), (5, 56), (47, 53), (50, 56):
        trend = lags.transform(y.iloc[first:stop])[:, 1]
        assert_array_equal(trend, np.arange(first, stop) - 5)
    with pytest.raises(ValueError, match="neither follow them nor begin"):
        lags.transform(y.iloc[30:40])
