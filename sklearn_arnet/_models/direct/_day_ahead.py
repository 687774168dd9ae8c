"""A direct model of each step, for forecasts that always start at one time of day.

Prices and loads are forecast a day ahead from a fixed hour. Each step is then a fixed
time of day too, and can have its own response to the covariates and to the last day.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._ensemble._history_forecaster import HistoryForecaster
from ..._features._running import following
from ..._forecasting._series_model import SeriesModel
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.history._sample import Sample
from ..._forecasting.seasons._task import Task
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._day_features import DAYS_BACK, DayFeatures
from ._median_regression import median_regression
from ._recent_errors import N_DAYS, next_errors

# Each step has a regression and each covariate adds features, so these bound the cost.
_MOST_STEPS = 96
_MOST_COVARIATES = 12
# A day is one row. Older ones count for little, and fewer cannot fit the features.
_MOST_DAYS, _FEWEST_DAYS = 1500, 100
# Effects drift, so a day's weight halves with this many days of age.
_HALF_LIFE = 500
# The features are many and correlated, and would overfit without it.
_PENALTY = 5.0
# This bounds the memory of the features.
_ORIGINS_AT_ONCE = 64


def _suits(task: Task, n_covariates: int) -> bool:
    """Whether whole days are forecast, with covariates and from enough of them."""
    period = task.period
    is_whole = period > 1 and task.horizon % period == 0 and task.horizon <= _MOST_STEPS
    is_long = task.length >= (_FEWEST_DAYS + DAYS_BACK) * period
    return is_whole and is_long and 0 < n_covariates <= _MOST_COVARIATES


@stored("auto day ahead")
@dataclass(frozen=True)
class DayAhead(SeriesModel):
    """One regression for each step ahead of a fixed time of day, which is `phase`.

    Its forecast is NaN from any other time of day, and beyond the fitted steps.

    Attributes
    ----------
    coef : ndarray of shape (n_steps, n_features)
    """

    features: DayFeatures
    phase: int
    coef: Floats

    @property
    def reach(self) -> int:
        return (DAYS_BACK + N_DAYS) * self.features.period + len(self.coef)

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        paths = np.full(ahead.shape[:2], np.nan)
        phases = (history.start + ends) % self.features.period
        due = np.flatnonzero(phases == self.phase)
        n_steps = min(len(self.coef), ahead.shape[1])
        for first in range(0, len(due), _ORIGINS_AT_ONCE):
            own = due[first : first + _ORIGINS_AT_ONCE]
            whole = self._completed(history, ends[own], ahead[own, :n_steps])
            paths[own, :n_steps] = self._paths(history, ends[own], whole)[:, :n_steps]
        return paths

    def _completed(self, history: ImputedHistory, ends: Ints, ahead: Floats) -> Floats:
        """Extend the covariates to all fitted steps, with the last day's changes."""
        period = self.features.period
        steps = np.arange(ahead.shape[1] - 1, len(self.coef))
        rows = np.maximum(ends[:, None] - period + steps % period, 0)
        before = history.covariates[rows]
        return np.hstack([ahead, ahead[:, -1:] + before[:, 1:] - before[:, :1]])

    def _paths(self, history: ImputedHistory, ends: Ints, ahead: Floats) -> Floats:
        """The regression's forecasts, corrected by its errors on the days before."""
        level, features = self.features.at(history, ends, ahead)
        paths = level[:, None] + np.einsum("hj,hjo->oh", self.coef, features)
        # The last days whose outcomes are all known. Origins share most of them.
        n_steps, period = len(self.coef), self.features.period
        earlier = ends[:, None] - n_steps - period * np.arange(N_DAYS)[::-1]
        days, of_origin = np.unique(earlier.clip(min=1), return_inverse=True)
        past, changes = _examples(self.features, history, days, n_steps)
        errors = changes - np.einsum("hj,hjo->ho", self.coef, past)
        errors[:, days < DAYS_BACK * period] = np.nan
        for k, own in enumerate(of_origin.reshape(earlier.shape)):
            both = np.dstack([past[..., own], features[..., k]])
            paths[k] += next_errors(both, errors[:, own], self.features.terms.size)
        return paths


class DayAheadForecaster(HistoryForecaster, tag="day ahead"):
    """Forecasts from the time of day at which the fit ends. Recent days count more."""

    is_favoured: ClassVar = True

    def origin_period(self, task: Task, n_covariates: int) -> int:
        return task.period if _suits(task, n_covariates) else 1

    def _fit_series(self, sample: Sample, task: Task) -> DayAhead | None:
        history, period = sample.history, task.period
        own_task = task._replace(length=len(history.y))
        if not _suits(own_task, history.covariates.shape[1]):
            return None
        features, last = DayFeatures.fit(history, task), len(history.y) - task.horizon
        ends = np.arange(last, DAYS_BACK * period - 1, -period)[:_MOST_DAYS]
        values, changes = _examples(features, history, ends, task.horizon)
        weights = ~np.isnan(changes) * 0.5 ** (np.arange(len(ends)) / _HALF_LIFE)
        changes = np.nan_to_num(changes)
        tables = np.concatenate([values, changes[:, None]], axis=1)
        # An absolute error is weighted by scaling its row.
        tables *= weights[:, None] / (np.abs(changes * weights).mean() or 1.0)
        coef = median_regression(tables, np.full(task.horizon, _PENALTY))
        return DayAhead(features, history.stop % period, coef)


def _examples(
    features: DayFeatures, history: ImputedHistory, ends: Ints, n_steps: int
) -> tuple[Floats, Floats]:
    """The features at past origins, and the changes that followed, or NaN."""
    steps = np.arange(1, n_steps + 1)
    level, values = features.at(
        history, ends, following(history.covariates, ends, steps)
    )
    return values, following(history.seen, ends, steps).T - level
