"""Zeros that stand for no value: an outage, or the time before a series began."""

import numpy as np

from .._forecasting._local import Series
from ._events import departures
from ._fences import Fences

_SHORTEST_RUN, _MOST_RUNS = 3, 5
_LARGEST_SHARE = 0.15


def without_false_zeros(series: Series, periods: tuple[int, ...]) -> Series:
    """With NaN for the few long runs of zeros in a series that lies far above.

    Zeros are real if they are common, if they recur with a period, if a flag among the
    covariates marks them, or if the series ends in them.
    """
    y, is_zero = series.y, series.y == 0
    is_other = ~is_zero & ~np.isnan(y)
    if not is_zero.any() or is_other.sum() < _SHORTEST_RUN:
        return series
    edges = np.diff(is_zero, prepend=False, append=False)
    starts, stops = np.flatnonzero(edges).reshape(-1, 2).T
    others, differs = Fences.of(y[is_other]), departures(series.covariates)[1]
    if (
        others.least <= others.most / 5
        or len(starts) > _MOST_RUNS
        or is_zero[is_other.argmax() :].mean() > _LARGEST_SHARE
        or (np.abs(np.subtract.outer(np.diff(stops), periods)) <= 1).any()
        or (
            differs[is_zero].all(axis=0) & (differs[is_other].mean(axis=0) < 0.25)
        ).any()
    ):
        return series
    y = y.copy()
    for start, stop in zip(starts, stops, strict=True):
        if stop - start >= _SHORTEST_RUN and is_other[stop:].any():
            y[start:stop] = np.nan
    return series._replace(y=y)
