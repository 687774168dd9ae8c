"""Telling real values from outliers, and from the codes that loggers write."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Mask

_NINES = [10.0**digits - last for digits in range(2, 8) for last in (1, 0.1, 0.01)]
# What loggers write for "missing". Plain 99 is too often a real value.
_CODES = np.array([*np.negative(_NINES), *_NINES[3:], -32768, -32767, 32767, 65535])
# The fences stand this many ranges out, so that real peaks stay inside.
_RANGES_TO_FENCE = 8
# Fewer values say too little about the range to reject any.
_FEWEST_FOR_FENCES = 20
# A value beyond the fences that follows this many others is a new level, and is kept.
_N_SUSPECT = 2
# One value in this many is trimmed from each end, lest outliers widen the range.
_VALUES_PER_EXTREME = 200


@stored("auto fences")
class OutlierFilter(NamedTuple):
    """The range of a series' real values, and the fences that mark its outliers.

    Real values lie from `least` to `most`, and the fences stand at `low` and `high`.
    A value that `is_explained`, for example by a rare event, is never an outlier.
    """

    least: float
    most: float
    low: float
    high: float

    @classmethod
    def of(cls, y: Floats, is_explained: Mask | bool = False) -> Self:
        is_real = ~np.isnan(y) & ~_is_code(y)
        is_real = is_real if is_real.any() else ~np.isnan(y)
        if not is_real.any():
            return cls(0.0, 0.0, -np.inf, np.inf)
        real = np.sort(y[is_real])
        n_extreme = count_extremes(len(real))
        least, most = float(real[n_extreme]), float(real[-1 - n_extreme])
        # A series that nearly always has one value has no range to measure by.
        margin = _RANGES_TO_FENCE * (most - least) if n_extreme else 0.0
        margin = margin or np.inf
        low, high = least - margin, most + margin
        kept = y[is_real & ((y >= low) & (y <= high) | is_explained)]
        return cls(float(kept.min()), float(kept.max()), low, high)

    def without_codes(self, y: Floats) -> Floats:
        """Replace each code that lies far from the real values with NaN."""
        span = self.most - self.least
        is_lost = (y < self.least - span) | (y > self.most + span)
        is_lost[is_lost] = _is_code(y[is_lost])
        return np.where(is_lost, np.nan, y)

    def screen(
        self, y: Floats, before: float = np.nan, is_explained: Mask | bool = False
    ) -> Floats:
        """Replace codes, and short excursions beyond the fences, with NaN.

        `before` is the last value that was accepted before `y`.
        """
        y = self.without_codes(y)
        seen = np.flatnonzero(~np.isnan(y))
        values = np.append(np.full(_N_SUSPECT, before), y[seen])
        is_far = (values < self.low) | (values > self.high)
        n_far = np.convolve(is_far, np.ones(_N_SUSPECT + 1))[_N_SUSPECT : len(values)]
        is_far, is_excused = (
            is_far[_N_SUSPECT:],
            np.broadcast_to(is_explained, len(y))[seen],
        )
        is_outlier = is_far & (n_far <= _N_SUSPECT) & ~is_excused
        # An excursion that began with an explained value stays accepted, just as it
        # would if that value had come in an earlier call, as `before`.
        is_outlier[1:] &= ~(is_far & is_excused)[:-1]
        y[seen[is_outlier]] = np.nan
        return y


def count_extremes(n_values: int) -> int:
    """How many values at each end are left out of the range that sets the fences."""
    return 1 + n_values // _VALUES_PER_EXTREME if n_values >= _FEWEST_FOR_FENCES else 0


def _is_code(values: Floats) -> Mask:
    # Single precision finds 999.9 however it was stored.
    return np.isin(values.clip(-1e9, 1e9).astype(np.float32), _CODES.astype(np.float32))
