"""Where the steps of one series lie on the calendar, and which clock it follows."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from ..._features._reader import Reader
from ..._features.covariates._spans import day_of_month
from ..._tables._panel import Panel
from ..._time._grid import Grid
from ..._time._stamps import StampType
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask

# The daily pattern is compared over this many days on each side of a clock change.
_N_DAYS = 14
# A clock that fits worse by less than this share is still preferred, if it is local.
_TIE = 0.02


@stored("recurring date")
class RecurringDate(NamedTuple):
    """A day of one month, or of every month if `month` is 0.

    It marks the first row on or after that day or, with a `lead` of 1, the row before.
    """

    month: int
    day: int
    lead: int = 0

    def times_by(self, days: Any) -> Ints:
        """How often it has come by each of these days, from any start."""
        months = days.astype("M8[M]").astype(np.int64) - (day_of_month(days) < self.day)
        return (months - self.month + 1) // 12 if self.month else months


@stored("timeline")
class Timeline(NamedTuple):
    """The steps of a series from its `first` stamp on.

    Attributes
    ----------
    is_local : bool
        Whether its daily pattern moves with a change of the local clock.
    dates : tuple of RecurringDate
        Those on which it stands out.
    """

    first: int
    grid: Grid
    stamps: StampType
    is_local: bool = False
    dates: tuple[RecurringDate, ...] = ()

    def ticks(self, steps: Ints) -> Ints:
        ticks = self.grid.advance(np.array([self.first]), steps.ravel())
        return ticks.reshape(steps.shape)

    def days(self, steps: Ints) -> Any:
        return self.stamps.local_times(self.ticks(steps)).astype("M8[D]")

    def clock(self, steps: Ints) -> Ints:
        """The count of each step on the clock that the series follows."""
        if not self.is_local or not steps.size:
            return steps
        ticks = self.ticks(np.append(0, steps))
        offsets = self.stamps.local_times(ticks).view(np.int64) - ticks
        shifts = np.rint((offsets[1:] - offsets[0]) / self.grid.step).astype(np.intp)
        return steps + shifts.reshape(steps.shape)

    def flags(self, steps: Ints) -> Mask:
        """Whether each of the `dates`, on a new last axis, marks each step."""
        near = self.days(steps[..., None] + np.arange(-1, 2))
        counts = [date.times_by(near[..., date.lead :][..., :2]) for date in self.dates]
        return np.concatenate(np.diff(counts), axis=-1) > 0

    def on_own_clock(self, y: Floats) -> Self:
        """Follow the local clock, unless the values show that they keep to UTC."""
        grid, stamps = self.grid, self.stamps
        has_zone = stamps.is_dated and stamps.zone not in (None, "UTC")
        if not has_zone or grid.unit != "tick" or grid.zone is not None:
            return self
        per_day, remainder = divmod(stamps.ticks_per_day, grid.step)
        if remainder or per_day < 24:
            return self
        local, steps = self._replace(is_local=True), np.arange(len(y))
        clock, misfits = local.clock(steps), np.zeros(2)
        reach = _N_DAYS * per_day
        for change in np.flatnonzero(np.diff(clock - steps)) + 1:
            near = steps[max(change - reach, 0) : change + reach]
            misfits += [
                _misfit(y[near], own[near] % per_day, near >= change)
                for own in (clock, steps)
            ]
        return self if misfits[1] < (1 - _TIE) * misfits[0] else local


def timelines_of(panel: Panel, reader: Reader) -> Iterator[Timeline | None]:
    """For each target of each series. It is None without a grid of dates."""
    grid, stamps = reader.schema.grid, panel.stamps
    for row in panel.bounds[:-1]:
        timeline = None
        if grid is not None and stamps is not None and stamps.type.kind != "integer":
            timeline = Timeline(int(stamps.ticks[row]), grid, stamps.type)
        yield from [timeline] * len(reader.targets)


def _misfit(y: Floats, phases: Ints, is_after: Mask) -> float:
    """How far the later values lie from the daily pattern of the earlier ones."""
    is_seen = ~np.isnan(y)
    known, tested = is_seen & ~is_after, is_seen & is_after
    counts = np.bincount(phases[known], minlength=phases.max() + 1)
    if not counts.all() or not tested.any():
        return 0.0
    errors = y[tested] - (np.bincount(phases[known], y[known]) / counts)[phases[tested]]
    return float(np.abs(errors - np.median(errors)).sum())
