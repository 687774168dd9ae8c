"""Telling real values from the codes that loggers write for a missing one."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Mask

_NINES = [10.0**digits - last for digits in range(2, 8) for last in (1, 0.1, 0.01)]
# Plain 99 is too often a real value.
_CODES = np.array([*np.negative(_NINES), *_NINES[3:], -32768, -32767, 32767, 65535])
# A price may well go from 899 to 999, but hardly from 400.
_FAR_RATIO = 2
# One value in this many is trimmed from each end, lest outliers widen the range. Fewer
# than the second number of values have none to spare.
_VALUES_PER_EXTREME, _FEWEST_TRIMMED = 200, 12


@stored("code filter")
class CodeFilter(NamedTuple):
    """A string of nines or a limit of 16 bits is a code outside `low` and `high`."""

    low: float
    high: float

    @classmethod
    def of(cls, values: Floats, *, usual_is_real: bool = False) -> Self:
        """If `usual_is_real`, a positive value that is the median is no code."""
        values = values[~np.isnan(values)]
        is_real = ~is_code(values)
        if usual_is_real and not is_real.all():
            is_real |= (values > 0) & (values == np.median(values))
        if not len(real := values[is_real] if is_real.any() else values):
            return cls(0.0, 0.0)
        least, most = trimmed_range(real)
        low, high = 2 * least - most, 2 * most - least
        return cls(min(low, _FAR_RATIO * least), max(high, _FAR_RATIO * most))

    def without_codes(self, values: Floats) -> Floats:
        """Replace each code with NaN."""
        is_lost = (values < self.low) | (values > self.high)
        if is_lost.any():
            is_lost[is_lost] = is_code(values[is_lost])
        return np.where(is_lost, np.nan, values)


def trimmed_range(values: Floats) -> tuple[float, float]:
    """The lowest and the highest value, but for a few at each end."""
    ranked, count = np.sort(values), len(values)
    n_trimmed = 1 + count // _VALUES_PER_EXTREME if count >= _FEWEST_TRIMMED else 0
    return float(ranked[n_trimmed]), float(ranked[-1 - n_trimmed])


def is_code(values: Floats) -> Mask:
    # Single precision finds 999.9 however it was stored.
    return np.isin(values.clip(-1e9, 1e9).astype(np.float32), _CODES.astype(np.float32))
