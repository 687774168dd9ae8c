"""Stamps that lie near their grid but not on it, as a logger's do."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils._segments import changes_within, most_common
from .._utils._types import Ints, Mask
from ._frequency import is_inferred, stated_grids
from ._grid import LAST_DAY, Grid
from ._stamps import StampType
from ._steps import Stamps

# A stamp within this share of a step from a time of the grid is read as that time.
TOLERANCE = 0.1
# Stamps that are all this little late, as a share of a step, still keep the round time.
_USUAL_DELAY = 0.01
# A step is round if it has fewer units than this. So a clock that drifts, and ticks
# every 301 seconds, is not taken for a grid on which a day is no whole period.
_MOST_UNITS = 100
_ROUND_SECONDS = (7 * 86_400, 86_400, 3600, 1800, 900, 300, 60, 30, 10, 5, 1)
# February, less a tenth at either end.
_SHORTEST_MONTH = 22
DAYS_IN_MONTH = 30.44


def snap(ticks: Ints, grid: Grid, anchors: Ints) -> tuple[Ints, Mask]:
    """Move stamps onto the grid through `anchors`, and mark those near enough to move.

    There is an anchor for each stamp, or one for all.
    """
    ordinals = grid.ordinals(ticks)
    ordinals = ordinals - (ordinals - grid.ordinals(anchors)) % grid.step
    own = grid.ticks(ordinals)
    is_near = own == ticks
    if not len(rows := np.flatnonzero(~is_near)):
        return ticks, is_near
    before, after = (grid.ticks(ordinals[rows] + n * grid.step) for n in (-1, 1))
    own, given = own[rows], ticks[rows]
    reach = TOLERANCE * np.minimum(own - before, after - own)
    snapped = ticks.copy()
    for times in before, own, after:
        is_hit = np.abs(given - times) <= reach
        snapped[rows[is_hit]], is_near[rows[is_hit]] = times[is_hit], True
    return snapped, is_near


def _round_units(stamps: StampType) -> list[int]:
    """Round lengths in ticks, the longest first. Integers may count seconds or not."""
    if not stamps.is_dated:
        return sorted({3600, 300, 60, 5, *(10**n for n in range(18))}, reverse=True)
    second = stamps.ticks_per_second
    fractions = [10**n for n in range(8, -1, -1) if 10**n < second]
    return [n * second for n in _ROUND_SECONDS] + fractions


def find_anchor(ticks: Ints, grid: Grid, stamps: StampType) -> int:
    """A time of the grid of fixed steps around which most of these stamps lie.

    Stamps are more often late than early, so it is the roundest time near their middle.
    """
    local, step = grid.ordinals(ticks), grid.step
    angles = 2 * np.pi / step * ((local - local[0]) % step)
    turn = np.arctan2(np.sin(angles).sum(), np.cos(angles).sum()) / (2 * np.pi)
    centre = int(local[0]) + round(turn * step)
    delays = (local - centre + step // 2) % step - step // 2
    first, lower, middle, upper, last = np.quantile(delays, [0, 0.25, 0.5, 0.75, 1])
    margin, reach = max(2 * (upper - lower), _USUAL_DELAY * step), TOLERANCE * step
    low, high = middle - margin, middle + margin
    if last - first <= 2 * reach:  # Some anchors are near enough for every stamp.
        low, high = np.clip([low, high], last - reach, first + reach)
    aim = centre + round(float(np.clip(middle, low, high)))
    for unit in _round_units(stamps):
        anchor = (aim + unit // 2) // unit * unit
        if low <= anchor - centre <= high:
            aim = anchor
            break
    return int(grid.ticks(np.array([aim]))[0])


def _anchor_of(ticks: Ints, grid: Grid, stamps: StampType) -> int:
    """On a calendar's grid, an anchor only says which units are steps."""
    if grid.unit == "tick":
        return find_anchor(ticks, grid, stamps)
    near = grid.ticks(grid.ordinals(ticks[:1]) + np.arange(-1, 2))
    return int(near[np.abs(near - ticks[0]).argmin()])


def snap_series(stamps: Stamps, grid: Grid, anchor: int, is_free: Mask) -> Ints:
    """Snap the free series to the grid through `anchor` or, failing that, their own."""
    ticks, bounds = stamps.ticks, stamps.bounds
    snapped, is_near = snap(ticks, grid, np.array([anchor]))
    is_apart = is_free & ~np.logical_and.reduceat(is_near, bounds[:-1])
    snapped = np.where(is_free.repeat(np.diff(bounds)), snapped, ticks)
    for series in np.flatnonzero(is_apart):
        rows = slice(*bounds[series : series + 2])
        own = ticks[rows]
        own_anchor = _anchor_of(own, grid, stamps.type)
        moved, is_near_own = snap(own, grid, np.array([own_anchor]))
        if is_near_own.sum() > is_near[rows].sum():
            snapped[rows] = moved
    return snapped


def snap_part(stamps: Stamps, grid: Grid) -> Stamps:
    """Snap some series or rows of a table to the grid that was found for the whole."""
    if stamps.type.kind == "period":
        return stamps
    anchor = grid.anchor
    if anchor is None:
        anchor = _anchor_of(stamps.ticks, grid, stamps.type)
    is_free = np.ones(len(stamps.bounds) - 1, dtype=bool)
    return replace(stamps, ticks=snap_series(stamps, grid, anchor, is_free))


