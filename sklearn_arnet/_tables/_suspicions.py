"""Warnings about rows that can be read, but are most likely not what was meant."""

from typing import Any

import numpy as np

from .._time._grid import Grid
from .._time._rounding import unix_unit
from .._time._spelling import possible_spellings
from .._time._stamps import StampType
from .._utils._fitting import warn_caller
from .._utils._segments import changes_within, count_within, series_name, series_of
from .._utils._types import Floats, Ints
from .._utils.runtime._memory import TooLargeError
from ._panel import Panel

# A leap of fewer steps than this is an ordinary gap, however short the series.
_SHORTEST_LEAP = 10
_ABOUT_A_YEAR = np.timedelta64(360, "D")
# With more rows than this after a leap, the series has resumed and they are no typos.
_MOST_STRAYS = 3
# However many rows come before it, a leap of this many times their span is suspect.
_VAST_LEAP = 10
# Beyond these numbers of absent steps, a fit takes minutes or gigabytes for nothing.
_MOST_ABSENT, _MOST_ABSENT_BY_STRAY = 5_000_000, 200_000
_FEWEST_TO_JUDGE = 8
# Half of all six-digit numbers spell a week, so a few may do so by chance.
_FEWEST_DATES = 20
_LEAST_UNIX_TIME = 1e9
# The middle half of a clock's steps differ by less than this factor.
_EVEN_STEPS = 1.02


def warn_of_shuffled_index(panel: Panel) -> None:
    """Warn if rows without stamps have a numeric index that looks shuffled."""
    index = panel.table.index
    if index is None or index.dtype.kind not in "iufm" or index.hasnans:
        return
    if index.is_monotonic_increasing:
        return
    labels = panel.in_panel_order(index.to_numpy().astype(np.float64))
    changes = changes_within(labels, panel.bounds)
    n_turns = min(np.count_nonzero(changes < 0), np.count_nonzero(changes > 0))
    if len(changes) < _FEWEST_TO_JUDGE or 4 * n_turns < len(changes):
        return
    series = np.arange(panel.n_series).repeat(panel.n_rows)
    if changes_within(labels[np.lexsort((labels, series))], panel.bounds).all():
        warn_caller(
            "The index of X shows that its rows are shuffled, and lags need them in "
            "order. train_test_split shuffles unless shuffle=False, and so does a "
            "halving search unless its `resource` is an argument of the estimator. "
            "Sort the rows with sort_index() or, if their order is right, call "
            "reset_index(drop=True).",
            UserWarning,
        )


def warn_of_unnamed_time(panel: Panel, observed: list[int]) -> None:
    """Warn of a column of values that rises through dates such as 202212."""
    if panel.table.n_columns == 1 or panel.table.n_rows < _FEWEST_DATES:
        return
    firsts = panel.values[:, 0]
    for row in np.flatnonzero(firsts >= _LEAST_UNIX_TIME):
        _warn_of_unix_times(panel, panel.values[row], panel.table.name(observed[row]))
    for row in np.flatnonzero((firsts >= 190_001) & (firsts <= 22_001_231)):
        values = panel.values[row]
        if not ((np.floor(values) == values) & (np.abs(values) < 1e8)).all():
            continue
        changes = changes_within(values, panel.bounds)
        # Dates take small steps, with a leap at the end of each month or year.
        passes_end = len(changes) and 0 < 10 * changes.min() < changes.max()
        if passes_end and possible_spellings(values.astype(np.int64), ""):
            name = panel.table.name(observed[row])
            warn_caller(
                f"Column {name!r} of X looks like dates ({values[0]:.0f}), but is read "
                f"as a series of values. Pass time={name!r} to read it as the time, or "
                "freq=None if it does hold values.",
                UserWarning,
            )


def _warn_of_unix_times(panel: Panel, values: Floats, name: Any) -> None:
    """Totals may rise through such numbers too, but not as evenly as a clock."""
    changes = changes_within(values, panel.bounds)
    if not (len(changes) and unix_unit(values) and (changes >= 0).all()):
        return
    lower, upper = np.quantile(changes, [0.25, 0.75])
    if 0 < upper <= _EVEN_STEPS * lower:
        warn_caller(
            f"Column {name!r} of X looks like Unix times ({values[0]:.0f}), but is "
            f"read as a series of values. Pass time={name!r} to read it as the time, "
            "or freq=None if it does hold values.",
            UserWarning,
        )


def _is_leap(ends: Ints, span: int, stamps: StampType, grid: Grid | None) -> bool:
    """Whether two stamps are further apart than the data's `span`, or than a year."""
    is_beyond_span = int(ends[1]) - int(ends[0]) > span
    if grid is None:
        return is_beyond_span and span > 0
    if np.diff(grid.ordinals(ends))[0] < _SHORTEST_LEAP * grid.step:
        return False
    times = stamps.local_times(ends)
    return is_beyond_span or (times is not None and np.diff(times)[0] >= _ABOUT_A_YEAR)


