"""A direct model of each step, for forecasts that always start at one time of day.

Prices and loads are forecast a day ahead from a fixed hour. Each step is then a fixed
time of day too, and can have its own response to the covariates and to the last day.
"""

from typing import NamedTuple

import numpy as np

from .._design._matrix import row_chunks
from .._utils._state import stored
from .._utils._types import Floats, Ints
from ._effects import Terms
from ._history import Bridged
from ._median_regression import median_regression
from ._recent_errors import N_DAYS, next_errors
from ._running import following, running_mean
from ._sample import Sample
from ._task import Task

_MOST_STEPS = 96
_MOST_COVARIATES, _MOST_TERMS = 12, 40
_MOST_DAYS, _FEWEST_DAYS = 1500, 100
_DAYS_BACK = 28
_MOST_LAGS = 24
_HALF_LIFE = 500
_PENALTY = 5.0
_BATCH = 64


def suits_day_ahead(task: Task, n_covariates: int) -> bool:
    """Whether whole days are forecast, with covariates and from enough of them."""
    period = task.period
    is_whole = period > 1 and task.horizon % period == 0 and task.horizon <= _MOST_STEPS
    is_long = task.length >= (_FEWEST_DAYS + _DAYS_BACK) * period
    return is_whole and is_long and 0 < n_covariates <= _MOST_COVARIATES


@stored("auto day ahead")
class DayAhead(NamedTuple):
    """It has no forecast from another phase than `phase`, or past its steps.

    Attributes
    ----------
    week : int
        The number of periods in the longest one.
    coef : ndarray of shape (n_steps, n_features)
    """

    terms: Terms
    period: int
    week: int
    phase: int
    coef: Floats

    @property
    def reach(self) -> int:
        return (_DAYS_BACK + N_DAYS) * self.period + len(self.coef)

    def forecast(self, history: Bridged, ends: Ints, ahead: Floats) -> Floats:
        paths = np.full(ahead.shape[:2], np.nan)
        due = np.flatnonzero((history.start + ends) % self.period == self.phase)
        n_steps = min(len(self.coef), ahead.shape[1])
        for own in np.split(due, range(_BATCH, len(due), _BATCH)) if len(due) else ():
            paths[own, :n_steps] = self._paths(history, ends[own], ahead[own, :n_steps])
        return paths

    def _paths(self, history: Bridged, ends: Ints, ahead: Floats) -> Floats:
        """The regression's forecasts, corrected by its errors on the days before."""
        level, features = self.features(history, ends, ahead)
        n_steps = len(features)
        paths = level[:, None] + np.einsum("hj,hjo->oh", self.coef[:n_steps], features)
        # The last days whose outcomes are all known. Origins share most of them.
        earlier = ends[:, None] - len(self.coef) - self.period * np.arange(N_DAYS)[::-1]
        days, of_origin = np.unique(earlier.clip(min=1), return_inverse=True)
        past, changes = self.examples(history, days)
        errors = changes - np.einsum("hj,hjo->ho", self.coef, past)
        errors[:, days < _DAYS_BACK * self.period] = np.nan
        for k, own in enumerate(of_origin.reshape(earlier.shape)):
            # Steps that are not wanted borrow the last day's features.
            both = past[..., np.append(own, own[-1])]
            both[:n_steps, :, -1] = features[..., k]
            paths[k] += next_errors(both, errors[:, own], self.terms.size)[:n_steps]
        return paths

    def examples(self, history: Bridged, ends: Ints) -> tuple[Floats, Floats]:
        """The features at past origins, and the changes that followed or NaN."""
        steps = np.arange(1, len(self.coef) + 1)
        ahead = following(history.covariates, ends, steps)
        level, features = self.features(history, ends, ahead)
        return features, following(history.seen, ends, steps).T - level

    def features(
        self, history: Bridged, ends: Ints, ahead: Floats
    ) -> tuple[Floats, Floats]:
        """The last day's mean, and the features: (n_steps, n_features, n_origins)."""
        chunks = row_chunks(len(ends), _DAYS_BACK * self.period * (1 + ahead.shape[2]))
        parts = [self._features(history, ends[own], ahead[own]) for own in chunks]
        levels, features = zip(*parts, strict=True)
        return np.concatenate(levels), np.concatenate(features, axis=2)

    def _features(
        self, history: Bridged, ends: Ints, ahead: Floats
    ) -> tuple[Floats, Floats]:
        period, n_steps = self.period, ahead.shape[1]
        rows = np.maximum(ends + np.arange(-_DAYS_BACK * period, 0)[:, None], 0)
        level = history.y[rows[-period:]].mean(axis=0)
        y = history.y[rows] - level
        past = self.terms.of(history.covariates[rows[-period:]])
        future = self.terms.of(ahead.swapaxes(0, 1))
        n_plain = ahead.shape[2]
        plain = self.terms._replace(curved=[]).of(history.covariates[rows])
        # The target and the covariates, by day, time of day, origin and column.
        days = np.dstack([y, plain]).reshape(_DAYS_BACK, period, len(ends), -1)
        weekday = (history.start + ends) // period % self.week
        stride = -(-period // _MOST_LAGS)
        shared = [
            running_mean(y[-period:], stride)[::-stride].T,
            level[:, None],
            np.eye(self.week)[weekday],
            *(days[-n:].mean(axis=(0, 1)) for n in (2, 3, 7, _DAYS_BACK)),
            past.mean(axis=0),
            past[-1],
        ]
        steps = np.arange(n_steps)
        phases, weekdays = steps % period, steps // period % self.week
        weekly = np.array(
            [
                days[k - self.week :: -self.week].mean(axis=0)
                for k in range(weekdays[-1] + 1)
            ]
        )
        so_far = np.concatenate([plain[-3:], future[..., :n_plain]])
        # The covariates at each step and just before, and that time on other days.
        own = [
            future,
            past[phases],
            running_mean(future, n_steps),
            so_far[2:-1],
            so_far[:-3],
            days[-2, phases],
            days[-3, phases],
            days[weekdays - self.week, phases],
            days[-7:].mean(axis=0)[phases],
            weekly[weekdays, phases],
        ]
        common = np.hstack(shared)
        features = np.dstack([*own, np.broadcast_to(common, (n_steps, *common.shape))])
        return level, features.swapaxes(1, 2)


def fit_day_ahead(sample: Sample, task: Task) -> DayAhead | None:
    """For the time of day at which the sample ends. Recent days count for more."""
    history, period = sample.history, task.period
    own_task = task._replace(length=len(history.y))
    if not suits_day_ahead(own_task, history.covariates.shape[1]):
        return None
    terms = Terms.fit(history.covariates, (1,))
    terms = terms if terms.size <= _MOST_TERMS else terms._replace(curved=[])
    week = task.longest // period if task.longest % period == 0 else 1
    week = week if week <= 7 else 1
    blank = np.empty((task.horizon, 0))
    rule = DayAhead(terms, period, week, history.stop % period, blank)
    last = len(history.y) - task.horizon
    first = max(_DAYS_BACK * period - 1, last - _MOST_DAYS * period)
    features, changes = rule.examples(history, np.arange(last, first, -period))
    weights = ~np.isnan(changes) * 0.5 ** (np.arange(changes.shape[1]) / _HALF_LIFE)
    changes = np.nan_to_num(changes)
    tables = np.concatenate([features, changes[:, None]], axis=1)
    # An absolute error is weighted by scaling its row.
    tables *= weights[:, None] / (np.abs(changes * weights).mean() or 1.0)
    return rule._replace(
        coef=median_regression(tables, np.full(task.horizon, _PENALTY))
    )
