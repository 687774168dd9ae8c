"""How an `AutoForecaster` of stored format 2 meets outliers and shifts of the level.

No fit makes these classes. They are kept so that such a model forecasts as it did.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._forecasting._series_model import Series
from .._forecasting.history._cleaning import Cleaned
from .._forecasting.history._imputation import ImputedHistory
from .._forecasting.history._shifts import ShiftFollower
from .._forecasting.shocks._codes import CodeFilter
from .._utils._state import stored
from .._utils._types import Floats, Mask

# A value beyond the fences that follows this many others is a new level, and is kept.
_N_SUSPECT = 2


@stored("auto fences")
class Fences(NamedTuple):
    """Real values lie from `least` to `most`, and outliers beyond `low` and `high`."""

    least: float
    most: float
    low: float
    high: float

    def without_codes(self, y: Floats) -> Floats:
        span = self.most - self.least
        return CodeFilter(self.least - span, self.most + span).without_codes(y)

    def screen(self, y: Floats, before: float, is_explained: Mask) -> Floats:
        """Replace codes, and short excursions beyond the fences, with NaN.

        `before` is the last value that was accepted before `y`.
        """
        y = self.without_codes(y)
        seen = np.flatnonzero(~np.isnan(y))
        values = np.append(np.full(_N_SUSPECT, before), y[seen])
        is_far = (values < self.low) | (values > self.high)
        n_far = np.convolve(is_far, np.ones(_N_SUSPECT + 1))[_N_SUSPECT : len(values)]
        is_far, is_excused = is_far[_N_SUSPECT:], is_explained[seen]
        is_outlier = is_far & (n_far <= _N_SUSPECT) & ~is_excused
        # An excursion that began with an explained value stays accepted, just as it
        # would if that value had come in an earlier call, as `before`.
        is_outlier[1:] &= ~(is_far & is_excused)[:-1]
        y[seen[is_outlier]] = np.nan
        return y


@stored("auto reading")
class FencedCleaning(NamedTuple):
    """In place of a `Cleaning`. A covariate that is not `usual` explains a value."""

    fences: Fences
    unit: float
    periods: tuple[int, ...]
    covariate_fences: list[Fences]
    usual: Floats

    @property
    def extremes(self) -> tuple[float, float]:
        return self.fences.least / self.unit, self.fences.most / self.unit

    def memory(self, n_read: int) -> int:
        return n_read

    def blank(self, earlier: object = ()) -> ImputedHistory:
        return ImputedHistory.blank(len(self.usual))

    def clean(self, history: ImputedHistory, later: Series) -> Cleaned:
        before = history.y[-1] * self.unit if len(history.y) else np.nan
        covariates = self.without_codes(later.covariates)
        has_event = np.asarray((np.abs(covariates - self.usual) > 0).any(axis=1))
        y = self.fences.screen(later.y, before, has_event)
        made = history.followed_by(y / self.unit, covariates, self.periods)
        pending = later.between(made.stop - history.stop)
        return Cleaned(made, made, pending, made, history.start)

    def without_codes(self, covariates: Floats) -> Floats:
        result = np.empty(covariates.shape)
        for column, fences in enumerate(self.covariate_fences):
            result[..., column] = fences.without_codes(covariates[..., column])
        return result


@stored("step follower")
@dataclass(frozen=True)
class StepFollower(ShiftFollower):
    """It also removes a sudden step, which the cleaning of its format left in."""

    def as_usual(self, y: Floats, shift: float) -> Floats:
        width = self.levels.width
        changes = y[width:] - y[:-width]
        # After a step, the changes are about `shift` for one width. Find the run in
        # which their excess over half the shift has the largest sum.
        totals = np.append(0, np.cumsum(changes / shift - 0.5))
        stop = int((totals - np.minimum.accumulate(totals)).argmax())
        start = int(totals[: stop + 1].argmin())
        if width / 3 < stop - start < 2 * width:
            y = y + np.median(changes[start:stop]) * (np.arange(len(y)) < width + start)
        return y - shift
