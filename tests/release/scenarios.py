"""Forecasters whose data brings out state that those of `models` do not hold.

Some are slow to fit, so the tests only load them.
"""

import pickle
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_arnet import AutoForecaster, Covariates, Forecaster, RidgeAR, Theta
from tests.release.models import pipeline

HORIZON = 4


class Scenario(NamedTuple):
    """A table's rows go to `fit`, then to `update`, and the last are the future."""

    forecaster: Any
    table: pd.DataFrame
    n_updated: int = 8
    covariates: tuple[str, ...] = ()
    second_method: str = "adaptive"
    member: str | None = None

    @property
    def cutoffs(self):
        last = len(self.table) - HORIZON
        return last - self.n_updated, last

    def fit(self):
        model = self.forecaster.fit(self.table[: self.cutoffs[0]])
        return model.candidates_[self.member] if self.member else model

    def answers(self, model):
        """The forecast, two intervals and their times, before and after the update."""
        first, last = self.cutoffs
        before = self._bands(model, first)
        return np.vstack(
            [before, self._bands(model.update(self.table[first:last]), last)]
        )

    def _bands(self, model, cutoff):
        future = self.table[cutoff : cutoff + HORIZON][list(self.covariates)]
        X = future if self.covariates else None
        parts = [
            model.forecast(HORIZON, X),
            *model.forecast_interval(HORIZON, X),
            *model.forecast_interval(HORIZON, X, level=0.8, method=self.second_method),
        ]
        hours = (parts[0].index - self.table.index[0]) / pd.Timedelta(hours=1)
        parts.append(np.repeat(hours, parts[0].shape[1]))
        return np.array([np.ravel(part) for part in parts])


def noise(n, stream=0):
    """Uniform around zero. Not from a generator, whose stream NumPy may change."""
    t = np.arange(n, dtype=np.int64) + 1000 * stream
    return (t * t % 10_007 * t * 7919 + t * 104_729) % 10_007 / 10_007 - 0.5


def dated(freq="D", **columns):
    table = pd.DataFrame(columns)
    return table.set_axis(pd.date_range("2023-01-02", periods=len(table), freq=freq))


def weekly(n, stream=0):
    return np.resize([20.0, 24, 22, 26, 36, 50, 12], n) + 2 * noise(n, stream)


def ridge(**options):
    return Forecaster(pipeline(RidgeAR(), **options), horizon=HORIZON, calibration=50)


def day_ahead(n=720):
    """Each time of day has its own response to the load."""
    load = 4 * noise(n, 1)
    y = np.resize([30, 50, 45, 35], n) + np.resize([3, -2, 1, -4], n) * load + noise(n)
    forecaster = AutoForecaster(HORIZON, periods=4, passthrough=["load"])
    return Scenario(forecaster, dated("6h", y=y, load=load), covariates=("load",))


def leading(n=120):
    """The target repeats a column of three days before."""
    orders = 5 * noise(n + 3, 1)
    table = dated("D", y=50 + orders[:-3] + noise(n), orders=orders[3:])
    return Scenario(AutoForecaster(HORIZON, past_covariates="orders"), table)


def events(n=112):
    """A promotion falls in each of the two forecasts."""
    promotion = np.isin(np.arange(n), [9, 26, 38, 55, 71, 83, n - 11, n - 2]) * 1.0
    table = dated(y=weekly(n) + 15 * promotion, promotion=promotion)
    forecaster = AutoForecaster(HORIZON, passthrough=["promotion"])
    return Scenario(forecaster, table, covariates=("promotion",))


def analogues(n=420):
    """Teeth of one shape, after pauses of any length."""
    pauses = (8 * (noise(n) + 0.5)).astype(int)
    teeth = [np.append(np.zeros(pause), [2, 9, 4, 12, 1, 7]) for pause in pauses]
    y = 10 + np.concatenate(teeth)[:n] + 0.2 * noise(n, 1)
    return Scenario(AutoForecaster(HORIZON, periods=[]), dated(y=y))


def profile(n=110):
    """Spikes, which the median of the last weeks ignores."""
    y = weekly(n) + 12 * (noise(n, 2) > 0.35)
    return Scenario(AutoForecaster(HORIZON), dated(y=y))


def wide(n=75):
    table = dated(sales=weekly(n), visits=3 * weekly(n, 1) + np.arange(n))
    return Scenario(AutoForecaster(HORIZON), table)


def hole(n=90):
    """Both the training rows and the update end in one."""
    y = weekly(n) + noise(n, 1).cumsum()
    y[[40, n - 15, n - 14, n - 13, n - 6, n - 5]] = np.nan
    return Scenario(AutoForecaster(HORIZON), dated(y=y))


def shift(n=130):
    y = weekly(n) + 200 * (np.arange(n) >= n - 24)
    return Scenario(AutoForecaster(HORIZON), dated(y=y), n_updated=26)


