"""Statistics of the last values at every step, or of as many as there are."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._utils._arrays import magnitude
from .._utils._types import Floats, Ints

# The squares of smaller numbers lose digits to underflow.
_LEAST_SAFE_ROOT = 1e-145


def running_mean(values: Floats, width: int) -> Floats:
    """The mean of the last `width` values, along the first axis."""
    if width == 1:
        return values
    sums = values.cumsum(axis=0)
    sums[width:] = sums[width:] - sums[:-width]
    counts = np.minimum(np.arange(1.0, len(values) + 1), width)
    return (sums.T / counts).T


def seasonal_mean(values: Floats, period: int, n_cycles: int) -> Floats:
    """The mean of each value and those 1 to ``n_cycles - 1`` periods before it."""
    return running_mean(_by_cycle(values, period), n_cycles).ravel()[: len(values)]


def seasonal_median(values: Floats, period: int, n_cycles: int) -> Floats:
    """Like `seasonal_mean`, but with a median. `n_cycles` must be odd."""
    if n_cycles == 1:
        return values
    cycles, n_padded = _by_cycle(values, period), n_cycles - 1
    # Padding that is high and low in turn cancels in a median, and parts the phases,
    # so that one pass of a one-dimensional filter serves them all.
    padded = np.empty((period, n_padded + len(cycles)))
    padded[:, :n_padded:2], padded[:, 1:n_padded:2] = values.min(), values.max()
    padded[:, n_padded:] = cycles.T
    medians = _running_rank(padded.ravel(), n_cycles // 2, n_cycles)
    return medians.reshape(period, -1)[:, n_padded:].T.ravel()[: len(values)]


def running_median(values: Floats, width: int) -> Floats:
    return seasonal_median(values, 1, width | 1)


def running_totals(values: Floats, bounds: Ints) -> Floats:
    """Cumulative sums along the first axis, which start anew in each series."""
    totals = np.empty_like(values)
    for start, stop in pairwise(bounds) if values.size else ():
        values[start:stop].cumsum(axis=0, out=totals[start:stop])
    return totals


def running_min(values: Floats, width: int) -> Floats:
    """The least of the last `width` values, along the first axis."""
    return ndimage.minimum_filter1d(
        values, width, axis=0, origin=(width - 1) // 2, mode="nearest"
    )


def running_max(values: Floats, width: int) -> Floats:
    return -running_min(-values, width)


def over_full_windows(values: Floats, statistic: str, width: int) -> Floats:
    """A statistic of the last `width` values, and NaN unless all of them are known.

    Each result depends on its own window alone, even in its rounding. So series of any
    sizes may lie end to end, and an outlier leaves no trace once it has passed.
    """
    result = np.full(len(values), np.nan)
    if len(values) >= width:
        is_missing = np.isnan(values)
        known = np.where(is_missing, 0.0, values)
        found = WINDOW_STATISTICS[statistic].running(known, width)
        n_missing = np.append(0, is_missing.cumsum())
        is_full = n_missing[width:] == n_missing[:-width]
        np.copyto(result[width - 1 :], found[-len(is_full) :], where=is_full)
    return result


def delayed(values: Floats, lag: int) -> Floats:
    """The values `lag` steps earlier. The first ones stand in for themselves."""
    return np.concatenate([values[:lag], values[:-lag]])


def mean_change(values: Floats, lag: int) -> float:
    """The mean absolute difference at `lag`, or 0 if there is none."""
    return (
        float(np.abs(values[lag:] - values[:-lag]).mean()) if len(values) > lag else 0.0
    )


def same_phase(last: Ints, steps: Ints, period: int) -> Ints:
    """The latest index up to `last` with the phase of ``last + steps``."""
    return np.maximum(last - (-steps) % period, 0)


def phases_of(positions: Ints, length: float) -> Ints:
    """The place of each step in a cycle, whose length need not be whole."""
    period = round(length)
    if period == length:
        return positions % period
    return np.rint(positions * (period / length)).astype(np.intp) % period


def sum_of_curves(
    lengths: list[float], curves: list[Floats], positions: Ints
) -> Floats:
    """Each curve spans one cycle of its length."""
    total = np.zeros(positions.shape)
    for length, curve in zip(lengths, curves, strict=True):
        total += curve[phases_of(positions, length)]
    return total


def following(values: Floats, ends: Ints, steps: Ints) -> Floats:
    """The values at these steps after each origin, and NaN past the last."""
    padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
    return padded[np.minimum(ends[:, None] + steps - 1, len(values))]


def harmonics(positions: Ints, period: float, count: int) -> Floats:
    """Cosines and then sines, along a new last axis."""
    angles = (
        positions[..., None] % period * (2 * np.pi / period * np.arange(1, count + 1))
    )
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1)


def _running_rank(values: Floats, rank: int, width: int) -> Floats:
    """Of the last `width` values, the one that has `rank` smaller ones."""
    return ndimage.rank_filter(values, rank, width, origin=(width - 1) // 2)


def _by_cycle(values: Floats, period: int) -> Floats:
    return np.append(values, np.zeros(-len(values) % period)).reshape(-1, period)


def _by_doubling(
    singles: Floats, width: int, merge: Callable[[Floats, Floats, int, int], Floats]
) -> Floats:
    """Summaries of each full window along the last axis, from those of single values.

    `merge` takes the summaries of two neighbouring windows and their widths. It is
    called once or twice for each binary digit of `width`.
    """
    merged, size = singles, 1
    for digit in f"{width:b}"[1:]:
        merged = merge(merged[..., :-size], merged[..., size:], size, size)
        size *= 2
        if digit == "1":
            merged = merge(merged[..., :-1], singles[..., size:], size, 1)
            size += 1
    return merged


def _window_means(values: Floats, width: int) -> Floats:
    # A difference of running totals would carry the rounding of all earlier values.
    return _by_doubling(values, width, lambda old, new, *_: old + new) / width


def _merge_spreads(old: Floats, new: Floats, n_old: int, n_new: int) -> Floats:
    """Chan's rule for two rows: the mean, and the norm of the deviations from it."""
    change, share = new[0] - old[0], n_new / (n_old + n_new)
    between = change * np.sqrt(n_old * share)
    with np.errstate(over="ignore", under="ignore"):
        norm = np.sqrt(old[1] ** 2 + new[1] ** 2 + between**2)
    # hypot takes several times as long, so it serves only where the squares fail.
    is_extreme = (norm < _LEAST_SAFE_ROOT) | np.isinf(norm)
    if is_extreme.any():
        np.hypot(old[1], new[1], out=norm, where=is_extreme)
        np.hypot(norm, between, out=norm, where=is_extreme)
    return np.array([old[0] + change * share, norm])


