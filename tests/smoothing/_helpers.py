"""Series and smoothers that the tests share."""

import numpy as np
import pytest

from sklearn_arnet.smoothing import HPFilter, KernelSmoother, MovingAverage, TrendFilter

SMOOTHERS = [
    MovingAverage(9),
    MovingAverage(4, center=False, weights=[1, 2, 3, 4]),
    KernelSmoother(3.0),
    KernelSmoother(5.0, kernel="epanechnikov"),
    HPFilter(200),
    TrendFilter(3.0, order=0),
    TrendFilter(10.0),
    TrendFilter(100.0, order=3),
]
each_smoother = pytest.mark.parametrize("smoother", SMOOTHERS, ids=repr)


def wave(n, noise=0.3, seed=0):
    """Positions, a smooth signal of two cycles, and the signal with noise."""
    t = np.arange(n, dtype=float)
    signal = np.sin(4 * np.pi * t / n)
    return t, signal, signal + noise * np.random.default_rng(seed).normal(size=n)


def uneven(n, seed=0):
    return np.random.default_rng(seed).exponential(size=n).cumsum()


def with_holes(y, share=0.2, seed=0):
    return np.where(np.random.default_rng(seed).random(len(y)) < share, np.nan, y)
