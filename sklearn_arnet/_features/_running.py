"""Statistics of the last values at every step, or of as many as there are."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from .._utils._types import Floats, Ints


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
    medians = ndimage.median_filter(padded.ravel(), n_cycles, origin=n_padded // 2)
    return medians.reshape(period, -1)[:, n_padded:].T.ravel()[: len(values)]


def running_median(values: Floats, width: int) -> Floats:
    return seasonal_median(values, 1, width | 1)


def running_totals(values: Floats, bounds: Ints) -> Floats:
    """Cumulative sums along the first axis, which start anew in each series."""
    totals = np.empty_like(values)
    for start, stop in pairwise(bounds) if values.size else ():
        values[start:stop].cumsum(axis=0, out=totals[start:stop])
    return totals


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


def _by_cycle(values: Floats, period: int) -> Floats:
    return np.append(values, np.zeros(-len(values) % period)).reshape(-1, period)
