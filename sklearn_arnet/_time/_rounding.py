"""How to round stamps that were refused, so that they lie on a grid."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._utils._segments import changes_within
from .._utils._types import Ints
from ._calendar import Calendar, find_calendar
from ._frequency import is_inferred, stated_grids
from ._grid import Grid
from ._jitter import DAYS_IN_MONTH, find_anchor, fixed_step, round_steps, snap
from ._stamps import StampType
from ._steps import Stamps

# Drifting stamps are rounded to a step within this share of their usual gap.
_SLACK = 0.1
# A month, and not four weeks, if the usual gap has at least this many days.
_FEWEST_DAYS_IN_MONTH = 29
# So many rows show the step of a long table, and spare several passes over all.
_SAMPLE = 2**18
# Unix times from 1980 to 2100. The ranges of their units lie far apart.
_UNIX_SECONDS = 315_532_800, 4_102_444_800
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Rounding(NamedTuple):
    """To multiples of `step` ticks from `shift`, or to the start of `months` months.

    Days and longer steps are counted on the local clock. With `is_floor` a stamp goes
    to the start of its step, as a reading at any hour belongs to its date.
    """

    step: int = 0
    shift: int = 0
    months: int = 0
    is_floor: bool = False


def unix_unit(numbers: Any) -> str | None:
    """The unit in which all these numbers are likely Unix times, if there is one."""
    low, high = float(numbers.min()), float(numbers.max())
    for unit, size in PER_SECOND.items():
        if _UNIX_SECONDS[0] * size <= low and high <= _UNIX_SECONDS[1] * size:
            return unit
    return None


def _without_repeats(stamps: Stamps) -> Stamps:
    series = np.arange(len(stamps.bounds) - 1).repeat(np.diff(stamps.bounds))
    is_first = np.diff(series, prepend=-1) > 0
    ticks = stamps.ticks
    if (np.diff(ticks, prepend=0)[~is_first] < 0).any():
        ticks = ticks[np.lexsort((ticks, series))]
    is_kept = is_first | (np.diff(ticks, prepend=0) != 0)
    bounds = np.append(0, np.bincount(series[is_kept]).cumsum())
    return replace(stamps, ticks=ticks[is_kept], bounds=bounds)


def _through(anchor: Ints, step: int, stamps: StampType) -> Rounding:
    if 0 < stamps.ticks_per_day <= step:
        anchor = stamps.local_times(anchor).view(np.int64)
    return Rounding(step, int(anchor[0]) % step)


def rounding_to(
    ticks: Ints, grid: Grid, anchor: Ints, stamps: StampType
) -> Rounding | None:
    """The rounding onto a known grid through the one stamp `anchor`, if it is plain."""
    if step := fixed_step(grid):
        return _through(anchor, step, stamps)
    if snap(ticks, grid, anchor)[1].all():
        return None
    is_first_of_month = grid.unit == "month" and (grid.day, grid.clock) == (1, 0)
    is_aligned = is_first_of_month and not grid.ordinals(anchor)[0] % grid.step
    return (
        Rounding(months=grid.step) if is_aligned and grid.step in (1, 3, 12) else None
    )


def _is_placeable(stamps: Stamps, freq: Any) -> bool:
    try:
        find_calendar(stamps, freq)
    except ValueError:
        return False
    return True


def _first_rows(stamps: Stamps) -> Stamps:
    ticks, bounds = stamps.ticks[:_SAMPLE], stamps.bounds
    bounds = np.append(bounds[bounds < len(ticks)], len(ticks))
    return replace(stamps, ticks=ticks, bounds=bounds)


def find_rounding(stamps: Stamps, freq: Any) -> Rounding | None:
    """The rounding that training stamps need. None if only their repeats are wrong."""
    whole, kind = stamps, stamps.type
    stamps = _without_repeats(_first_rows(whole))
    if _is_placeable(stamps, freq):
        stamps = _without_repeats(whole)
        if len(whole.ticks) <= _SAMPLE or _is_placeable(stamps, freq):
            return None
    ticks, per_day = stamps.ticks, kind.ticks_per_day
    if isinstance(freq, Calendar):
        stated: Grid | None = freq.grid
    else:
        stated = (
            None if is_inferred(freq) else next(stated_grids(freq, ticks, kind), None)
        )
    if stated is not None and stated.unit == "month":
        return Rounding(months=stated.step)
    gaps = changes_within(ticks, stamps.bounds)
    n_days = np.median(gaps) / per_day if per_day and len(gaps) else 0
    if stated is None and n_days >= _FEWEST_DAYS_IN_MONTH:
        count = n_days / DAYS_IN_MONTH
        return Rounding(months=min((1, 3, 12), key=lambda n: abs(n - count)))
    step = (stated and fixed_step(stated)) or next(round_steps(stamps, _SLACK), None)
    if step is None:
        return None
    # Most stamps may keep a time such as half past, which rounding must not split.
    grid = Grid("tick", step, per_day // 86_400)
    anchor = np.array([find_anchor(ticks, grid, kind)])
    if 2 * snap(ticks, grid, anchor)[1].sum() > len(ticks):
        return _through(anchor, step, kind)
    if kind.is_dated and step < per_day:  # Round times of the local clock.
        offset = int(ticks[0]) - int(kind.local_times(ticks[:1]).view(np.int64)[0])
        return Rounding(step, offset % step)
    return Rounding(step, is_floor=kind.is_dated)
