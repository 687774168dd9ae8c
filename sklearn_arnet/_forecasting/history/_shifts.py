"""Following a series that drifts to a level that its fit never saw, without a refit.

Models that learned to return to the training level would go on doing so. A sudden jump
is no concern here, as the cleaning has taken it out.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._features._running import running_median
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from .._series_model import SeriesModel
from ._imputation import ImputedHistory

# A median of fewer steps would follow the noise.
_FEWEST_STEPS = 12
# A series of fewer widths has not shown how far its level usually moves.
_FEWEST_WIDTHS = 4
# A level this many ranges from the middle is a shift, and no ordinary swing.
_FAR_RANGES = 1.5
# The median of this many last values ends a shift early, as one spike cannot.
_N_LATEST = 3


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
        is wide, and the last few values have not come back by half the shift since
        one width earlier.
        """
        last = y[np.maximum(ends[:, None] + np.arange(-self.width - _N_LATEST, 0), 0)]
        shifts = _middle(last[:, _N_LATEST:]) - (self.low + self.high) / 2
        returns = _middle(last[:, :_N_LATEST] - last[:, -_N_LATEST:])
        is_back = returns * shifts > shifts**2 / 2
        is_far = np.abs(shifts) > _FAR_RANGES * (self.high - self.low) + 1e-9
        return shifts * (is_far & ~is_back)


@stored("shift follower")
@dataclass(frozen=True)
class ShiftFollower(SeriesModel):
    """Shows a model its last `window` steps as if the level had stayed as usual."""

    levels: LevelRange
    model: SeriesModel
    window: int

    @property
    def reach(self) -> int:
        return self.window

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        paths = self.model.forecast_after(history, ends, ahead)
        shifts = self.levels.shifts(history.y, ends)
        for k in np.flatnonzero(shifts):
            last = history.between(ends[k] - self.window, ends[k])
            y = self.as_usual(last.y, shifts[k])
            origin = last._replace(y=y), np.array([len(y)]), ahead[k : k + 1]
            paths[k] = self.model.forecast_after(*origin)[0] + shifts[k]
        return paths

    def as_usual(self, y: Floats, shift: float) -> Floats:
        return y - shift


def _middle(rows: Floats) -> Floats:
    """The median of each row, at a tenth of the fixed cost of NumPy's."""
    ranked, width = np.sort(rows, axis=1), rows.shape[1]
    return (ranked[:, (width - 1) // 2] + ranked[:, width // 2]) / 2
