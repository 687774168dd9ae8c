"""The seasonal naive forecast, which is also the shortest example of a forecaster."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._ensemble._history_forecaster import HistoryForecaster
from .._features._holes import fill_holes
from .._forecasting._period_forecaster import PeriodForecaster
from .._forecasting._series_model import Series, StateModel
from .._forecasting.history._sample import Sample
from .._forecasting.paths._roots import filter_root
from .._forecasting.seasons._task import Task
from .._forecasting.transforms._statistics import root_mean_square
from .._utils._classes import public
from .._utils._state import stored
from .._utils._types import Floats


@stored("last season")
@dataclass(frozen=True)
class LastSeason(StateModel):
    """For each of the next `period` steps, the last value seen at its position.

    `age` says how many seasons before that step it was seen.
    """

    values: Floats
    age: Floats
    noise_std: float

    @classmethod
    def fit(cls, y: Floats, period: int) -> Self:
        changes = y[period:] - y[:-period]
        changes = changes[~np.isnan(changes)]
        noise = root_mean_square(changes) if len(changes) else np.inf
        return cls(np.full(period, np.nan), np.full(period, np.inf), float(noise))

    @property
    def reach(self) -> int:
        return len(self.values)

    def update(self, series: Series) -> Self:
        n_steps, period = len(series.y), len(self.values)
        steps = np.flatnonzero(~np.isnan(series.y))
        values, seen_at = self.values.copy(), np.arange(period) - period * self.age
        values[steps % period], seen_at[steps % period] = series.y[steps], steps
        age = (n_steps + np.arange(period) - np.roll(seen_at, -n_steps)) / period
        return replace(self, values=np.roll(values, -n_steps), age=age)

    def forecast(self, ahead: Floats) -> Floats:
        # A position that was never seen takes the one before it.
        twice = fill_holes(np.tile(self.values, 2), np.nan)
        return np.resize(twice[len(self.values) :], len(ahead))

    def one_step(self, series: Series, position: int) -> Floats:
        n_steps, period = len(series.y), len(self.values)
        padded = np.pad(series.y, (period, -n_steps % period), constant_values=np.nan)
        return fill_holes(padded.reshape(-1, period).T, np.nan).T.ravel()[:n_steps]

    def deviation(self, horizon: int) -> Floats:
        seasons = np.resize(self.age, horizon) + np.arange(horizon) // len(self.age)
        return np.where(np.isinf(seasons), np.inf, self.noise_std) * np.sqrt(seasons)

    def error_root(self, horizon: int) -> Floats:
        period = len(self.age)
        root = filter_root((np.arange(horizon) % period == 0) * 1.0)
        # The first news at each place also holds that of the seasons that it missed.
        root[..., :period] *= np.sqrt(np.nan_to_num(self.age, posinf=1.0))[:horizon]
        return root


@public
class SeasonalNaive(PeriodForecaster):
    """Repeat the last cycle of each series: the yardstick for every other forecaster.

    Each step gets the last value that was observed at its place in the cycle. The
    intervals take each place for a random walk. At a place that was never observed,
    and if the fit saw no two values one cycle apart, they take the series for one.

    Parameters
    ----------
    period : int or None, default=None
        The steps in a cycle. None takes the shortest cycle that the stamps suggest,
        such as 24 for hours and 12 for months, or 1 if they suggest none.
    target, series_id, time, freq
        As in :class:`AutoForecaster`.
    horizon, calibration, target_transform, limits
        As in :class:`Forecaster`.

    Attributes
    ----------
    period_ : int
    series_, targets_, calendar_, n_features_in_, feature_names_in_
        As in :class:`AutoForecaster`.

    Examples
    --------
    >>> from sklearn_arnet import SeasonalNaive
    >>> SeasonalNaive(period=3).fit([1, 2, 3, 4, 5, 6]).forecast(4)
    array([4., 5., 6., 4.])
    """

    def _fit_series(self, series: Series, period: int) -> LastSeason:
        return LastSeason.fit(series.y, period)


class CleanedNaiveForecaster(HistoryForecaster, tag="cleaned naive"):
    """Seasonal naive on the cleaned history, with the effects of events."""

    def _fit_series(self, sample: Sample, task: Task) -> LastSeason:
        return LastSeason.fit(sample.history.y, task.period)
