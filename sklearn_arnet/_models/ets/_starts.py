"""A series in the units of its search, and the points at which searches start."""

import numpy as np

from ..._utils._arrays import magnitude
from ..._utils._types import Floats
from ._state import Form, SmoothingState

# Errors below this share of the values are rounding, and must not rank the forms.
_ROUNDING = 1e-13


class StandardisedSeries:
    """A series as `y = (values - offset) / scale`, whose first value is observed.

    It keeps the regressions behind the first guesses, which many forms share.
    """

    def __init__(self, values: Floats, may_shift: bool) -> None:
        self.offset = float(values[0]) if may_shift else 0.0
        varies = np.nanmax(values) > np.nanmin(values)
        self.scale = magnitude(values - self.offset if varies else values)
        self.y = (values - self.offset) / self.scale
        self._seen = np.flatnonzero(~np.isnan(values))
        self.n_seen = len(self._seen)
        # Losses that are only rounding count as equal, so that the simplest form wins.
        self.perfect_loss = (
            self.n_seen * (_ROUNDING * (magnitude(values) / self.scale)) ** 2
        )
        self._regressions: dict[tuple[int, int, bool], tuple[Floats, float, float]] = {}

    def starts(self, form: Form, given: Floats) -> list[SmoothingState]:
        """Starts from slow smoothing to fast. The likelihood may peak near each."""
        early = self._initial_state(form, max(10, 2 * form.period))
        # A start without a slope cannot forecast zero, where relative errors blow up.
        level = self.y[self._seen[: self._seen.searchsorted(form.period)]].mean()
        flat = float(level), float(form.trend == "mul"), early[2]
        starts = [
            ([0.01, 0.01, 0.01, 0.97], self._initial_state(form, self.n_seen)),
            ([0.2, 0.1, 0.05, 0.97], early),
            ([0.8, 0.3, 0.5, 0.9], flat),
        ]
        if form.trend:
            starts.append(([0.99, 0.95, 0.05, 0.9], early))
        return [
            SmoothingState(form, np.where(np.isnan(given), rates, given), *state)
            for rates, state in starts
        ]

    def _initial_state(self, form: Form, n_used: int) -> tuple[float, float, Floats]:
        """A first guess from the first `n_used` observed values."""
        is_ratio = "mul" in (form.trend, form.seasonal)
        if (key := (form.period, n_used, is_ratio)) not in self._regressions:
            head = self.y[: self._seen[:n_used][-1] + 1]
            self._regressions[key] = _season_and_trend(
                form, np.log(head) if is_ratio else head
            )
        season, level, slope = self._regressions[key]
        if is_ratio:
            level = np.exp(level)
            season = (
                np.exp(season) if form.seasonal == "mul" else level * np.expm1(season)
            )
            slope = np.exp(slope) if form.trend == "mul" else level * np.expm1(slope)
        return float(level), float(slope) if form.trend else 0.0, season


def _season_and_trend(form: Form, y: Floats) -> tuple[Floats, float, float]:
    """Regress on time and the position in the season; an unseen position gets 0."""
    time = np.flatnonzero(~np.isnan(y))
    position = time % form.period
    counts = np.bincount(position, minlength=form.period)
    mean_y, mean_time = (
        np.bincount(position, values, form.period) / np.maximum(counts, 1)
        for values in (y[time], time + 1.0)
    )
    elapsed = time + 1 - mean_time[position]
    slope = elapsed @ y[time] / np.maximum(elapsed @ elapsed, 1e-9)
    heights = mean_y - slope * mean_time
    level = heights[counts > 0].mean()
    return np.where(counts > 0, heights - level, 0.0), float(level), float(slope)
