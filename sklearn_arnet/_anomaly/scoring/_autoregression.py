"""The one-step forecast of what the baseline leaves, and its error's likely size."""

from typing import NamedTuple

import numpy as np

from ..._utils._types import Floats, Mask
from ._regression import Regression
from ._running import LOOKBACK, RunningSums, known_or

# The autoregression weighs the means of so many last values against that of `LOOKBACK`.
WIDTHS = (1, 2, 3, 6, 16)
# The size of an error is predicted from that of so many errors before it.
_ERROR_WIDTHS = (8, 24, 64)
# Beside those: a constant, the errors at this time of day, and the forecast's size.
N_SIZE_FEATURES = len(_ERROR_WIDTHS) + 3
# No error counts as more than this many usual ones, nor is any predicted to be.
_LARGEST_SIZE, _SMALLEST_SIZE = 5.0, 0.1
# Keeps the logarithm of an error of zero finite.
_LOG_OFFSET = 0.05


class Forecasts(NamedTuple):
    """The forecasts of some cells, less the baseline.

    Attributes
    ----------
    expected : ndarray of shape (n_streams, n_cells)
    lowest, highest : ndarray of shape (n_streams, n_cells)
        After an outlier, the series may stay where it is or come back. A value between
        those two forecasts has no error.
    n_missing : ndarray of shape (n_streams, n_cells)
        By how much at most the errors grow for want of the last values.
    features, anchor, sums
        The inputs of the autoregression, the mean that they are relative to, and the
        sums of the values that are no outliers.
    """

    expected: Floats
    lowest: Floats
    highest: Floats
    n_missing: Floats
    features: Floats
    anchor: Floats
    sums: RunningSums


def forecast(
    regression: Regression, deviations: Floats, is_outlier: Mask, cells: slice
) -> Forecasts:
    """Forecast without the outliers and, just after one, also with them."""
    sums = RunningSums(np.where(is_outlier, np.nan, deviations))
    features, anchor, n_missing = _features(sums, cells)
    lowest = highest = expected = anchor + regression.predict(features)
    follows = is_outlier[:, cells.start - 1 : cells.stop - 1]
    if len(own := np.flatnonzero(follows.any(axis=1))):
        raw, raw_anchor, raw_missing = _features(RunningSums(deviations[own]), cells)
        other = expected.copy()
        as_it_came = raw_anchor + regression.take(own).predict(raw)
        other[own] = np.where(follows[own], as_it_came, expected[own])
        n_missing[own] = np.where(follows[own], raw_missing, n_missing[own])
        lowest, highest = np.fmin(expected, other), np.fmax(expected, other)
        expected = known_or(expected, other)
    # After a long gap, the best guess is the centre.
    expected = known_or(expected, 0.0)
    return Forecasts(expected, lowest, highest, n_missing, features, anchor, sums)


def as_given(
    centre: Floats, deviations: Floats, is_outlier: Mask, cells: slice
) -> Forecasts:
    """The forecasts where the baseline is a forecaster's.

    One that has not followed a new level errs by the centre, which is then usual.
    """
    sums = RunningSums(np.where(is_outlier, np.nan, deviations))
    features, anchor, n_missing = _features(RunningSums(deviations), cells)
    expected = np.broadcast_to(-centre, anchor.shape)
    lowest, highest = np.minimum(expected, 0.0), np.maximum(expected, 0.0)
    return Forecasts(expected, lowest, highest, n_missing, features, anchor, sums)


def _features(sums: RunningSums, cells: slice) -> tuple[Floats, Floats, Floats]:
    """A mean of no values gives way to the next wider one."""
    wider = anchor = sums.mean(cells, LOOKBACK, lag=1)
    features = np.empty((len(anchor), len(WIDTHS), anchor.shape[1]))
    n_missing = (3 - sums.count(cells, 3, lag=1)).astype(np.float64)
    for column, width in reversed(list(enumerate(WIDTHS))):
        mean = sums.mean(cells, width, lag=1)
        if (is_empty := np.isnan(mean)).any():
            mean = np.where(is_empty, wider, mean)
            n_missing = np.maximum(n_missing, is_empty * width**2)
        features[:, column], wider = mean - anchor, mean
    return features, anchor, n_missing


def size_features(
    errors: Floats, is_outlier: Mask, cells: slice, scale: Floats, others: list[Floats]
) -> Floats:
    """What tells the size of each cell's error. `others` are about 1 as a rule."""
    own = slice(cells.start - _ERROR_WIDTHS[-1], cells.stop)
    sizes = np.minimum(np.abs(errors[:, own]) / scale, _LARGEST_SIZE)
    sizes[is_outlier[:, own]] = np.nan
    sums, last = RunningSums(sizes), slice(_ERROR_WIDTHS[-1], sizes.shape[1])
    recent = [sums.mean(last, width, lag=1) for width in _ERROR_WIDTHS]
    logs = known_or(log_size(np.stack([*recent, *others], axis=1)), 0.0)
    return np.concatenate([logs, np.ones_like(logs[:, :1])], axis=1)


def log_size(sizes: Floats) -> Floats:
    return np.log((np.minimum(sizes, _LARGEST_SIZE) + _LOG_OFFSET) / (1 + _LOG_OFFSET))


def predict_size(regression: Regression, features: Floats) -> Floats:
    """How many times the usual size each error is likely to be."""
    logs = regression.predict(features) - regression.coefficients[:, -1:]
    return np.asarray(np.exp(logs).clip(_SMALLEST_SIZE, _LARGEST_SIZE))