def _window_stds(values: Floats, width: int) -> Floats:
    singles = np.array([values, np.zeros_like(values)])
    return _by_doubling(singles, width, _merge_spreads)[1] / np.sqrt(width - 1)


def _window_medians(values: Floats, width: int) -> Floats:
    upper = _running_rank(values, width // 2, width)
    if width % 2:
        return upper
    return (_running_rank(values, width // 2 - 1, width) + upper) / 2


def _row_stds(rows: Floats) -> Floats:
    # By way of one of its values, so that a constant row gives exactly 0.
    changes = rows - rows[:, -1:]
    changes -= changes.mean(axis=1, keepdims=True)
    unit = magnitude(changes, axis=1)
    changes /= unit[:, None]
    return unit * np.sqrt(np.vecdot(changes, changes) / (rows.shape[1] - 1))


class WindowStatistic(NamedTuple):
    """One statistic for a fit, which slides along a series, and for a forecast.

    Attributes
    ----------
    running : callable
        Takes a series and a width. Its last results are those of the full windows.
    of_rows : callable
        Takes an array with one window in each row.
    """

    running: Callable[[Floats, int], Floats]
    of_rows: Callable[[Floats], Floats]


WINDOW_STATISTICS = {
    "mean": WindowStatistic(_window_means, lambda rows: rows.mean(axis=1)),
    "median": WindowStatistic(_window_medians, partial(np.median, axis=1)),
    "std": WindowStatistic(_window_stds, _row_stds),
    "min": WindowStatistic(running_min, partial(np.min, axis=1)),
    "max": WindowStatistic(running_max, partial(np.max, axis=1)),
}
