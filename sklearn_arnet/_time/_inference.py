"""Inferring the step: of a panel's stamps, and of a smoother's or plot's positions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._utils._segments import changes_within, most_common
from .._utils._types import Floats, Ints
from ._axis import NUMBERS, Axis, Positions
from ._frequency import calendar_grids, is_inferred, period_grid, stated_grids
from ._grid import Grid
from ._stamps import StampError, StampType
from ._zones import to_local

# Positions within this share of a step from a grid lie on it. That forgives decimal
# years, such as 1950.08333, and float32.
GRID_TOLERANCE = 2e-3
# A change of the clocks may shorten a day by two hours.
_SHORTEST_DAY = np.timedelta64(22, "h")


def _inferred_grids(ticks: Ints, bounds: Ints, stamps: StampType) -> Iterator[Grid]:
    """Grids with the most common step, so that one stray stamp cannot set it."""
    if len(ticks) == len(bounds) - 1:
        if not stamps.is_dated:
            yield Grid("tick", 1)
        return
    usual = most_common(changes_within(ticks, bounds))
    if not stamps.is_dated:
        yield Grid("tick", usual)
        return
    per_second, per_day = stamps.ticks_per_second, stamps.ticks_per_day
    n_days = round(usual / per_day)
    if abs(usual - n_days * per_day) <= 3600 * per_second and n_days >= 1:
        if n_days >= 28:
            months = Grid("month", 1, per_second, stamps.zone).ordinals(ticks)
            if count := most_common(changes_within(months, bounds)):
                yield from calendar_grids("month", count, ticks, stamps)
        if n_days == 1 and _skips_weekends(ticks, stamps):
            yield from calendar_grids("weekday", 1, ticks, stamps)
        # Stamps at midnight UTC were made in UTC, whatever zone shows them.
        local = to_local(ticks[:1], stamps.zone, per_second)
        if stamps.zone and (ticks[0] % per_day or local[0] == ticks[0]):
            yield from calendar_grids("day", n_days, ticks, stamps)
    yield Grid("tick", usual, per_second)
    if 13 <= n_days <= 17 and len(ticks) > 4:
        yield from calendar_grids("half month", 1, ticks, stamps)


def _skips_weekends(ticks: Ints, stamps: StampType) -> bool:
    per_second = stamps.ticks_per_second
    days = Grid("day", 1, per_second, stamps.zone).ordinals(ticks).view("M8[D]")
    span = np.arange(days.min(), min(days.max(), days.min() + 7))
    return bool(not np.is_busday(span).all() and np.is_busday(days).all())


def candidate_grids(
    freq: Any, ticks: Ints, bounds: Ints, stamps: StampType
) -> Iterator[Grid]:
    """The grids to try, the most likely first."""
    if stamps.kind == "period":
        yield period_grid(freq, stamps)
    elif is_inferred(freq):
        yield from stated_grids(stamps.offset or stamps.freq, ticks, stamps)
        yield from _inferred_grids(ticks, bounds, stamps)
    else:
        grids = list(stated_grids(freq, ticks, stamps))
        if not grids:
            raise StampError(
                f"freq={freq!r} is not a step for time stamps that are "
                f"{stamps.describe()}. Give an integer for integers and a duration "
                "for dates, or leave freq='infer'."
            )
        yield from grids


def infer_axis(positions: Positions) -> Axis:
    """Whether positions count plain units, local days or months."""
    values, kind, zone = positions
    if kind == NUMBERS:
        return Axis(kind, values.min() if values.dtype.kind == "i" else 0.0)
    gaps = np.diff(np.sort(values))
    if values.dtype.kind == "m" or (gaps[gaps.astype(bool)] < _SHORTEST_DAY).any():
        return Axis(kind, values.min())
    local = positions.on_clock_of(zone)
    first = local.min()
    month = first.astype("M8[M]")
    for shift in first - month, first - (month + np.timedelta64(1, "M")):
        if (local - shift == (local - shift).astype("M8[M]")).all():
            return Axis(kind, first, zone, shift)
    time_of_day = local - local.astype("M8[D]")
    if (time_of_day == time_of_day[0]).all():
        return Axis(kind, first, zone)
    return Axis(kind, values.min())


def median_step(positions: np.ndarray) -> Any:
    """The middle spacing of increasing numbers or dates, or 1 if there is only one."""
    gaps = np.sort(np.diff(positions))
    return gaps[len(gaps) // 2] if len(gaps) else 1


def in_steps(positions: Floats, step: float | None) -> tuple[Floats, float]:
    """Increasing positions as steps from the first, and the length of a step.

    Unless it is given, the step is that of the grid on which the positions lie, or
    else their median spacing. The grid's step is taken as the lower quartile of the
    spacings, so it stays the same when a fold leaves out every third point or fewer.
    """
    offsets, gaps = positions - positions[0], np.diff(positions)
    if not len(gaps):
        return offsets, step or 1.0
    if step is None and np.ptp(gaps) <= GRID_TOLERANCE * gaps[0] / len(gaps):
        return np.arange(len(positions), dtype=float), offsets[-1] / len(gaps)

    counts = np.rint(gaps / (step or np.quantile(gaps, 0.25, method="lower")))
    if counts.all():
        grid = np.concatenate([[0.0], np.cumsum(counts)])
        spacing = step or offsets[-1] / grid[-1]
        if np.abs(offsets / spacing - grid).max() <= GRID_TOLERANCE:
            return grid, spacing
    step = step or float(np.median(gaps))
    return offsets / step, step
