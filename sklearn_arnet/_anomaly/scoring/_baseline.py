"""What the seasons and the covariates explain of each stream."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._regression import Regression
from ._running import LOOKBACK, known_or, median, shifted
from ._state import ByStream

# A profile is the median of up to this many cycles, so that no incident shapes it.
_MOST_CYCLES = 7
# Of the longest period, it takes the fewest cycles that can outvote one.
_FEWEST_CYCLES = 3
# Rare events, such as holidays, must be remembered for long.
_MEMORY = 20_000


@stored("anomaly baseline")
@dataclass(frozen=True)
class Baseline(ByStream):
    """A regression on the covariates and on a profile for each period.

    Attributes
    ----------
    history : ndarray of shape (n_streams, n_steps)
        The values before the block, without those of incidents.
    profiles : ndarray of shape (n_streams, n_periods, LOOKBACK + block)
        The usual shape of the window, apart from its level.
    seasonal : ndarray of shape (n_streams, LOOKBACK + block)
        What those add to the baseline.
    """

    periods: tuple[int, ...]
    history: Floats
    profiles: Floats
    seasonal: Floats
    regression: Regression

    @classmethod
    def blank(
        cls, n_streams: int, block: int, periods: tuple[int, ...], n_covariates: int
    ) -> Self:
        reach = max(
            (own * _n_cycles(periods, own) + LOOKBACK for own in periods), default=0
        )
        profiles = np.zeros((n_streams, len(periods), LOOKBACK + block))
        return cls(
            periods,
            np.full((n_streams, reach), np.nan),
            profiles,
            profiles.sum(axis=1),
            Regression.blank(n_streams, len(periods) + n_covariates),
        )

    def effects(self, covariates: Floats) -> Floats | float:
        """What covariates of shape (n_streams, n_covariates, n_cells) add."""
        slopes = self.regression.coefficients[:, len(self.periods) :]
        return sum(
            (slopes[:, k, None] * covariates[:, k] for k in range(slopes.shape[1])), 0.0
        )

    def after(
        self, values: Floats, clean: Floats, covariates: Floats, n_steps: Ints
    ) -> Self:
        """Learn from a whole window, and prepare for the one `n_steps` later."""
        if not self.regression.coefficients.size:
            return self
        features = np.concatenate([self.profiles, covariates], axis=1)
        is_known = ~np.isnan(values + features.sum(axis=1))
        both = np.concatenate([features, values[:, None]], axis=1)
        # Medians leave exact zeros of what is constant, and no trace of an outlier.
        both = both - median(np.where(is_known[:, None], both, np.nan))[..., None]
        weights = self.regression.weights(both[:, :-1], both[:, -1]) ** 2
        weights = (weights / weights.sum(axis=1, keepdims=True))[:, None]
        both -= known_or(both * weights, 0.0).sum(axis=-1, keepdims=True)
        regression = self.regression.learn(both[:, :-1], both[:, -1], _MEMORY)
        if not self.periods:
            return replace(self, regression=regression)
        joined = np.concatenate([self.history, clean[:, LOOKBACK:]], axis=1)
        history = shifted(joined, n_steps)[:, : self.history.shape[1]]
        block = values.shape[1] - LOOKBACK
        profiles = np.stack(
            [
                _profile(history, own, _n_cycles(self.periods, own), block)
                for own in self.periods
            ],
            1,
        )
        weights = regression.coefficients[:, : len(self.periods), None]
        seasonal = (weights * profiles).sum(axis=1)
        return type(self)(self.periods, history, profiles, seasonal, regression)

    def revised(self, streams: Ints, ages: Ints, values: Floats) -> Self:
        """With other values at `ages` steps before the block, where 1 is the last."""
        is_kept = (ages > 0) & (ages <= self.history.shape[1])
        history = self.history.copy()
        history[streams[is_kept], -ages[is_kept]] = values[is_kept]
        return replace(self, history=history)


def _n_cycles(periods: tuple[int, ...], period: int) -> int:
    is_long = period == max(periods) > min(periods) and period > LOOKBACK
    return _FEWEST_CYCLES if is_long else _MOST_CYCLES


def _profile(history: Floats, period: int, n_cycles: int, block: int) -> Floats:
    """Each cycle has a level of its own, so that a shift does not come back later."""
    steps = np.arange(-LOOKBACK, block)
    if period > len(steps):
        cycles = history[:, steps - period * np.arange(1, n_cycles + 1)[:, None]]
        cycles = cycles - median(cycles)[..., None]
        return known_or(median(cycles.swapaxes(1, 2)), 0.0)
    cycles = history[:, -n_cycles * period :].reshape(-1, n_cycles, period)
    levels = median(cycles)
    profile = median((cycles - levels[..., None]).swapaxes(1, 2))
    # A trend would repeat as the teeth of a saw.
    rise = known_or(median(np.diff(levels)), 0.0)[:, None]
    profile -= rise * (np.arange(period) / period - 0.5)
    return known_or(profile, 0.0)[:, steps % period]
