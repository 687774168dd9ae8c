"""What an exponential smoothing model consists of."""

from typing import NamedTuple

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats

RATES = ("alpha", "beta", "gamma", "phi")
# A point of the search holds the rates, and then the state at these positions.
LEVEL, TREND, SEASON = 4, 5, 6


@stored("ets form")
class Form(NamedTuple):
    """One cell of the ETS table. Each component is "add", "mul" or None."""

    error: str
    trend: str | None
    damped: bool
    seasonal: str | None
    period: int  # 1 without a season.

    @property
    def is_linear(self) -> bool:
        """Whether nothing is multiplicative, so that any real series suits it."""
        return "mul" not in (self.error, self.trend, self.seasonal)

    @property
    def has_rate(self) -> tuple[bool, ...]:
        """Which of `RATES` take part."""
        return True, self.trend is not None, self.seasonal is not None, self.damped

    def count_estimated(self, rates: Floats) -> int:
        """How many rates and initial states a fit estimates. NaN marks a free rate."""
        n_rates = np.count_nonzero(np.isnan(rates) & self.has_rate)
        return int(n_rates) + self.period + bool(self.trend)

    def __str__(self) -> str:
        error, trend, seasonal = (
            (kind or "none")[0].upper()
            for kind in (self.error, self.trend, self.seasonal)
        )
        return f"ETS({error},{trend}{'d' * self.damped},{seasonal})"


@stored("ets state")
class SmoothingState(NamedTuple):
    """A form with its `RATES` and its state just before some step.

    `season[0]` belongs to that step. An absent component and its rate are zero, and
    an absent phi is one.
    """

    form: Form
    rates: Floats
    level: float
    trend: float
    season: Floats

    @classmethod
    def from_point(cls, form: Form, point: Floats) -> "SmoothingState":
        """The inverse of `as_point`."""
        rates, season = point[:LEVEL].copy(), point[SEASON:].copy()
        return cls(form, rates, float(point[LEVEL]), float(point[TREND]), season)

    def as_point(self) -> Floats:
        """The rates and the state as one vector."""
        return np.concatenate([self.rates, [self.level, self.trend], self.season])
