"""The usual size of each statistic, in the data's units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Mask
from ._running import known_or, mean_where, median
from ._state import ByStream
from ._statistics import LEVELS, NOISE, SPANS, STATISTICS, STUCK
from ._tails import LEAST_SLOPE

# A scale is the median over the blocks of this many steps, which no incident moves.
_STEPS = 576
# Where most blocks are quiet, it is still this share of their mean.
_LEAST_SHARE_OF_MEAN = 0.25
# Smaller differences, relative to the values, are taken for rounding.
_ROUNDING = 1e-9
# The scale of a series of zeros. It only keeps quotients finite.
_SMALLEST = 1e-200
# Of values that never repeat, about ten in a row are stuck.
_LEAST_REPEATS = 4.0
_SPREAD, _MAGNITUDE = -2, -1


@stored("anomaly scales")
@dataclass(frozen=True)
class Scales(ByStream):
    """Those of the statistics, then the spread of the values, and their magnitude.

    Attributes
    ----------
    recent : ndarray of shape (n_streams, n_statistics + 2, n_blocks)
        The mean size of each in each of the last blocks.
    usual : ndarray of shape (n_streams, n_statistics + 2, 1)
        NaN until a block has been seen.
    is_count : ndarray of shape (n_streams,)
        Whether all values have been whole numbers.
    """

    recent: Floats
    usual: Floats
    is_count: Mask

    @classmethod
    def blank(cls, n_streams: int, block: int) -> Self:
        recent = np.full((n_streams, len(STATISTICS) + 2, _STEPS // block), np.nan)
        return cls(recent, recent[..., :1].copy(), np.ones(n_streams, dtype=bool))

    @property
    def of_statistics(self) -> Floats:
        return self.usual[:, :_SPREAD]

    @property
    def of_errors(self) -> Floats:
        return self.usual[:, 0]

    @property
    def spread(self) -> Floats:
        return self.usual[:, _SPREAD]

    @property
    def magnitude(self) -> Floats:
        return self.usual[:, _MAGNITUDE]

    def after(self, statistics: Floats, about_mean: Floats, values: Floats) -> Self:
        """Add a block, with its values and their distance from their running mean."""
        sizes = np.abs(np.hstack([statistics, about_mean[:, None], values[:, None]]))
        means = mean_where(sizes, ~np.isnan(sizes))
        recent = np.concatenate([self.recent[..., 1:], means[..., None]], axis=-1)
        recent = np.where(np.isnan(means[:, :1, None]), self.recent, recent)
        middle = median(recent)
        is_lesser = recent < np.fmax.reduce(recent, axis=-1, keepdims=True)
        usual = np.fmax(middle, _LEAST_SHARE_OF_MEAN * mean_where(recent, is_lesser))
        usual[:, LEVELS] = known_or(usual[:, LEVELS], usual[:, _SPREAD, None])
        usual = np.maximum(usual, _ROUNDING * middle[:, _MAGNITUDE:] + _SMALLEST)
        # Counts move by whole steps, however seldom they move.
        is_count = self.is_count & ~(values % 1 > 0).any(axis=1)
        least = is_count[:, None] / LEAST_SLOPE / SPANS[: LEVELS.stop]
        usual[:, : LEVELS.stop] = np.maximum(usual[:, : LEVELS.stop], least)
        usual[:, NOISE] = 1.0
        usual[:, STUCK] = np.maximum(middle[:, STUCK], _LEAST_REPEATS)
        return type(self)(recent, usual[..., None], is_count)
