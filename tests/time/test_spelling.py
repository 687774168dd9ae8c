"""Numbers and text that spell dates are dates, and go on in their own spelling."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arnet import ExponentialSmoothing, backtest
from sklearn_arnet.smoothing import MovingAverage

from .helpers import EVERY_DAY, forecaster, noise, opening_hours

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MONTHS = pd.date_range("2015", periods=120, freq="MS")
QUARTERS = pd.period_range("2001", periods=120, freq="Q")
WEEKS = pd.date_range("2019-09-02", periods=120, freq="7D")
DAYS = pd.date_range("2023-12-01", periods=120)
HOURS = pd.date_range("2023-12-30", periods=120, freq="h")
NUMBERS = {
    "month": MONTHS.strftime("%Y%m"),
    "every third month": QUARTERS.strftime("%Y%m"),
    "quarter": QUARTERS.strftime("%Y%q"),
    "padded quarter": QUARTERS.strftime("%Y0%q"),
    "week": WEEKS.strftime("%G%V"),
    "week from Sunday": [
        f"{day.year}{(day.dayofyear + 6) // 7:02}"
        for day in pd.date_range("2014-06-04", periods=120, freq="W-WED")
    ],
    "day": DAYS.strftime("%Y%m%d"),
    "business day": pd.bdate_range("2023-12-01", periods=120).strftime("%Y%m%d"),
    "month's end": (MONTHS + pd.offsets.MonthEnd()).strftime("%Y%m%d"),
    "day of the year": DAYS.strftime("%Y%j"),
    "hour": HOURS.strftime("%Y%m%d%H"),
    "hour to 24": [f"{hour:%Y%m%d}{hour.hour + 1:02}" for hour in HOURS],
    "opening hour": opening_hours({EVERY_DAY: [(9, 13)]}, n_days=30).strftime(
        "%Y%m%d%H"
    ),
    "minute": pd.date_range("2023-12-31", periods=120, freq="30min").strftime(
        "%Y%m%d%H%M"
    ),
    "second": HOURS.strftime("%Y%m%d%H%M%S"),
}
TEXT = {
    **{form: QUARTERS.strftime(form) for form in ("%YQ%q", "%Y-Q%q", "Q%q %Y")},
    **{form: WEEKS.strftime(form) for form in ("%G-W%V", "%GW%V", "%G-%V", "%G wk%V")},
    **{form: MONTHS.strftime(form) for form in ("%YM%m", "%Y/%m", "%m/%Y", "%Y %b")},
    "%B %Y": MONTHS.strftime("%B %Y"),
    "unpadded": [f"{month.year}m{month.month}" for month in MONTHS],
    "%Y/%m/%d": DAYS.strftime("%Y/%m/%d"),
    "%Y.%m.%d %H:%M": HOURS.strftime("%Y.%m.%d %H:%M"),
}
CASES = {
    **{name: [int(stamp) for stamp in stamps] for name, stamps in NUMBERS.items()},
    **{f"{name} as text": list(stamps) for name, stamps in (NUMBERS | TEXT).items()},
}
Y = noise(range(120)).mask(lambda y: y.index.isin([7, 20, 21]))


@pytest.fixture(scope="module")
def counted():
    return forecaster(2).fit(Y[:60].to_numpy()).update(Y[60:72].to_numpy()).forecast(48)


@pytest.mark.parametrize("name", CASES)
def test_a_spelling_is_read_as_dates_and_continued(name, counted):
    table = pd.DataFrame({"t": CASES[name], "y": Y})
    model = forecaster(2, time="t").fit(table[:60].dropna())
    forecast = model.update(table[60:71]).update(table[71:72]).forecast(48)
    pd.testing.assert_series_equal(forecast.t, table.t[72:], check_index=False)
    assert_allclose(forecast.y, counted)


@pytest.mark.parametrize("name", ["month", "day as text", "%YQ%q as text"])
def test_every_kind_of_table_keeps_the_spelling(name, counted):
    table = pd.DataFrame({"t": CASES[name], "y": Y})
    if name == "month":
        table = table.astype({"t": "int32"})
    early, later = table[:60].dropna(), table[60:72]
    for convert in pl.from_pandas, lambda X: pa.table(X.to_dict("series")):
        model = forecaster(2, time="t").fit(convert(early)).update(convert(later))
        assert model.forecast(48)["t"].equals(convert(table[72:])["t"])
    model = forecaster(2, time=0).fit(early.to_numpy()).update(later.to_numpy())
    assert_array_equal(model.forecast(48)[:, 0], table.t[72:])

    def indexed(rows):
        return rows.set_index("t").rename_axis(None).y

    forecast = forecaster(2).fit(indexed(early)).update(indexed(later)).forecast(48)
    pd.testing.assert_index_equal(forecast.index, indexed(table[72:]).index)
    assert_allclose(forecast, counted)


def test_spelled_months_give_the_season_that_dates_give():
    y = noise(MONTHS[:96]) + 10 * MONTHS[:96].month
    table = pd.DataFrame({"t": CASES["month"][:96], "y": y.to_numpy()})
    model = ExponentialSmoothing(seasonal="add", period=12)
    expected = model.fit(y).forecast(12)
    forecast = model.set_params(time="t").fit(table).forecast(12)
    assert_allclose(forecast.y, expected)
    assert forecast.t.tolist() == list(range(202301, 202313))
    assert model.calendar_ == "every month, written as year and month"
    with pytest.raises(ValueError, match="202213 is not a year and month"):
        model.update(pd.DataFrame({"t": [202213], "y": 1.0}))


def next_stamp(stamps, **arguments):
    table = pd.DataFrame({"t": stamps, "y": Y[30 : 30 + len(stamps)].to_numpy()})
    return forecaster(time="t", **arguments).fit(table).forecast(1).t.item()


def test_two_readings_are_refused_until_freq_chooses():
    stamps = range(202201, 202213)
    with pytest.raises(ValueError, match=r"freq='MS' for year and month.*'W'.*freq=1"):
        next_stamp(stamps)
    chosen = [next_stamp(stamps, freq=freq) for freq in ("MS", "W", 1)]
    assert chosen == [202301, 202213, 202213]


def test_a_backtest_reads_its_first_rows_as_it_reads_all():
    table = pd.DataFrame({"t": CASES["month"], "y": Y})[24:60]
    result = backtest(forecaster(time="t"), table, horizon=3, start=10)
    expected = backtest(forecaster(), table.y.to_numpy(), horizon=3, start=10)
    assert_allclose(result.y_pred, expected.y_pred)
    assert_array_equal(result.origin, table.t[10:34])
    stamped = backtest(forecaster(time="t"), table, horizon=3, start=201711)
    assert_array_equal(stamped.origin, result.origin)


@pytest.mark.parametrize(
    ("first", "step"),
    [
        (1960, 1),
        (200_001, 1),
        (20_001, 1),
        (200_000, 50),
        (20_200_101, 1),
        (1_701_010_000, 3600),
        (1_700_000_000_000, 1000),
    ],
)
def test_a_plain_count_stays_one(first, step):
    stamps = first + step * np.arange(81)
    assert next_stamp(stamps[:-1]) == stamps[-1]


@pytest.mark.parametrize(
    "stamps",
    [
        WEEKS[:80].strftime("%Y%U").astype(int) - 1,
        ["2022Q3", "2022Q4", "2022Q5"],
        pd.date_range("2020", periods=80).strftime("%y%m%d").astype(int),
    ],
)
def test_what_only_resembles_dates_is_refused(stamps):
    with pytest.raises(ValueError, match=r"look like dates.*to_datetime"):
        next_stamp(stamps)


def test_a_smoother_does_not_take_weeks_for_iso_months():
    with pytest.raises(ValueError, match="'2022-52', which is not a date"):
        MovingAverage(2).fit(["2022-50", "2022-51", "2022-52"], [1, 2, 3])


def test_calendars_need_no_pandas():
    code = """
