"""Smoothers that find a series' trend, folds to tune them, and additive models."""

from ._additive import AdditiveModel
from ._hp_filter import HPFilter
from ._kernel import KernelSmoother
from ._moving_average import MovingAverage
from ._split import InterleavedKFold
from ._trend_filter import TrendFilter

__all__ = [
    "AdditiveModel",
    "HPFilter",
    "InterleavedKFold",
    "KernelSmoother",
    "MovingAverage",
    "TrendFilter",
]
