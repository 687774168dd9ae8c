"""Stamps of given opening hours, made by pandas alone, and a forecaster of them."""

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from sklearn_arnet import ClassicARRegressor, Forecaster, LagFeaturizer

EVERY_DAY, WEEKDAYS, NOT_SUNDAY = range(7), range(5), range(6)


def opening_hours(hours, step="h", start="2024-01-01", n_days=70, zone=None):
    """The stamps at which a place is open, from a dict of weekdays to sessions.

    A session is its opening and closing hour, and may end after 24.
    """
    step = pd.Timedelta(pd.tseries.frequencies.to_offset(step))
    days = pd.date_range(start, periods=n_days)
    times = np.concatenate(
        [
            np.arange(*(day + pd.to_timedelta(session, "h")).values, step.asm8)
            for day in days
            for weekdays, sessions in hours.items()
            if day.weekday() in weekdays
            for session in sessions
        ]
    )
    if zone is None:
        return pd.DatetimeIndex(times)
    # A time that the clock skips is no stamp, and one that it repeats is two.
    both = (
        pd.DatetimeIndex(times).tz_localize(
            zone, ambiguous=np.full(len(times), is_summer), nonexistent="NaT"
        )
        for is_summer in (True, False)
    )
    return pd.DatetimeIndex(next(both).union(next(both)).dropna(), freq=None)


def noise(stamps, seed=0):
    return pd.Series(np.random.default_rng(seed).normal(size=len(stamps)), stamps)


def forecaster(lags=1, options=None, **arguments):
    pipeline = make_pipeline(LagFeaturizer(lags, **arguments), ClassicARRegressor())
    return Forecaster(pipeline, **options or {})


def calendar_of(stamps, **arguments):
    return LagFeaturizer(**arguments).fit(noise(stamps)).calendar_
