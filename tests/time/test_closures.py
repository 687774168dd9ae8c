"""Closed times are no steps, and all else that is absent is missing data."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from sklearn_arnet import ExponentialSmoothing, LagFeaturizer, backtest
from sklearn_arnet._time._periods import natural_periods
from sklearn_arnet.plotting import plot_forecast

from .helpers import (
    EVERY_DAY,
    NOT_SUNDAY,
    WEEKDAYS,
    calendar_of,
    forecaster,
    noise,
    opening_hours,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SHOP = opening_hours({NOT_SUNDAY: [(0, 24)]}, "D", n_days=217)
SALES = noise(SHOP) + np.resize([10, 20, 30, 40, 50, 90], len(SHOP))
OFFICE = opening_hours({EVERY_DAY: [(7, 17)]}, n_days=60)
HOURS = pd.date_range("2024-01-01", periods=24 * 60, freq="h")
DAYS = pd.date_range("2024-01-01", periods=200)


@pytest.mark.parametrize("lags", [5, 10])
def test_the_morning_follows_the_evening(lags):
    y = 100 + 30 * np.sin(np.pi * np.arange(600) / 5) + noise(OFFICE)
    forecast = forecaster(lags).fit(y[:-10]).forecast(10)
    assert_array_equal(forecast.index, OFFICE[-10:])
    assert (forecast - y[-10:]).abs().mean() < 1.5


@pytest.mark.parametrize(
    "model",
    [forecaster(7), ExponentialSmoothing(seasonal="add", period=6)],
    ids=["lags", "smoothing"],
)
def test_monday_follows_saturday(model):
    model = pickle.loads(pickle.dumps(model.fit(SALES[:-6])))
    assert model.calendar_ == "every day, Monday to Saturday"
    assert_array_equal(model.forecast(6).index, SHOP[-6:])
    assert_allclose(model.forecast(6), [10, 20, 30, 40, 50, 90], atol=2.5)


def random_calendar(rng):
    """Working days, with a day shift, a lunch break or a night shift, in a zone."""
    weekdays = tuple(rng.permutation(7)[: rng.integers(2, 8)].tolist())
    step = str(rng.choice(["10min", "15min", "30min", "45min", "h", "2h", "D"]))
    opens = rng.integers(12, 20) / 2
    kinds = [
        [(opens, opens + rng.integers(4, 12))],
        [(opens, opens + 3), (opens + 6.5, opens + 11)],
        [(opens + 12, opens + 12 + rng.integers(9, 12))],
        [(0, 24)],
    ]
    # Only steps that divide an hour are unmoved by a change of the clocks at night.
    sessions = kinds[rng.integers(2 if step in ("45min", "2h") else 4)]
    hours = {weekdays: [(opens, 24)] if step == "D" else sessions}
    if step != "D" and sessions in kinds[:2] and rng.random() < 0.5:
        hours = {weekdays[1:]: sessions, weekdays[:1]: [(opens + 1, opens + 5)]}
    zone = rng.choice([None, "UTC", "Europe/Paris", "America/New_York", "Asia/Kolkata"])
    start = pd.Timestamp(2023, rng.choice([1, 2, 8]), 20)
    start += pd.Timedelta(days=rng.integers(14))
    return opening_hours(hours, step, start, 84, zone)


@pytest.mark.parametrize("seed", range(60))
def test_any_calendar_gives_what_counting_its_rows_gives(seed):
    rng = np.random.default_rng(seed)
    y = noise(random_calendar(rng), seed)
    n_fitted = len(y) * 2 // 3
    for start in rng.integers(4, n_fitted - n_fitted // 10 - 1, size=rng.integers(3)):
        y.iloc[start : start + rng.integers(1, n_fitted // 20 + 2)] = np.nan
    horizon, table = len(y) - n_fitted, y.rename("y").rename_axis("t").reset_index()
    table = table[:n_fitted].dropna()
    counted = forecaster(2).fit(y.to_numpy()[:n_fitted]).forecast(horizon)
    forecast = forecaster(2).fit(pl.from_pandas(table) if seed % 2 else table)
    forecast = forecast.forecast(horizon)
    assert_allclose(forecast["y"], counted)
    assert pl.Series(forecast["t"]).equals(pl.Series(y.index[n_fitted:]))

    featurizer = LagFeaturizer(3).fit(y[:n_fitted].dropna())
    expected = LagFeaturizer(3).fit_transform(y.to_numpy())[n_fitted:]
    assert_array_equal(featurizer.transform(y[n_fitted:]), expected)


CALENDARS = {
    "every hour, Monday to Sunday 07:00 to 16:00": (OFFICE, [10, 70]),
    "every day, Sunday to Thursday": (DAYS[~DAYS.weekday.isin([4, 5])], [5]),
    "every day, Monday, Wednesday and Friday": (
        DAYS[DAYS.weekday.isin([0, 2, 4])],
        [3],
    ),
    "every business day, Monday to Friday": (DAYS[DAYS.weekday < 5], [5]),
    "every hour, Monday 00:00 to Friday 23:00": (HOURS[HOURS.weekday < 5], [24, 120]),
    "every 30 minutes, Monday to Friday 09:00 to 11:30 and 13:00 to 16:30; Saturday "
    "09:00 to 11:30, on the clock of Europe/Paris": (
        opening_hours(
            {WEEKDAYS: [(9, 12), (13, 17)], (5,): [(9, 12)]},
            "30min",
            zone="Europe/Paris",
        ),
        [76],
    ),
    "every hour, Sunday to Thursday 22:00 to 05:00": (
        opening_hours({(6, 0, 1, 2, 3): [(22, 30)]}),
        [8, 40],
    ),
    "every hour, Monday to Friday 01:00 to 06:00, on the clock of UTC": (
        opening_hours({WEEKDAYS: [(1, 7)]}, n_days=140, zone="UTC").tz_convert("CET"),
        [6, 30],
    ),
    "every period of 'D', Monday to Saturday": (SHOP.to_period("D"), [6]),
    "every hour": (HOURS, [24, 168]),
    "every 7 days": (DAYS[::7], [52]),
    "every 3 months": (pd.date_range("2020", periods=9, freq="QS"), [4]),
    "every period of 'M'": (pd.period_range("2020", periods=9, freq="M"), [12]),
    "one step for each row": (range(9), []),
}


@pytest.mark.parametrize("words", CALENDARS)
def test_a_calendar_is_shown_in_words_and_has_its_periods(words):
    stamps, periods = CALENDARS[words]
    featurizer = LagFeaturizer().fit(noise(stamps))
    assert featurizer.calendar_ == words
    schema = featurizer._reader.schema
    assert natural_periods(schema.grid, schema.stamp_type) == periods


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (HOURS[:48].delete([3, 27]), "every hour"),
        (HOURS.delete([3, 27, 51, 75]), "every hour"),
        (HOURS[:72].delete(range(20, 40)), "every hour"),
        (HOURS[:240][HOURS[:240].weekday < 5], "every hour"),
        (DAYS[:18].delete([2, 9, 16])[:-2], "every day"),
        (HOURS.delete(range(100, 1300)), "every hour"),
        (OFFICE.delete(range(50, 70)), "every hour, Monday to Sunday 07:00 to 16:00"),
    ],
)
def test_what_does_not_repeat_enough_is_missing_data(stamps, words):
    assert calendar_of(stamps) == words


@pytest.mark.parametrize("share", [0.1, 0.3])
@pytest.mark.parametrize("stamps", [HOURS[:100], HOURS[:700], DAYS[:30]], ids=len)
def test_values_missing_at_random_seldom_make_a_closure(stamps, share):
    kept = np.random.default_rng(0).random((30, len(stamps))) > share
    kept[:, :3] = True
    with warnings.catch_warnings(action="ignore"):
        closures = ["day" in calendar_of(stamps[own])[9:] for own in kept]
    assert sum(closures) <= 1


def test_one_weekend_shows_a_business_week_once_the_nights_are_known():
    stamps = opening_hours({WEEKDAYS: [(9.5, 16)]}, "min", n_days=10)
    assert calendar_of(stamps) == "every minute, Monday to Friday 09:30 to 15:59"


def test_a_stated_step_reads_closed_times_as_missing():
    y = noise(OFFICE)
    lags = LagFeaturizer(20, freq="h").fit_transform(y)
    full = LagFeaturizer(20).fit_transform(y.asfreq("h"))
    assert_array_equal(lags, full[y.asfreq("h").notna()])


@pytest.mark.parametrize(
    ("stamps", "late", "hours"),
    [
        (SHOP, "1D", "Monday to Saturday"),
        (OFFICE, "1h", "07:00 to 16:00"),
        (pd.bdate_range("2024-01-01", periods=20), "1D", "Monday to Friday"),
    ],
)
def test_a_later_row_at_a_closed_time_is_refused(stamps, late, hours):
    model = forecaster().fit(noise(stamps))
    row = noise(stamps[-1:] + pd.Timedelta(late))
    for call in model.update, model.predict, model.featurizer_.transform:
        with pytest.raises(ValueError, match=f"closed time.*{hours}.*freq"):
            call(row)


def test_a_stray_stamp_is_no_opening_hour():
    with pytest.raises(ValueError, match=r"12:17:00.*off the grid"):
        calendar_of(OFFICE.union([pd.Timestamp("2024-01-09 12:17")]))


NEW_YORK = opening_hours({WEEKDAYS: [(9, 16)]}, n_days=140, zone="America/New_York")


@pytest.mark.parametrize(
    "stamps",
    [
        HOURS[np.arange(len(HOURS)) % 31 < 9],
        DAYS[DAYS.day < 10],
        SHOP.union([pd.Timestamp("2024-03-03")]),
        NEW_YORK.tz_convert("UTC"),
        DAYS[np.arange(200) % 6 < 4],
        OFFICE[:30],
    ],
    ids=[
        "shifts",
        "starts of months",
        "one open Sunday",
        "in UTC",
        "a rota",
        "two nights",
    ],
)
def test_a_pattern_without_a_name_is_warned_of(stamps):
    with pytest.warns(UserWarning, match="absent.*freq"):
        calendar_of(stamps)
    calendar_of(stamps, freq="h")


def long_table(**stamps):
    parts = {name: noise(own).rename("y") for name, own in stamps.items()}
    return pd.concat(parts, names=["id", "t"]).reset_index()


def test_the_series_of_a_panel_share_one_calendar():
    featurizer = LagFeaturizer(series_id="id")
    featurizer.fit(long_table(old=SHOP, new=SHOP[-3:]))
    assert featurizer.calendar_ == "every day, Monday to Saturday"
    # One outage is no more a closure for having hit every series.
    featurizer.fit(long_table(**dict.fromkeys("abcde", HOURS[:40].delete(20))))
    assert featurizer.calendar_ == "every hour"
    featurizer.fit(long_table(a=DAYS[::7].delete(3), b=DAYS[1::7]))
    assert featurizer.calendar_ == "every 7 days"
    with pytest.warns(UserWarning, match="of series 'shop'.*separately"):
        featurizer.fit(long_table(web=DAYS, shop=SHOP))


class OwnForecast(ExponentialSmoothing):
    def forecast(self, horizon, X=None):
        return super().forecast(horizon, X)


@pytest.mark.parametrize("refit", [False, 5])
@pytest.mark.parametrize(
    "model", [forecaster(2), OwnForecast(alpha=0.5)], ids=["lags", "subclass"]
)
def test_a_backtest_fits_its_first_rows_on_the_whole_calendar(model, refit):
    y = SALES[:36]
    assert LagFeaturizer().fit(y[:10]).calendar_ == "every day"
    options = {"horizon": 3, "start": 10, "refit": refit}
    result, counted = (backtest(model, X, **options) for X in (y, y.to_numpy()))
    assert_allclose(result.y_pred, counted.y_pred)
    assert_array_equal(result.origin, SHOP[10:34])


class Wrapper:
    def fit(self, X):
        self.inner = forecaster().fit(X)

    def update(self, X):
        self.inner.update(X)

    def forecast(self, horizon):
        return self.inner.forecast(horizon)


def test_a_backtest_warns_if_a_class_of_ones_own_forecasts_closed_times():
    with pytest.warns(UserWarning, match="closed times.*later start"):
        backtest(Wrapper(), SALES[:36], horizon=3, start=10)
    backtest(Wrapper(), SALES[:36], horizon=3, start=24)


def test_a_forecast_without_stamps_is_drawn_at_the_open_times():
    ax = plot_forecast(SALES[:-6].drop(SHOP[9]), np.zeros(6), ax=Figure().subplots())
    assert_array_equal(ax.lines[1].get_xdata(), SHOP[-6:])


def test_a_backtest_keeps_a_day_that_opens_only_later():
    y = noise(SHOP[:30].union(DAYS[35:]))
    result = backtest(forecaster(2), y, horizon=2, start=34)
    stated = backtest(forecaster(2, freq="D"), y, horizon=2, start=34)
    assert_allclose(result.y_pred, stated.y_pred)


def test_a_calibration_fits_its_first_rows_on_the_whole_calendar():
    model = forecaster(2, {"horizon": 2, "calibration": 45})
    bounds = [
        model.fit(X).forecast_interval(2, level=0.8)
        for X in (SALES[:60], SALES[:60].to_numpy())
    ]
    assert_allclose(*bounds)


@pytest.mark.parametrize("is_pipeline", [True, False])
def test_a_short_test_fold_follows_the_training_calendar(is_pipeline):
    model = forecaster().pipeline if is_pipeline else forecaster()
    grid = {"pipeline__" * (not is_pipeline) + "lagfeaturizer__lags": [1, 6]}
    folds = TimeSeriesSplit(3, test_size=4)
    search = GridSearchCV(model, grid, cv=folds, error_score="raise")
    dated, counted = (
        search.fit(y, y).cv_results_["mean_test_score"]
        for y in (SALES, SALES.to_numpy())
    )
    assert_allclose(dated, counted)


@pytest.mark.parametrize(
    ("stamps", "period"),
    [(pd.date_range("1949", periods=60, freq="MS"), 12), (SHOP[:60], 6)],
)
def test_smoothing_takes_its_period_from_the_stamps(stamps, period):
    y = noise(stamps) + 50 + 5 * (np.arange(60) % period)
    model = ExponentialSmoothing(seasonal="auto").fit(y)
    stated = ExponentialSmoothing(seasonal="auto", period=period).fit(y)
    assert model.period_ == period
    assert_allclose(model.forecast(period), stated.forecast(period))
    assert model.set_params(period=1).fit(y).period_ is None