def warn_of_leap(panel: Panel, earliest: int, latest: int) -> None:
    """Warn of new stamps far beyond the latest of any series, or beyond each other."""
    if (stamps := panel.stamps) is None:
        return
    is_unbroken = panel.elapsed is None and not panel.gaps.any()
    if panel.grid is not None and is_unbroken:
        return
    ticks = np.unique(np.append(latest, stamps.ticks[stamps.ticks > latest]))
    if len(ticks) == 1:
        return
    ends = ticks[np.diff(ticks).argmax() :][:2]
    if _is_leap(ends, int(ends[0]) - earliest, stamps.type, panel.grid):
        series = panel.series_of(np.flatnonzero(stamps.ticks == ends[1]))[0]
        name = series_name(panel.ids, series)
        _warn_of_leap(stamps.type.show(ends[1]) + name, stamps.type.show(ends[0]))


def warn_of_leap_in_labels(panel: Panel, first: int, last: int, step: int) -> None:
    """Warn of labels of an integer index far beyond `last`, or beyond each other."""
    labels = np.sort(np.append(last, np.asarray(panel.table.index, dtype=np.int64)))
    before, after = labels[np.diff(labels).argmax() :][:2]
    if before >= last and after - before > max(before - first, _SHORTEST_LEAP * step):
        _warn_of_leap(f"{after} in the index", str(before))


def warn_of_stray_start(panel: Panel) -> None:
    """Warn of training stamps far before all others, as an unset clock gives them."""
    if panel.stamps is None or panel.elapsed is None:
        return
    ticks, show = panel.stamps.ticks, panel.stamps.type.show
    row = int(panel.elapsed.argmax())
    if panel.elapsed[row] < _SHORTEST_LEAP:
        return
    stray, series = int(ticks[row - 1]), int(series_of(panel.bounds, row))
    later = ticks[ticks > stray]
    leap, span = int(later.min()) - stray, int(later.max()) - int(later.min())
    is_few = row - panel.bounds[series] <= _MOST_STRAYS
    if 2 * len(later) > len(ticks) and leap > span * (1 if is_few else _VAST_LEAP) > 0:
        warn_caller(
            f"The time {show(stray)}{series_name(panel.ids, series)} lies far before "
            f"the next one, {show(later.min())}. The {panel.elapsed[row] - 1:,} steps "
            "after it count as missing values, which can hide the seasons. If it is a "
            "mistake, correct it or drop the rows up to it.",
            UserWarning,
        )


def refuse_vast_gaps(panel: Panel) -> None:
    """Refuse gaps that a model which visits every step could hardly get through."""
    if panel.stamps is None or (panel.elapsed is None and not panel.gaps.any()):
        return
    absent = (
        np.zeros(panel.bounds[-1], int) if panel.elapsed is None else panel.elapsed - 1
    )
    within, n_rows = count_within(panel.bounds), panel.n_rows.repeat(panel.n_rows)
    is_stray = np.minimum(within, n_rows - within) <= _MOST_STRAYS
    is_vast = is_stray & (absent > _MOST_ABSENT_BY_STRAY)
    absent[panel.bounds[:-1]] = np.maximum(panel.gaps, 0)
    totals = np.add.reduceat(absent, panel.bounds[:-1]).repeat(panel.n_rows)
    is_vast |= totals > np.maximum(_MOST_ABSENT, _VAST_LEAP * n_rows)
    if is_vast.any():
        row = int(np.where(is_vast, absent, -1).argmax())
        ticks, show = panel.stamps.ticks, panel.stamps.type.show
        before = show(ticks[row - 1]) if within[row] else "the cutoff"
        name = series_name(panel.ids, series_of(panel.bounds, row))
        raise TooLargeError(
            f"The rows{name} leap from {before} to {show(ticks[row])}, over "
            f"{absent[row]:,} absent steps, and this model visits every step. Correct "
            "the stamp, drop the rows before the gap, or count rows with freq=None."
        )


def warn_of_stray_end(panel: Panel) -> None:
    """Warn of a training series that ends in a few stamps far beyond its others."""
    if panel.stamps is None or panel.elapsed is None:
        return
    ticks, show = panel.stamps.ticks, panel.stamps.type.show
    for n_strays in range(1, _MOST_STRAYS + 1):
        rows = (panel.bounds[1:] - n_strays)[panel.n_rows > 2 * n_strays]
        if not len(rows):
            return
        row = rows[panel.elapsed[rows].argmax()]
        if panel.elapsed[row] < _SHORTEST_LEAP:
            continue
        # Measure from the table's previous stamp: one series may pause as others go on.
        ends = np.array([ticks[ticks < ticks[row]].max(), ticks[row]])
        span = int(ends[0]) - int(ticks.min())
        if _is_leap(ends, span, panel.stamps.type, panel.grid):
            name = series_name(panel.ids, int(panel.series_of(row)))
            _warn_of_leap(show(ends[1]) + name, show(ends[0]))
            return


def _warn_of_leap(stamp: str, before: str) -> None:
    warn_caller(
        f"The time {stamp} lies far ahead of the one before it, {before}. Forecasts "
        "will start after it, and update will refuse earlier rows. If it is a mistake, "
        "correct it and fit again.",
        UserWarning,
    )
