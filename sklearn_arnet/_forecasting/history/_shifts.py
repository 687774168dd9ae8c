"""Following a series to a level that its fit never saw, without a refit.

Candidates that learned to return to the training level, or to a long average, would
go on doing so after a meter is replaced or a customer joins.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._features._running import running_median
from ..._utils._state import stored
from ..._utils._types import Floats, Ints

_FEWEST_STEPS = 12
_FEWEST_WIDTHS = 4


@stored("auto levels")
class LevelRange(NamedTuple):
    """The lowest and highest level of the training data.

    The level is the running median over `width` steps, a whole number of periods.
    """

    width: int
    low: float
    high: float

    @classmethod
    def of(cls, y: Floats, period: int) -> Self | None:
        """Measure the range, or return None if there are too few values for it."""
        width = period * -(-_FEWEST_STEPS // period)
        if len(y) < _FEWEST_WIDTHS * width:
            return None
        levels = running_median(y, width)[width:]
        return cls(width, float(levels.min()), float(levels.max()))

    def shifts(self, y: Floats, ends: Ints) -> Floats:
        """How far the level before each end lies from the usual one, or 0.

        A shift counts only if the level lies outside the range by more than the range
        is wide, and the last three values have not come back by half the shift since
        one width earlier.
        """
        last = y[np.maximum(ends[:, None] + np.arange(-self.width - 3, 0), 0)]
        shifts = np.median(last[:, 3:], axis=1) - (self.low + self.high) / 2
        is_back = np.median(last[:, :3] - last[:, -3:], axis=1) * shifts > shifts**2 / 2
        is_far = np.abs(shifts) > 1.5 * (self.high - self.low) + 1e-9
        return shifts * (is_far & ~is_back)

    def without_step(self, y: Floats, shift: float) -> Floats:
        """Remove a sudden step of about `shift`, by moving the values before it.

        If the level moved gradually, `y` is returned as it is.
        """
        changes = y[self.width :] - y[: -self.width]
        # After a step, the changes are about `shift` for one width. Find the run in
        # which their excess over half the shift has the largest sum.
        totals = np.append(0, np.cumsum(changes / shift - 0.5))
        stop = int((totals - np.minimum.accumulate(totals)).argmax())
        start = int(totals[: stop + 1].argmin())
        if not self.width / 3 < stop - start < 2 * self.width:
            return y
        is_before = np.arange(len(y)) < self.width + start
        return y + np.median(changes[start:stop]) * is_before
