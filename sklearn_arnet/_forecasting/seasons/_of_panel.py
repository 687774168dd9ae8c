"""The seasons of a panel: those that its calendar proposes and its values bear out."""

import numpy as np

from ..._features._reader import Reader
from ..._tables._panel import Panel
from ..._time._periods import natural_periods
from ..._utils._types import Floats
from .._local import split_series
from .._series_model import Series
from ..history._cleaning import Cleaning
from ..history._local_clock import on_local_clock
from ._periods import search_periods
from ._task import Task
from ._timeline import Timeline, timelines_of

_DAYS_IN_YEAR = 365.2425
# A year of this many steps is rounded and proposed. A longer one has too many phases.
_YEARLY_PERIODS = (30, 370)


def periods_of(panel: Panel, reader: Reader) -> tuple[int, ...]:
    """The seasonal periods of the series that have a value of every target."""
    timelines = timelines_of(panel, reader)
    by_series = (
        [(each, next(timelines)) for each in own]
        for own in split_series(panel, reader.targets)
    )
    pairs = [
        pair
        for own in by_series
        if not any(np.isnan(each.y).all() for each, _ in own)
        for pair in own
    ]
    if not pairs:
        raise ValueError("X has no series with values, only NaN. Pass some values.")
    year = steps_in_year(panel, reader)
    task = Task(1, tuple(_calendar_periods(reader, year)), year, 0)
    series = [each.y for each, _ in pairs]
    return search_periods(series, task.periods, lambda k: _regular(*pairs[k], task))


def _regular(series: Series, timeline: Timeline | None, task: Task) -> Floats:
    """The values without shocks or days of the month, on the clock that they follow."""
    cleaning, history = Cleaning.fit(series, task, timeline)
    if (timeline := cleaning.timeline) is None:
        return history.seen
    if monthly := tuple(date for date in timeline.dates if not date.month):
        flags = timeline._replace(dates=monthly).flags(history.positions)
        return np.where(flags.any(axis=1), np.nan, history.seen)
    return on_local_clock(history, timeline.clock(history.positions)).seen


def steps_in_year(panel: Panel, reader: Reader) -> float | None:
    """From the time that a whole number of cycles takes, closed times included."""
    grid, stamps = reader.schema.grid, panel.stamps
    periods = natural_periods(grid, reader.schema.stamp_type)
    if stamps is None or grid is None or not periods:
        return None
    first, n_steps = stamps.ticks[:1], 4 * periods[-1]
    ticks = np.append(first, grid.advance(first, np.array([n_steps])))
    times = stamps.type.local_times(ticks)
    if times is None:
        return None
    # Whole days, as a change of the clocks is no part of the cycles.
    days = round((times[1] - times[0]) / np.timedelta64(1, "D"))
    return n_steps * _DAYS_IN_YEAR / days if days else None


def _calendar_periods(reader: Reader, year: float | None) -> list[int]:
    periods = natural_periods(reader.schema.grid, reader.schema.stamp_type)
    if year is not None and _YEARLY_PERIODS[0] <= year <= _YEARLY_PERIODS[1]:
        periods = sorted({*periods, round(year)})
    return periods
