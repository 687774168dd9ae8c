"""Zeros that stand for no value: an outage, or the time before a series began."""

import numpy as np

from .._series_model import Series
from ..transforms._events import departures
from ._outliers import OutlierFilter

# Outages are long, few and a small share of the series. Other zeros may be real.
_SHORTEST_RUN, _MOST_RUNS = 3, 5
_LARGEST_SHARE = 0.15
# A series whose values span this ratio comes near zero, and may well reach it.
_WIDEST_RATIO = 5
# A covariate that is also set at this share of the other steps explains no zeros.
_FLAG_SHARE = 0.25


def without_false_zeros(series: Series, periods: tuple[int, ...]) -> Series:
    """Replace a few long runs of zeros with NaN, if the rest lies far above zero.

    Zeros are real if they are common, if they recur with a period, if a flag among the
    covariates marks them, or if the series ends in them.
    """
    y, is_zero = series.y, series.y == 0
    is_other = ~is_zero & ~np.isnan(y)
    if not is_zero.any() or is_other.sum() < _SHORTEST_RUN:
        return series
    edges = np.diff(is_zero, prepend=False, append=False)
    starts, stops = np.flatnonzero(edges).reshape(-1, 2).T
    others, differs = OutlierFilter.of(y[is_other]), departures(series.covariates)[1]
    comes_near_zero = others.least <= others.most / _WIDEST_RATIO
    share = is_zero[is_other.argmax() :].mean()
    if comes_near_zero or len(starts) > _MOST_RUNS or share > _LARGEST_SHARE:
        return series
    recurs = np.abs(np.subtract.outer(np.diff(stops), periods)) <= 1
    is_rare = differs[is_other].mean(axis=0) < _FLAG_SHARE
    is_flag = differs[is_zero].all(axis=0) & is_rare
    if recurs.any() or is_flag.any():
        return series
    y = y.copy()
    for start, stop in zip(starts, stops, strict=True):
        if stop - start >= _SHORTEST_RUN and is_other[stop:].any():
            y[start:stop] = np.nan
    return series._replace(y=y)
