"""Forecasts from what followed the windows of the past that look like the present.

No linear model can follow cycles that keep their shape but not their timing.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._ensemble._history_forecaster import HistoryForecaster
from .._features._running import running_mean
from .._forecasting._series_model import SeriesModel
from .._forecasting.history._imputation import ImputedHistory
from .._forecasting.history._sample import Sample
from .._forecasting.seasons._task import Task
from .._utils._state import stored
from .._utils._types import Floats, Ints

# Windows are compared at this many means, which bounds the cost and damps the noise.
_N_POINTS = 16
# The median of this many ignores a poor match, and more would match less well.
_N_ANALOGUES = 5
# A shorter series has too few windows to offer close matches.
_FEWEST_STEPS = 300
# The later points of a window say more about what follows, and count more.
_WEIGHTS = np.geomspace(0.1, 1, _N_POINTS) / np.geomspace(0.1, 1, _N_POINTS).sum()
# The share of a difference in level that is forgiven, and carried into the forecast.
_SHIFT = 0.5
# The search spans this many periods (or steps, with no season) and horizons, which
# bounds its cost and the stored history.
_SEARCHED_CYCLES, _SEARCHED_STEPS, _SEARCHED_HORIZONS = 28, 800, 8
# A path starts at the last value, to avoid a jump. The gap fades at this rate a window.
_FADE_RATE = 3


@stored("auto analogues")
@dataclass(frozen=True)
class Analogues(SeriesModel):
    """Searches the last `n_searched` steps for windows that look like the latest one.

    Windows are compared at `_N_POINTS` points, each a mean of `stride` steps.
    """

    stride: int
    horizon: int
    n_searched: int

    @property
    def reach(self) -> int:
        return self.n_searched

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        steps = np.arange(ahead.shape[1])
        return np.array(
            [
                self._after(history.y[max(end - self.reach, 0) : end], steps)
                for end in ends
            ]
        )

    def _after(self, y: Floats, steps: Ints) -> Floats:
        width = (_N_POINTS - 1) * self.stride + 1
        if len(y) < 2 * width:  # There is no earlier window to compare with.
            return np.full(len(steps), np.nan)
        means = running_mean(y, self.stride)
        windows = sliding_window_view(means, width)[:, :: self.stride]
        n_usable = max(len(windows) - self.horizon, len(windows) // 2)
        gaps = windows[-1] - windows[:n_usable]
        shifts = gaps @ _WEIGHTS
        distances = gaps**2 @ _WEIGHTS - _SHIFT * shifts**2
        best = np.empty(_N_ANALOGUES, dtype=np.intp)
        for k in range(_N_ANALOGUES):
            best[k] = start = distances.argmin()
            distances[max(start - width // 4, 0) : start + width // 4 + 1] = np.inf
        ends, shifts = best[:, None] + width, _SHIFT * shifts[best, None]
        # An analogue that runs into the present starts over.
        paths = y[ends + steps % (len(y) - ends)] + shifts
        fading = np.exp(-_FADE_RATE * (steps + 1) / width)
        paths += (y[-1] - y[ends - 1] - shifts) * fading
        return np.sort(paths, axis=0)[_N_ANALOGUES // 2]


class AnalogueForecaster(HistoryForecaster, tag="analogues"):
    """The median of what followed the recent windows most like the present."""

    def _fit_series(self, sample: Sample, task: Task) -> Analogues | None:
        # The windows are about a horizon long, and a small part of the series.
        length = len(sample.history.y)
        if length < _FEWEST_STEPS:
            return None
        stride = max(min(task.horizon, length // 10) // _N_POINTS, 1)
        reach = _SEARCHED_CYCLES * task.period if task.periods else _SEARCHED_STEPS
        reach = max(reach, _SEARCHED_HORIZONS * task.horizon, _FEWEST_STEPS)
        return Analogues(stride, task.horizon, reach)
