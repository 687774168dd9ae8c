"""What is known, at the end of a day, about each step of the days to come."""

from typing import NamedTuple, Self

import numpy as np

from ..._design._matrix import row_chunks
from ..._features._running import harmonics, running_mean
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.seasons._task import Task
from ..._forecasting.transforms._response import Terms
from ..._utils._state import stored
from ..._utils._types import Floats, Ints

# Four weeks, so that each weekday's mean has several values.
DAYS_BACK = 28
# A day is only one row, so more terms or lags than these would overfit.
_MOST_TERMS = 40
_MOST_LAGS = 24
# How many values of each covariate, spread over the horizon, every step sees.
_N_GLIMPSES = 6
# With fewer years, yearly waves cannot be told from a trend.
_FEWEST_YEARS = 1.2
# Each day of the week is a feature, so a longer cycle is left out.
_LONGEST_WEEK = 7


@stored("auto day features")
class DayFeatures(NamedTuple):
    """Builds the features of the day-ahead regressions.

    The first `terms.size` features are the covariates' terms at the step itself.

    Attributes
    ----------
    week : int
        The number of periods in the longest one.
    year : float or None
        The steps in a year, if the series has a whole one.
    """

    terms: Terms
    period: int
    week: int
    year: float | None

    @classmethod
    def fit(cls, history: ImputedHistory, task: Task) -> Self:
        terms, period = Terms.fit(history.covariates, (1,)), task.period
        terms = terms if terms.size <= _MOST_TERMS else terms._replace(curved=[])
        week = task.longest // period if task.longest % period == 0 else 1
        has_year = task.year is not None and len(history.y) >= _FEWEST_YEARS * task.year
        year = task.year if has_year else None
        return cls(terms, period, week if week <= _LONGEST_WEEK else 1, year)

    def at(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> tuple[Floats, Floats]:
        """The last day's mean, and the features: (n_steps, n_features, n_origins)."""
        chunks = row_chunks(len(ends), DAYS_BACK * self.period * (1 + ahead.shape[2]))
        parts = [self._at(history, ends[own], ahead[own]) for own in chunks]
        levels, features = zip(*parts, strict=True)
        return np.concatenate(levels), np.concatenate(features, axis=2)

    def _at(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> tuple[Floats, Floats]:
        period, (_, n_steps, n_plain) = self.period, ahead.shape
        rows = np.maximum(ends + np.arange(-DAYS_BACK * period, 0)[:, None], 0)
        level = history.y[rows[-period:]].mean(axis=0)
        y = history.y[rows] - level
        past = self.terms.of(history.covariates[rows[-period:]])
        future = self.terms.of(ahead.swapaxes(0, 1))
        plain = self.terms._replace(curved=[]).of(history.covariates[rows])
        # The target and the covariates, by day, time of day, origin and column.
        days = np.dstack([y, plain]).reshape(DAYS_BACK, period, len(ends), -1)
        positions = history.start + ends
        stride, spacing = -(-period // _MOST_LAGS), -(-n_steps // _N_GLIMPSES)
        # The features that all steps share.
        shared = [
            running_mean(y[-period:], stride)[::-stride].T,
            level[:, None],
            np.eye(self.week)[positions // period % self.week],
            *([harmonics(positions, self.year, 2)] if self.year else []),
            *(days[-n:].mean(axis=(0, 1)) for n in (2, 3, 7, DAYS_BACK)),
            past.mean(axis=0),
            past[-1],
            future.mean(axis=0),
            *future[spacing // 2 :: spacing, :, :n_plain],
        ]
        steps = np.arange(n_steps)
        phases, weekdays = steps % period, steps // period % self.week
        alike = (days[k - self.week :: -self.week] for k in range(weekdays[-1] + 1))
        weekly = np.array([same_weekday.mean(axis=0) for same_weekday in alike])
        nearby = np.concatenate([plain[-3:], future[..., :n_plain]])
        # Each step's own features: the covariates at and around it, and the values at
        # its time of day on earlier days.
        own = [
            future,
            past[phases],
            running_mean(future, n_steps),
            *(nearby.take(3 + steps + k, axis=0, mode="clip") for k in (-3, -1, 1, 3)),
            days[-2, phases],
            days[-3, phases],
            days[weekdays - self.week, phases],
            days[-7:].mean(axis=0)[phases],
            weekly[weekdays, phases],
        ]
        common = np.hstack(shared)
        features = np.dstack([*own, np.broadcast_to(common, (n_steps, *common.shape))])
        return level, features.swapaxes(1, 2)