def shocks(n=130):
    """A code, an outlier and a jump."""
    table = dated(y=weekly(n) * np.where(np.arange(n) < n - 22, 1, 4))
    table.iloc[[20, 45], 0] = -9999, 400
    return Scenario(AutoForecaster(HORIZON), table)


def dates(n=160):
    """The first of a month stands out, and falls in the first forecast."""
    table = dated(y=weekly(n))
    table.loc[table.index.day == 1, "y"] += 30
    return Scenario(AutoForecaster(HORIZON, candidates=["ridge"]), table)


def local_clock(n=24 * 8):
    """The clocks change in the first forecast."""
    stamps = pd.date_range(end="2024-03-31 12:00", periods=n, freq="h", tz="CET")
    y = np.where(stamps.hour % 12 < 4, 30, 10) + noise(n)
    forecaster = AutoForecaster(HORIZON, candidates=["ridge"])
    return Scenario(forecaster, pd.DataFrame({"y": y}, stamps))


class Released:
    """In place of a fit, it opens a model of format 2, to be stored again."""

    def fit(self, X):
        path = Path(__file__).parent / "format_2" / "AutoForecaster-shift.pickle"
        return pickle.loads(path.read_bytes())


def converted():
    return shift()._replace(forecaster=Released())


def calibrated(n=130):
    forecaster = AutoForecaster(HORIZON, calibration=50)
    return Scenario(forecaster, dated(y=weekly(n) + noise(n, 1).cumsum()))


class LastWeek:
    """A user's own forecaster. A fixture names it, so it must stay here."""

    def fit(self, X):
        # An array, since a pickled table may not open under another pandas.
        self.week = np.asarray(X)[-7:]
        return self

    def update(self, X):
        return self.fit(np.concatenate([self.week, X]))

    def forecast(self, horizon):
        return np.resize(self.week, (horizon, 1))


def outside(n=110):
    """One of our forecasters and a foreign one, beside a built-in candidate."""
    candidates = ["ridge", ("theta", Theta()), ("last week", LastWeek())]
    table = dated(
        y=weekly(n) + 3 * noise(n, 1).cumsum() * np.resize([1, 0, -1, 0, 0, 0, 0], n)
    )
    forecaster = AutoForecaster(HORIZON, candidates=candidates)
    return Scenario(forecaster, table, second_method="conformal")


def member(name, make=profile):
    """A built-in candidate, as `candidates_` hands it out."""
    scenario = make()
    scenario.forecaster.set_params(candidates=[name])
    return scenario._replace(member=name)


def calendar(n=130):
    """A holiday falls in each of the two forecasts."""
    table = dated(y=weekly(n))
    days = table.index[[20, 33, 52, 67, 90, n - 11, n - 2]]
    table.loc[days, "y"] -= 9
    known = Covariates(calendar=["weekday"], holidays=list(days.strftime("%F")))
    return Scenario(ridge(passthrough=known), table)


def month_end(n=126):
    """Weeks, of which those that end a month are higher."""
    table = dated("W", y=weekly(n))
    table.loc[table.index.day < 7, "y"] += 9
    return Scenario(ridge(passthrough=Covariates(calendar="month_end")), table)


def opening_hours(n=122):
    """The first forecast crosses a night, and the second a weekend."""
    table = dated("bh", y=weekly(n)).tz_localize("Europe/Oslo")
    return Scenario(ridge(), table)


def second_tuesdays(n=100):
    """A step that only pandas can take."""
    return Scenario(ridge(freq="WOM-2TUE"), dated("WOM-2TUE", y=weekly(n)))


SCENARIOS = {
    "AutoForecaster-analogues": analogues,
    "AutoForecaster-calibrated": calibrated,
    "AutoForecaster-converted": converted,
    "AutoForecaster-dates": dates,
    "AutoForecaster-day-ahead": day_ahead,
    "AutoForecaster-events": events,
    "AutoForecaster-hole": hole,
    "AutoForecaster-local-clock": local_clock,
    "AutoForecaster-outside": outside,
    "AutoForecaster-profile": profile,
    "AutoForecaster-shift": shift,
    "AutoForecaster-shocks": shocks,
    "AutoForecaster-wide": wide,
    "Forecaster-calendar": calendar,
    "Forecaster-month-end": month_end,
    "Forecaster-opening-hours": opening_hours,
    "Forecaster-second-tuesdays": second_tuesdays,
    "candidate-analogues": partial(member, "analogues", analogues),
    "candidate-day-ahead": partial(member, "day ahead with covariates", day_ahead),
    "candidate-direct": partial(member, "direct", analogues),
    "candidate-leading": partial(member, "leading covariates", leading),
    "candidate-median": partial(member, "median of 7 periods"),
    "candidate-naive": partial(member, "seasonal naive"),
    "candidate-ridge": partial(member, "ridge"),
    "candidate-smoothing": partial(member, "damped trend"),
}
