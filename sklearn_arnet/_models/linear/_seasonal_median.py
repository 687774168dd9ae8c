"""The median of the last cycles, with a short autoregression on what it leaves."""

from dataclasses import dataclass

import numpy as np

from ..._ensemble._history_forecaster import HistoryForecaster
from ..._features._running import delayed, same_phase, seasonal_median
from ..._forecasting._series_model import SeriesModel
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.history._sample import Sample
from ..._forecasting.seasons._task import Task
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._recursion import Recursion
from ._ridge import solve_ridge

# Without a season a cycle is one step, and this many times more of them are needed.
_STEPS_PER_CYCLE = 4
# The remainder's memory is short: a quarter of a cycle, within these bounds.
_FEWEST_LAGS, _MOST_LAGS = 3, 24


@stored("auto profile")
@dataclass(frozen=True)
class SeasonalMedian(SeriesModel):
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

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        medians, rest = self.split(history)
        steps = np.arange(1, ahead.shape[1] + 1)
        paths = medians[same_phase(ends[:, None] - 1, steps, self.period)]
        if self.remainder is None:
            return paths
        return paths + self.remainder.forecast_after(rest, ends, ahead)


class SeasonalMedianForecaster(HistoryForecaster, tag="seasonal median"):
    """The median of `n_cycles` cycles of the main period, or of the `longest`."""

    n_cycles: int = 7
    longest: bool = False

    def _fit_series(self, sample: Sample, task: Task) -> SeasonalMedian | None:
        period = task.longest if self.longest else task.period
        n_cycles = self.n_cycles if period > 1 else _STEPS_PER_CYCLE * self.n_cycles + 1
        rest = SeasonalMedian(period, n_cycles).split(sample.history)[1].between(period)
        order = min(max(period // 4, _FEWEST_LAGS), _MOST_LAGS, len(rest.y) // 4)
        moments = Sample(rest).moments(order) if order else None
        if moments is None:
            return None
        products = moments.covariance + np.outer(moments.mean, moments.mean)
        coef = solve_ridge(products, moments.n_rows, 1.0, [])
        return (
            None if coef is None else SeasonalMedian(period, n_cycles, Recursion(coef))
        )