import sys

class Absent:
    def find_spec(name, *_):
        if name in ("pandas", "pyarrow", "pytz"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent)
import datetime as dt, polars as pl, pytest
from sklearn.pipeline import make_pipeline
from sklearn_arnet import Forecaster, LagFeaturizer, RidgeAR

def check(stamps, freq="infer"):
    table = pl.DataFrame({"t": stamps}).with_row_index("y")
    model = Forecaster(make_pipeline(LagFeaturizer(time="t", freq=freq), RidgeAR()))
    assert model.fit(table[:-20]).forecast(20)["t"].equals(table["t"][-20:])

hours = pl.datetime_range(
    dt.date(2023, 2, 1), dt.date(2023, 3, 29), "1h", time_zone="CET", eager=True
)
check(hours.filter(hours.dt.hour().is_between(9, 16) & (hours.dt.weekday() < 7)))
check(hours.gather_every(25), "25h")
check([f"{year}Q{quarter}" for year in range(2000, 2010) for quarter in (1, 2, 3, 4)])
check([dt.date(2000, month, day) for month in range(1, 13) for day in (1, 15)], "SMS")
with pytest.raises(ValueError, match="with pandas installed"):
    check(hours, "bh")
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("n_rows", [10, 40])
def test_row_numbers_from_a_long_table_are_not_dates(n_rows):
    y = noise(np.arange(n_rows + 30) + 200_001)
    model = ExponentialSmoothing().fit(y.iloc[:n_rows]).update(y.iloc[n_rows:])
    assert model.calendar_ == "one step for each row"
    assert model.forecast(1).index[0] == y.index[-1] + 1
    named = y.iloc[:40].rename_axis("week")
    assert forecaster(2).fit(named).calendar_.endswith("year and week")