def snap_later(stamps: Stamps, grid: Grid, cutoffs: Ints, codes: Ints) -> Stamps:
    """Snap each series to the grid through its cutoff, and a new one to the others'."""
    if stamps.type.kind == "period":
        return stamps
    n_rows, is_new = np.diff(stamps.bounds), codes < 0
    anchors = cutoffs[codes].repeat(n_rows)
    ticks, _ = snap(stamps.ticks, grid, anchors)
    if is_new.any():
        own = snap_series(stamps, grid, most_common(cutoffs), is_new)
        ticks = np.where(is_new.repeat(n_rows), own, ticks)
    if ticks is stamps.ticks:
        return stamps
    # Daily stamps that move by an hour may be exact on the other clock.
    for other in grid.on_other_clock(stamps.type.zone):
        since = other.ordinals(stamps.ticks) - other.ordinals(anchors)
        if not (since % other.step).any():
            return stamps
    return replace(stamps, ticks=ticks)


def round_steps(stamps: Stamps, slack: float = 0.0) -> Iterator[int]:
    """The round steps that the usual gap may stand for, the roundest first.

    `slack` is how far they may lie from it beyond its uncertainty, as a share.
    """
    gaps = changes_within(stamps.ticks, stamps.bounds)
    if not len(gaps := gaps[gaps > 0]):
        return
    # Gaps of one step lie within a fifth of it, and so within a half of each other.
    usual = np.quantile(gaps, 0.5 if slack else 0.25, method="lower")
    single = gaps[(gaps >= usual / 1.5) & (gaps <= usual * 1.5)]
    mean = float(single.mean())
    margin = np.ptp(single) / np.sqrt(len(single)) + slack * mean
    counts = {unit: round(mean / unit) for unit in _round_units(stamps.type)}
    steps = (n * unit for unit, n in counts.items() if 0 < n < _MOST_UNITS)
    yield from dict.fromkeys(step for step in steps if abs(step - mean) <= margin)


def fixed_step(grid: Grid) -> int | None:
    """The ticks of a grid's shortest step, if that is all but fixed."""
    if grid.week is not None:
        return grid.week.spacing
    if grid.unit in ("day", "weekday"):
        return grid.per_day * (grid.step if grid.unit == "day" else 1)
    return grid.step if grid.unit == "tick" else None


def _rough_grids(stamps: Stamps, freq: Any) -> Iterator[tuple[Grid, int]]:
    """Plain grids, each with an anchor, that hold the times which the stamps may mean.

    The true calendar may have closures or longer steps. It is read after snapping.
    """
    kind, ticks = stamps.type, stamps.ticks
    per_day = kind.ticks_per_day
    per_second = per_day // 86_400
    stated = None if is_inferred(freq) else next(stated_grids(freq, ticks, kind), None)
    fixed = stated and fixed_step(stated)
    steps = [fixed] if fixed else list(round_steps(stamps))
    gaps = changes_within(ticks, stamps.bounds)
    n_days = np.median(gaps) / per_day if per_day and len(gaps) else 0
    for step in [*steps, per_day] if n_days > 1 + 2 * TOLERANCE else steps:
        plain = Grid("tick", step, per_second)
        for grid in *plain.on_other_clock(kind.zone), plain:
            yield grid, find_anchor(ticks, grid, kind)
    if n_days >= _SHORTEST_MONTH:
        yield from _month_grids(ticks, kind, round(n_days / DAYS_IN_MONTH))


def _month_grids(
    ticks: Ints, stamps: StampType, n_months: int
) -> Iterator[tuple[Grid, int]]:
    """Grids on the first or last day of a month or, if neither holds, the usual one."""
    dates = stamps.local_times(ticks)
    days = (dates - dates.astype("M8[M]")) // np.timedelta64(1, "D") + 1
    has_fitted = False
    for day in 1, LAST_DAY, int(np.median(days)):
        if has_fitted and day not in (1, LAST_DAY):
            return
        grid = Grid("month", n_months, stamps.ticks_per_second, stamps.zone, day=day)
        anchor = _anchor_of(ticks, grid, stamps)
        has_fitted |= bool(snap(ticks, grid, np.array([anchor]))[1].all())
        yield grid, anchor


def snapped_readings(stamps: Stamps, freq: Any) -> Iterator[tuple[Stamps, int]]:
    """The stamps moved onto each likely grid, with its anchor, the nearest first."""
    if stamps.type.kind == "period":
        return
    readings, is_free = [], np.ones(len(stamps.bounds) - 1, dtype=bool)
    for grid, anchor in _rough_grids(stamps, freq):
        ticks = snap_series(stamps, grid, anchor, is_free)
        is_off = grid.measure(ticks, stamps.bounds[:-1])[1]
        if not is_off.any():
            distance = np.abs(ticks - stamps.ticks).mean()
            readings.append((distance, replace(stamps, ticks=ticks), anchor))
    for _, snapped, anchor in sorted(readings, key=lambda reading: reading[0]):
        yield snapped, anchor
