"""Arrays in which several series lie end to end, between `bounds`."""

from typing import Any

import numpy as np

from ._types import Floats, Ints, Mask

_MOST_LISTED = 1000


def series_name(ids: Any, series: int | np.integer) -> str:
    """Words that name a series in a message, if there are several."""
    return "" if ids is None else f" of series {ids[series : series + 1].tolist()[0]!r}"


def series_of(bounds: Ints, rows: Any) -> Any:
    """The series to which each row belongs."""
    return bounds.searchsorted(rows, side="right") - 1


def count_within(bounds: Ints) -> Ints:
    """For each row, how many rows of its series come before it."""
    return np.arange(bounds[-1]) - np.repeat(bounds[:-1], np.diff(bounds))


def changes_within(values: Any, bounds: Ints) -> Any:
    """The differences between successive rows of the same series."""
    changes = np.diff(values)
    return changes if len(bounds) == 2 else np.delete(changes, bounds[1:-1] - 1)


def most_common(values: Any) -> int:
    """The mode, and the smallest one if there are several."""
    smallest = values.min()
    if 2 * np.count_nonzero(values == smallest) >= len(values):
        return int(smallest)
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def series_means(values: Floats, bounds: Ints) -> Floats:
    """The mean of each series' known values, or NaN, for each row of `values`."""
    totals = np.add.reduceat(values, bounds[:-1], axis=1)
    if not np.isnan(totals).any():
        return totals / np.diff(bounds)
    is_known = ~np.isnan(values)
    totals = np.add.reduceat(np.where(is_known, values, 0.0), bounds[:-1], axis=1)
    counts = np.add.reduceat(is_known, bounds[:-1], axis=1, dtype=np.intp)
    return totals / np.where(counts, counts, np.nan)


def never_varies(values: Floats, bounds: Ints) -> Mask:
    """The series that are constant or all NaN in every row of `values`."""
    highest, lowest = (
        f.reduceat(values, bounds[:-1], axis=1) for f in (np.fmax, np.fmin)
    )
    return np.asarray(~(highest > lowest).any(axis=0))


def list_series(ids: Any, codes: Ints) -> str:
    """The ids of these series for a message: all, unless there are very many."""
    names = ", ".join(map(repr, ids[codes[:_MOST_LISTED]].tolist()))
    n_more = len(codes) - _MOST_LISTED
    return f"{names} and {n_more:,} more" if n_more > 0 else names
