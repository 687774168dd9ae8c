"""Exponential smoothing, written as the long autoregression that it equals.

For a small grid of rates the errors are linear filters of the series. So these fits
need no optimiser, and to average the grid by likelihood is steadier than to pick.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.signal import lfilter

from ..._ensemble._history_forecaster import HistoryForecaster
from ..._forecasting.history._sample import Sample
from ..._forecasting.seasons._task import Task
from ..._utils._types import Floats
from ._recursion import Recursion

# The grid is finer at small rates, where a change alters the memory most.
_ALPHAS = (0.02, 0.05, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5, 0.65, 0.8, 0.9, 1.0)
# The rates (alpha, beta, phi) of each model.
LEVEL = tuple((alpha, 0.0, 0.0) for alpha in _ALPHAS)
DAMPED_TREND = tuple(product(_ALPHAS[1::2], (0.02, 0.1, 0.3), (0.85, 0.97)))
# Older steps and lags hardly count at these rates, and would only cost time.
_MOST_STEPS = 1000
_MOST_LAGS = 200

_Grid = tuple[tuple[float, float, float], ...]


class SmoothingForecaster(HistoryForecaster, tag="smoothing"):
    """A smoothed level with a `drift`, as in `fit_smoothing`, or a damped trend."""

    damped: bool = False
    drift: float = 0.0

    def _fit_series(self, sample: Sample, task: Task) -> Recursion:
        grid = DAMPED_TREND if self.damped else LEVEL
        return fit_smoothing(sample.history.y, grid, self.drift)


def fit_smoothing(y: Floats, grid: _Grid, drift: float = 0.0) -> Recursion:
    """Average the models of a grid, each weighted by its likelihood.

    The forecast drifts by `drift` times the slope of a straight line through the
    series. A drift of one half gives the Theta method.
    """
    y = y[-_MOST_STEPS:]
    steps = np.arange(len(y)) - (len(y) - 1) / 2
    slope = drift * (steps @ y) / (steps @ steps) if len(y) > 3 else 0.0
    y = y - slope * steps
    filters, kernels = _filters(grid)
    losses = np.array(
        [
            np.abs(lfilter(*error_filter, y - y[: int(1 / alpha)].mean())).sum()
            for (alpha, _, _), error_filter in zip(grid, filters, strict=True)
        ]
    )
    weights = ((losses.min() + 1e-12) / (losses + 1e-12)) ** len(y)
    coef = weights @ kernels[:, : len(y)]
    coef /= coef.sum()
    return Recursion(coef, float(slope * coef @ np.arange(1, len(coef) + 1)))


@cache
def _filters(grid: _Grid) -> tuple[list[tuple[Floats, Floats]], Floats]:
    """Each model's filter from values to errors, and its coefficient of each lag."""
    filters = [
        (
            np.array([1, -1 - phi, phi]),
            np.array([1, alpha + phi * alpha * beta - 1 - phi, (1 - alpha) * phi]),
        )
        for alpha, beta, phi in grid
    ]
    impulse = np.eye(1, _MOST_LAGS + 1)[0]
    return filters, np.array([-lfilter(*each, impulse)[1:] for each in filters])
