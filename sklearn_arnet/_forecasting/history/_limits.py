"""The bounds that a series has kept so far, which its forecasts keep too."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._imputation import ImputedHistory

# Every series has a maximum. It is a ceiling only if it is reached this many separate
# times, and is this many times as common as the next value.
_FEWEST_VISITS, _PILE_UP = 3, 5


@stored("auto limits")
class ObservedLimits(NamedTuple):
    """The bounds of one series. Each holds until a later value breaks it.

    Attributes
    ----------
    ceiling : float
        A value at which the training data saturates, such as a humidity of 100%.
    grain : float
        The smallest positive value so far, such as 1 for counts.
    lowest, highest : float
        The extremes so far.
    """

    ceiling: float
    grain: float = np.inf
    lowest: float = np.inf
    highest: float = -np.inf

    @classmethod
    def of(cls, history: ImputedHistory) -> Self:
        """Find the ceiling: a maximum that is reached often, and again after dips."""
        y = history.y[history.is_observed]
        values, counts = np.unique(y, return_counts=True)
        n_visits = np.count_nonzero(np.diff((y == values[-1]).astype(int)) > 0)
        saturates = n_visits >= _FEWEST_VISITS and counts[-1] >= _PILE_UP * counts[-2]
        return cls(float(values[-1]) if saturates else np.inf)

    def after(self, history: ImputedHistory) -> Self:
        y = history.y[history.is_observed]
        return self._replace(
            grain=float(y[y > 0].min(initial=self.grain)),
            lowest=float(y.min(initial=self.lowest)),
            highest=float(y.max(initial=self.highest)),
        )

    def apply(
        self, results: Floats, history: ImputedHistory, ends: Ints, rounds: bool = True
    ) -> Floats:
        """Bound the forecast and quantiles of each origin by what was seen by then."""
        seen, last = history.seen, ends[:, None, None] - 1
        lowest = np.fmin(np.fmin.accumulate(seen)[last], self.lowest)
        highest = np.fmax(np.fmax.accumulate(seen)[last], self.highest)
        positive = np.where(seen > 0, seen, np.inf)
        grain = np.minimum(np.minimum.accumulate(positive)[last], self.grain)
        results = results.clip(
            max=np.where(highest > self.ceiling, np.inf, self.ceiling)
        )
        # If the series was always positive, quantiles below half the forecast are bent
        # so that they approach zero without reaching it.
        half = results[..., :1] / 2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            bent = half / (2 - results / half)
        results = np.where((lowest > 0) & (results < half) & (half > 0), bent, results)
        # If the series has zeros, anything below half the grain becomes zero.
        least = np.where((lowest == 0) & np.isfinite(grain) & rounds, grain / 2, 0.0)
        return np.where((lowest >= 0) & (results < least), 0.0, results)
