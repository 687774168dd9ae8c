"""Absent stamps that are likelier to be closed times than missing data."""

import numpy as np

from ..._utils._segments import most_common, series_name, series_of
from ..._utils._types import Ints
from .._grid import Grid
from .._periods import natural_periods
from .._steps import Stamps
from ._closures import FEWEST_REPEATS


def _series_with_recurring_gaps(
    elapsed: Ints, bounds: Ints, seasons: list[int]
) -> int | None:
    """The first series in which most gaps recur, equally long, one period later."""
    rows, clock = np.flatnonzero(elapsed > 1), elapsed.cumsum()
    ends, lengths = clock[rows], elapsed[rows] - 1
    series = series_of(bounds, rows)
    n_gaps = np.bincount(series, minlength=len(bounds) - 1)
    n_steps = clock[bounds[1:] - 1] - clock[bounds[:-1]] + 1
    n_absent = n_steps - np.diff(bounds)
    is_much = (3 * n_absent >= n_steps) & (n_absent >= 3 * n_gaps)
    periods = list(seasons)
    if len(ends) > 1 and 4 * n_absent.sum() >= n_steps.sum():
        periods.append(most_common(np.diff(ends)))  # A rota may have any length.
    for period in periods:
        later = np.minimum(ends.searchsorted(ends + period), len(ends) - 1)
        returns = (ends[later] == ends + period) & (series[later] == series)
        returns &= lengths[later] == lengths
        count = np.bincount(series[returns], minlength=len(n_gaps))
        is_regular = (3 * count >= 2 * (n_gaps - 1)) & (3 * count * period >= n_steps)
        # Two absent nights are too few to learn opening hours, but deserve a warning.
        is_often = (count > FEWEST_REPEATS) | (is_much & (period in seasons))
        if (is_regular & is_often).any():
            return int((is_regular & is_often).argmax())
    return None


def find_pattern(stamps: Stamps, grid: Grid, elapsed: Ints) -> str | None:
    """The start of a warning if the absent stamps look regular, or else None."""
    n_steps, n_rows = int(elapsed.sum()), len(elapsed)
    # One long outage is no pattern, so the longest is left out.
    if n_steps - (elapsed.max() - 1) > 2 * n_rows:
        return f"Most time stamps ({1 - n_rows / n_steps:.0%}) are absent"
    seasons = natural_periods(grid, stamps.type)
    series = _series_with_recurring_gaps(elapsed, stamps.bounds, seasons)
    if series is None:
        return None
    name = series_name(stamps.ids, series)
    return f"The time stamps{name} are absent again and again"
