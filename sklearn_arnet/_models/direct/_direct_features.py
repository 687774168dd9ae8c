"""A long memory in a few dozen features: running means, medians and seasonal profiles.

Every feature is a difference of values. So a model of them has no level of its own,
and follows a series that drifts.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._features._running import (
    delayed,
    harmonics,
    running_mean,
    running_median,
    running_min,
    same_phase,
    seasonal_mean,
    seasonal_median,
)
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.seasons._task import Task
from ..._utils._state import stored
from ..._utils._types import Floats, Ints

# The cycles in the profiles of the main period and of longer ones. Few follow a change
# quickly, and many are steady.
_MAIN_CYCLES, _LONGER_CYCLES = (1, 3, 7, 14, 21), (1, 3, 6, 9)
# A profile that spans more of the series would be incomplete at most origins.
_LARGEST_SHARE = 0.8
# The widest mean spans this many periods, horizons or steps, to give a steady level.
_WIDEST_CYCLES, _WIDEST_HORIZONS, _WIDEST_STEPS = 28, 8, 256
# Shorter periods have too few phases for effects that vary over them, or to smooth.
_SHORTEST_BY_PHASE, _SHORTEST_SMOOTHED = 7, 24
# A profile's relative height is capped and padded, lest ratios blow up at a trough.
_MOST_HEIGHT, _HEIGHT_PADDING = 4, 0.3


@stored("auto summaries")
class DirectFeatures(NamedTuple):
    """Which statistics of the past are features.

    Attributes
    ----------
    means, medians : list of int
        The widths of running means and medians.
    profiles : list of (int, int)
        The period and the number of cycles of each seasonal profile. An odd number of
        cycles is summed up by its median, and an even number by its mean.
    period : int
        The main period.
    by_phase : bool
        Whether the effect of recent surprises may vary over the main period.
    anchored : bool
        Whether the training median is a feature, to which forecasts may return.
    """

    means: list[int]
    medians: list[int]
    profiles: list[tuple[int, int]]
    period: int
    by_phase: bool
    anchored: bool

    @classmethod
    def choose(cls, task: Task, *, by_phase: bool, anchored: bool) -> Self:
        period, length = task.period, task.length
        profiles = [
            (each, n_cycles)
            for each in task.periods
            for n_cycles in (_MAIN_CYCLES if each <= period else _LONGER_CYCLES)
            if n_cycles == 1 or n_cycles * each <= _LARGEST_SHARE * length
        ]
        wanted = _WIDEST_CYCLES * period, _WIDEST_HORIZONS * task.horizon, _WIDEST_STEPS
        widest = min(max(length // 3, 2), max(wanted))
        widths = {2, 3, 8, *(4**k for k in range(1, 8))}
        widths |= {each * n_cycles for each, n_cycles in profiles if n_cycles % 2}
        means = sorted(width for width in widths if width <= widest)
        medians = sorted({min(max(period, 5), widest) | 1, widest | 1})
        by_phase = by_phase and period >= _SHORTEST_BY_PHASE
        return cls(means, medians, profiles, period, by_phase, anchored)

    @property
    def reach(self) -> int:
        seasons = [
            each * (n_cycles + 1) + self.period for each, n_cycles in self.profiles
        ]
        return max(self.means + self.medians + seasons)

    def of(self, history: ImputedHistory) -> "RunningStatistics":
        y = history.y
        levels = [running_mean(y, width) for width in self.means]
        levels += [running_median(y, width) for width in self.medians]
        levels += [np.zeros(len(y))] * self.anchored
        curves, usual = [], {}
        for period, n_cycles in self.profiles:
            statistic = seasonal_median if n_cycles % 2 else seasonal_mean
            curve = statistic(y, period, n_cycles)
            curves.append(_Curve(curve, period, 0))
            # Beside the running means, these tell how unusual the last steps were.
            expected = delayed(curve, period)
            levels += [
                running_mean(expected, w) for w in self._widths(period, n_cycles)
            ]
            if n_cycles in (1, 3, 7):
                usual[period] = curve
        for period, curve in usual.items():
            if period >= _SHORTEST_SMOOTHED:
                half = max(min(period, self.period) // 12, 1)
                curves.append(_Curve(running_mean(curve, 2 * half + 1), period, half))
        surprises = (
            _Surprises.of(history, usual[self.period], self.period)
            if self.by_phase
            else None
        )
        return RunningStatistics(y, levels, curves, surprises)

    def _widths(self, period: int, n_cycles: int) -> list[int]:
        """The widths of the running means of a profile.

        Each period's steadiest median gets several, and the other profiles one or two.
        """
        if n_cycles == 1:
            return [1, self.period]
        own = (k for each, k in self.profiles if each == period and k in (3, 7, 9))
        if n_cycles != max(own):
            return [1]
        shorter = [width for width in (1, 4, 16, 64) if width < self.period]
        return [*shorter, self.period]


class _Curve(NamedTuple):
    """A seasonal profile at each step, which lags `delay` steps if it was smoothed."""

    values: Floats
    period: int
    delay: int


class _Surprises(NamedTuple):
    """How far the last steps lay from the usual profile, and that profile's shape."""

    usual: Floats
    period: int
    start: int
    sizes: Floats
    trough: Floats
    height: Floats

    @classmethod
    def of(cls, history: ImputedHistory, usual: Floats, period: int) -> Self:
        expected = delayed(usual, period)
        widths = 1, max(period // 8, 2), period
        sizes = np.array(
            [running_mean(history.y - expected, width) for width in widths]
        )
        trough = running_min(expected, period)
        height = running_mean(expected, period) - trough + 1e-3
        return cls(usual, period, history.start, sizes, trough, height)

    def columns(self, last: Ints, steps: Ints) -> list[Floats]:
        latest, recent, lasting = self.sizes[:, last]
        before = self.usual[np.maximum(last - self.period, 0)]
        after = self.usual[same_phase(last, steps, self.period)]
        waves = harmonics(np.arange(self.period), self.period, 1).T
        columns = [
            size * wave
            for position in (self.start + last, self.start + last + steps)
            for wave in waves[:, position % self.period]
            for size in (latest, lasting, after - before)
        ]
        # A surprise may scale the profile rather than shift it, as clouds do sunshine.
        now, then = (
            np.clip((each - self.trough[last]) / self.height[last], 0, _MOST_HEIGHT)
            for each in (before, after)
        )
        growth = (then - now) / (then + now + _HEIGHT_PADDING)
        return [
            *columns,
            (then - 1) * lasting,
            growth * latest,
            growth * recent,
            np.abs(growth) * latest,
        ]


class RunningStatistics(NamedTuple):
    """The statistics at every step of one series."""

    y: Floats
    levels: list[Floats]
    curves: list[_Curve]
    surprises: _Surprises | None

    def columns(self, last: Ints, steps: Ints) -> list[Floats]:
        """The features for `steps` after the index `last`. The two broadcast."""
        origin = self.y[last]
        columns = [level[last] - origin for level in self.levels]
        sources: dict[tuple[int, int], Ints] = {}
        for values, period, delay in self.curves:
            if (period, delay) not in sources:
                sources[period, delay] = same_phase(last, steps + delay, period)
            columns.append(values[sources[period, delay]] - origin)
        if self.surprises is not None:
            columns += self.surprises.columns(last, steps)
        return columns
