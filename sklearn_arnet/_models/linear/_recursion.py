"""Rules that forecast one step after another."""

from typing import NamedTuple

import numpy as np

from ..._features._running import delayed, running_mean, same_phase, seasonal_median
from ..._forecasting._filter import run_filter
from ..._forecasting.history._imputation import ImputedHistory
from ..._utils._state import stored
from ..._utils._types import Floats, Ints


@stored("auto recursion")
class Recursion(NamedTuple):
    """An autoregression, from lag 1, of the means of `stride` steps."""

    coef: Floats
    intercept: float = 0.0
    stride: int = 1

    @property
    def reach(self) -> int:
        return len(self.coef) * self.stride

    def forecast(self, history: ImputedHistory, ends: Ints, ahead: Floats) -> Floats:
        horizon, stride = ahead.shape[1], self.stride
        if stride == 1:
            return self._run(history.y, ends, horizon)
        means = self._run(running_mean(history.y, stride), ends, horizon // stride + 2)
        # The path runs from the last value through the middle of each mean's steps.
        middles = np.append(0, (stride + 1) / 2 + stride * np.arange(means.shape[1]))
        paths = np.column_stack([history.y[ends - 1], means])
        steps = np.arange(1, horizon + 1)
        return np.array([np.interp(steps, middles, path) for path in paths])

    def _run(self, values: Floats, ends: Ints, horizon: int) -> Floats:
        order = len(self.coef)
        lags = 1 + self.stride * np.arange(order)[::-1]
        cells = np.zeros((1, len(ends), 1, order + horizon))
        cells[0, :, 0, :order] = values[np.maximum(ends[:, None] - lags, 0)]
        drive = np.full((1, len(ends), horizon, 1), float(self.intercept))
        return run_filter(self.coef[None, None, None], [0], cells, drive)[0, ..., 0]


@stored("auto profile")
class Profile(NamedTuple):
    """The median of the last cycles at each phase, and a recursion on the rest."""

    period: int
    n_cycles: int = 1
    remainder: Recursion | None = None

    @property
    def reach(self) -> int:
        extra = self.remainder.reach if self.remainder else 0
        return self.period * self.n_cycles + extra

    def split(self, history: ImputedHistory) -> tuple[Floats, ImputedHistory]:
        """The medians, and how far each value lay from the median before it."""
        medians = seasonal_median(history.y, self.period, self.n_cycles)
        return medians, history._replace(y=history.y - delayed(medians, self.period))

    def forecast(self, history: ImputedHistory, ends: Ints, ahead: Floats) -> Floats:
        medians, rest = self.split(history)
        steps = np.arange(1, ahead.shape[1] + 1)
        paths = medians[same_phase(ends[:, None] - 1, steps, self.period)]
        if self.remainder is None:
            return paths
        return paths + self.remainder.forecast(rest, ends, ahead)