@pytest.mark.parametrize(
    ("dates", "form"), [(WEEKS, "%G%V"), (DAYS, "%Y%m%d"), (HOURS, "%Y%m%d%H")]
)
def test_real_dates_may_follow_numbers_that_spell_them(dates, form):
    numbers = dates.strftime(form).astype(int)
    model = forecaster(time="t").fit(pd.DataFrame({"t": numbers, "y": Y})[:60].dropna())
    model.update(pd.DataFrame({"t": dates[64:65], "y": 1.0}))
    assert model.forecast(2).t.tolist() == numbers[65:67].tolist()


def test_spelled_dates_keep_their_arrow_type():
    text = pa.chunked_array([QUARTERS.astype(str).tolist()], pa.large_string())
    table = pa.table({"t": text, "y": noise(QUARTERS).to_numpy()})
    assert forecaster(time="t").fit(table[:99]).forecast(21)["t"].equals(text[99:])


@pytest.mark.parametrize("freq", ["infer", "YS"])
@pytest.mark.parametrize("mark", ["-", "/", ""])
@pytest.mark.parametrize(("first", "n_fitted"), [(2000, 11), (2000, 8), (1985, 30)])
def test_fiscal_years_are_not_months_or_weeks(first, n_fitted, mark, freq):
    years = range(first, first + n_fitted + 4)
    labels = [f"{year}{mark}{(year + 1) % 100:02}" for year in years]
    table = pd.DataFrame({"year": labels, "y": noise(years).to_numpy()})
    model = forecaster(time="year", freq=freq).fit(table[:n_fitted])
    assert model.calendar_.endswith("written as fiscal year")
    found = model.update(table[n_fitted:-3]).forecast(3)
    assert found.year.tolist() == labels[-3:]
    y = table.y.to_numpy()
    plain = forecaster().fit(y[:n_fitted]).update(y[n_fitted:-3])
    assert_allclose(found.y, plain.forecast(3))


def test_a_smoother_does_not_take_fiscal_years_for_months():
    with pytest.raises(ValueError, match=r"fiscal years.*as a number"):
        MovingAverage(2).fit(["2000-01", "2001-02", "2002-03"], [1.0, 2.0, 4.0])
