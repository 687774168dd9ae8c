"""The seasonal naive forecast, which is also the shortest example of a forecaster."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .._features._holes import fill_holes
from .._features._reader import Reader
from .._forecasting._base import BaseForecaster
from .._forecasting._local import LocalModels, Series, SeriesModel
from .._forecasting._model import Model
from .._forecasting.transforms._statistics import root_mean_square
from .._tables._panel import Panel
from .._utils._parameters import check_integer
from .._utils._state import stored
from .._utils._types import Floats


@stored("last season")
@dataclass(frozen=True)
class LastSeason(SeriesModel):
    """For each of the next `period` steps, the last value seen at its position.

    `age` says how many seasons before that step it was seen.
    """

    values: Floats
    age: Floats
    noise_std: float

    @classmethod
    def fit(cls, series: Series, period: int) -> Self:
        changes = series.y[period:] - series.y[:-period]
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

    def deviation(self, horizon: int) -> Floats:
        seasons = np.resize(self.age, horizon) + np.arange(horizon) // len(self.age)
        return np.where(np.isinf(seasons), np.inf, self.noise_std) * np.sqrt(seasons)


class SeasonalNaive(BaseForecaster):
    """Repeat the last `period` steps of each series."""

    def __init__(
        self,
        period: int = 1,
        *,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
        horizon: int | None = None,
        calibration: float | None = None,
        target_transform: str | None = None,
        limits: Any = None,
    ) -> None:
        self.period = period
        self.series_id = series_id
        self.time = time
        self.freq = freq
        self.horizon = horizon
        self.calibration = calibration
        self.target_transform = target_transform
        self.limits = limits

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        check_integer("period", self.period)
        fit = partial(LastSeason.fit, period=int(self.period))
        return LocalModels.fit(panel, reader.targets, fit)
