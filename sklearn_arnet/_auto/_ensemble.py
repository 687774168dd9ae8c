"""The fitted model of one series: its weighted candidates, its bands and its end."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._design._matrix import row_chunks
from .._forecasting._local import Series, SeriesModel
from .._utils._state import stored
from .._utils._types import Floats, Ints
from ._bands import Bands, Risk
from ._history import FILL_CYCLES, Fences, History, carry_forward
from ._steps import between_knots
from ._views import Lens, Rule
from ._weights import combine

_RANGES_TO_EXPLOSION = 10


@stored("auto reading")
class Reading(NamedTuple):
    """How one series' values become its history.

    Attributes
    ----------
    unit : float
        A power of two, by which the values are divided to keep their squares safe.
    """

    fences: Fences
    unit: float
    periods: tuple[int, ...]

    def extend(self, history: History, later: Series) -> History:
        before = history.y[-1] * self.unit if len(history.y) else np.nan
        y = self.fences.screen(later.y, before) / self.unit
        return history.followed_by(y, later.covariates, self.periods)

    def tame(self, paths: Floats, history: History, ends: Ints, steps: Ints) -> Floats:
        """Give a candidate that exploded, or has no forecast, the others' median.

        `paths` has shape (n_candidates, n_origins, n_steps).
        """
        least, most = self.fences.least / self.unit, self.fences.most / self.unit
        last = history.y[ends - 1, None]
        span = np.maximum(most, last) - np.minimum(least, last)
        limit = _RANGES_TO_EXPLOSION * span * (1 + steps / 100)
        is_sane = np.abs(paths - last) <= limit
        if is_sane.all():
            return paths
        ranked = np.sort(np.where(is_sane, paths, np.inf), axis=0)
        n_sane = is_sane.sum(axis=0, keepdims=True)
        middle = np.take_along_axis(ranked, np.maximum(n_sane - 1, 0) // 2, axis=0)
        return np.where(is_sane, paths, np.where(n_sane, middle, last))


@stored("auto committee")
class Committee(NamedTuple):
    """The candidates that have weight, by the lens that they share.

    Attributes
    ----------
    weights : ndarray of shape (n_knots, n_rules)
    """

    members: list[tuple[Lens, list[Rule]]]
    knots: Floats
    weights: Floats

    @property
    def reach(self) -> int:
        return max(lens.reach(rules) for lens, rules in self.members)

    def paths(self, history: History, ends: Ints, ahead: Floats) -> Floats:
        return np.concatenate(
            [lens.forecast(rules, history, ends, ahead) for lens, rules in self.members]
        )


def weights_at(knots: Floats, weights: Floats, steps: Ints) -> Floats:
    """The weights at each step, of shape (n_candidates, 1, n_steps)."""
    return (between_knots(knots, steps) @ weights).T[:, None]


@stored("auto ensemble")
@dataclass(frozen=True)
class Ensemble(SeriesModel):
    """A forecast starts at the last value that was believed, and runs on from there.

    Attributes
    ----------
    history : History
        The last `memory` steps up to that value.
    pending : Series
        The steps since, as they came.
    floor : float
        Zero until a negative value is seen, and minus infinity from then on.
    """

    reading: Reading
    committee: Committee
    risk: Risk
    bands: Bands
    history: History
    pending: Series
    floor: float = 0.0

    @property
    def memory(self) -> int:
        longest = max(self.reading.periods, default=1)
        return max(self.committee.reach, self.risk.reach, FILL_CYCLES * longest + 1)

    @property
    def reach(self) -> int:
        return max(*self.reading.periods, 2 * self.risk.horizon, 50)

    def update(self, series: Series) -> Self:
        later = self.pending.followed_by(series)
        history = self.reading.extend(self.history, later)
        is_negative = (history.y[history.is_observed] < 0).any()
        return replace(
            self,
            history=history.last(self.memory),
            pending=later.between(history.stop - self.history.stop),
            floor=-np.inf if is_negative else self.floor,
        )

    def forecast(self, ahead: Floats) -> Floats:
        return self.forecast_with_quantiles(ahead, np.empty(0), "auto")[:, 0]

    def deviation(self, horizon: int) -> Floats:
        raise NotImplementedError("An ensemble has quantiles, and no deviation.")

    def forecast_with_quantiles(
        self, ahead: Floats, probabilities: Floats, method: str
    ) -> Floats:
        nothing, at_once = self.pending.between(0, 0), np.zeros(1, dtype=np.intp)
        return self.roll(nothing, at_once, ahead[None], probabilities, method)[0]

    def roll(
        self,
        later: Series,
        n_seen: Ints,
        ahead: Floats,
        probabilities: Floats,
        method: str,
    ) -> Floats:
        later = self.pending.followed_by(later.between(0, n_seen[-1]))
        history = self.reading.extend(self.history, later)
        stops = len(self.history.y) + len(self.pending.y) + n_seen
        observed = np.flatnonzero(history.is_observed)
        ends = observed[observed.searchsorted(stops) - 1] + 1
        known = carry_forward(
            np.concatenate([self.history.covariates, later.covariates])
        )
        horizon, gaps = ahead.shape[1], stops - ends
        results = np.empty((len(ends), horizon, 1 + len(probabilities)))
        # Origins whose outages are of like length share one longer forecast.
        classes = np.ceil(np.log2(1 + gaps / horizon))
        for kind in np.unique(classes):
            alike = np.flatnonzero(classes == kind)
            n_steps = horizon + int(gaps[alike].max())
            for chunk in row_chunks(len(alike), 4 * n_steps + self.memory // 50):
                own = alike[chunk]
                rows = np.minimum(ends[own, None] + np.arange(n_steps), len(known) - 1)
                wanted = (
                    np.arange(len(own))[:, None],
                    gaps[own, None] + np.arange(horizon),
                )
                covariates = known[rows]
                covariates[wanted] = ahead[own]
                results[own] = self._from(
                    history, ends[own], covariates, probabilities
                )[wanted]
        is_negative = np.logical_or.accumulate(history.is_observed & (history.y < 0))
        floors = np.where(is_negative[ends - 1], -np.inf, self.floor)
        return np.maximum(results, floors[:, None, None]) * self.reading.unit

    def _from(
        self, history: History, ends: Ints, ahead: Floats, probabilities: Floats
    ) -> Floats:
        steps, committee = np.arange(1, ahead.shape[1] + 1), self.committee
        paths = self.reading.tame(
            committee.paths(history, ends, ahead), history, ends, steps
        )
        weights = weights_at(committee.knots, committee.weights, steps)
        forecast = combine(paths, weights)
        if not len(probabilities):
            return forecast[..., None]
        signs = self.risk.signs(history.y, ends, steps, forecast, paths, weights)
        offsets = self.bands.offsets(signs, steps, probabilities)
        return forecast[..., None] + np.pad(offsets, [(0, 0), (0, 0), (1, 0)])
