"""What predicts how far a forecast may err, below or above.

That is how far the candidates disagree, how much the series moved lately, and where it
lay at that phase of earlier cycles.
"""

from typing import NamedTuple

import numpy as np

from ..._features._running import delayed, running_mean
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ..seasons._task import Task

N_PREDICTORS = 9
# The first two measure how far the candidates disagree. The next is the mean size of
# the last single steps.
N_DISAGREEMENTS = RECENT_STEPS = 2
# The cycles of the main and the longest period: enough to show each phase's spread.
_N_CYCLES = (14, 8)
# Changes are averaged over a part of a period, to react quickly, and over several
# periods, to be steady. Each mean has a least width, so that it is not mere noise.
_PARTS_OF_PERIOD, _SLOW_CYCLES, _FEWEST_QUICK, _FEWEST_SLOW = 8, 7, 8, 24


@stored("auto risk")
class ErrorPredictors(NamedTuple):
    """Measures the predictors of the errors of one series.

    `periods` holds the main and the longest period. For a series without seasons they
    are 1 and a quarter of the horizon.
    """

    periods: tuple[int, int]
    horizon: int

    @classmethod
    def of(cls, task: Task) -> "ErrorPredictors":
        longest = task.longest if task.periods else max(task.horizon // 4, 1)
        return cls((task.period, longest), task.horizon)

    @property
    def widths(self) -> tuple[int, int]:
        period = self.periods[0]
        quick = max(period // _PARTS_OF_PERIOD, _FEWEST_QUICK)
        return quick, max(2 * self.horizon, _SLOW_CYCLES * period, _FEWEST_SLOW)

    @property
    def reach(self) -> int:
        cycles = (n * period for n, period in zip(_N_CYCLES, self.periods, strict=True))
        return max(self.widths[1] + self.periods[0], *cycles)

    def at(
        self,
        y: Floats,
        ends: Ints,
        steps: Ints,
        forecast: Floats,
        paths: Floats,
        weights: Floats,
    ) -> Floats:
        """The predictors of an error below and above the forecast, but no constant.

        The result has shape (2, N_PREDICTORS - 1, n_origins, n_steps).
        """
        first = max(int(ends.min()) - self.reach, 0)
        y, last = y[first : ends.max()], ends[:, None] - 1 - first
        predictors = np.empty((2, N_PREDICTORS - 1, *forecast.shape))
        departures = paths - forecast
        predictors[:, 0] = (np.abs(departures) * weights).sum(axis=0)
        roots = np.sqrt(weights)
        predictors[:, 1] = _sides(departures, roots / roots.sum(axis=0))
        for row, lag, width in zip(
            (RECENT_STEPS, 3), (1, self.periods[0]), self.widths, strict=True
        ):
            predictors[:, row] = running_mean(np.abs(y - delayed(y, lag)), width)[last]
        for row, period, n_cycles in zip((4, 6), self.periods, _N_CYCLES, strict=True):
            phases, of_step = np.unique(-steps % period, return_inverse=True)
            sources = last - phases - period * np.arange(n_cycles)[:, None, None]
            shares = (sources >= 0) / np.maximum((sources >= 0).sum(axis=0), 1)
            earlier = y[np.maximum(sources, 0)]
            gaps = earlier[..., of_step] - forecast
            predictors[:, row] = _sides(gaps, shares[..., of_step])
            changes = np.abs(np.diff(earlier, axis=0)) * shares[1:]
            predictors[:, row + 1] = changes.sum(axis=0)[:, of_step]
        return predictors


def _sides(departures: Floats, weights: Floats) -> Floats:
    """The weighted sums, over the first axis, of the parts below and above zero."""
    weighted = departures * weights
    above = np.maximum(weighted, 0).sum(axis=0)
    return np.array([np.maximum(above - weighted.sum(axis=0), 0), above])
