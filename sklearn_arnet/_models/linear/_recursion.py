"""An autoregression that forecasts one step after another."""

from dataclasses import dataclass

import numpy as np

from ..._features._running import running_mean
from ..._forecasting._filter import run_filter
from ..._forecasting._series_model import SeriesModel
from ..._forecasting.history._imputation import ImputedHistory
from ..._utils._state import stored
from ..._utils._types import Floats, Ints


@stored("auto recursion")
@dataclass(frozen=True)
class Recursion(SeriesModel):
    """An autoregression, from lag 1, of the means of `stride` steps."""

    coef: Floats
    intercept: float = 0.0
    stride: int = 1

    @property
    def reach(self) -> int:
        return len(self.coef) * self.stride

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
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
