"""The fitted model of one series: its weighted candidates, its bands and its end."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._design._matrix import row_chunks
from .._features._running import following
from .._forecasting._local import RollingModel, Series
from .._forecasting.history._cleaning import Cleaning
from .._forecasting.history._imputation import (
    FILL_CYCLES,
    ImputedHistory,
    carry_forward,
)
from .._forecasting.history._limits import ObservedLimits
from .._forecasting.intervals._error_predictors import ErrorPredictors
from .._forecasting.intervals._error_sizes import ErrorSizes
from .._utils._state import stored
from .._utils._types import Floats, Ints
from ._combination import Committee, weights_at
from ._weights import combine

# Adaptive bands review this many earlier origins, and cap each miss at a multiple of
# its likely size.
_N_REVIEWED, _WORST_MISS = 48, 10


@stored("auto ensemble")
@dataclass(frozen=True)
class Ensemble(RollingModel):
    """A forecast starts at the last value that was believed, and runs on from there.

    Attributes
    ----------
    history : ImputedHistory
        The last `memory` steps up to that value.
    pending : Series
        The steps since, as they came.
    fitted_until : int
        The position after the last step that the fit saw.
    """

    reading: Cleaning
    committee: Committee
    risk: ErrorPredictors
    bands: ErrorSizes
    limits: ObservedLimits
    history: ImputedHistory
    pending: Series
    fitted_until: int

    @property
    def memory(self) -> int:
        longest = max(self.reading.periods, default=1)
        reach = max(self.committee.reach, self.risk.reach) + self._review
        return max(reach, FILL_CYCLES * longest + 1)

    @property
    def reach(self) -> int:
        return max(*self.reading.periods, 2 * self.risk.horizon, 50)

    def update(self, series: Series) -> Self:
        later = self.pending.followed_by(series)
        history = self.reading.extend(self.history, later)
        return replace(
            self,
            history=history.last(self.memory),
            pending=later.between(history.stop - self.history.stop),
            limits=self.limits.after(history),
        )

    def deviation(self, horizon: int) -> Floats:
        raise NotImplementedError("An ensemble has quantiles, and no deviation.")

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
        known = np.concatenate([self.history.covariates, later.covariates])
        known = carry_forward(self.reading.without_codes(known))
        # A code among the future covariates takes the value before it.
        by_step = self.reading.without_codes(ahead).swapaxes(0, 1)
        by_step = carry_forward(np.concatenate([known[None, stops - 1], by_step]))
        ahead = by_step[1:].swapaxes(0, 1)
        horizon, gaps = ahead.shape[1], stops - ends
        results = np.empty((len(ends), horizon, 1 + len(probabilities)))
        for own in self._batches(gaps, horizon):
            # From the last observed step, through any outage, to the steps wanted.
            rows = ends[own, None] + np.arange(horizon + gaps[own].max())
            wanted = np.arange(len(own))[:, None], gaps[own, None] + np.arange(horizon)
            covariates = known.take(rows, axis=0, mode="clip")
            covariates[wanted] = ahead[own]
            whole = self._from(history, ends[own], covariates, probabilities, method)
            results[own] = whole[wanted]
        return self.limits.apply(results, history, ends) * self.reading.unit

    def _batches(self, gaps: Ints, horizon: int) -> Iterator[Ints]:
        """Origins whose outages are of like length, in batches that fit in memory."""
        classes = np.ceil(np.log2(1 + gaps / horizon))
        if self.history.covariates.shape[1]:
            # A batch runs as far as its longest member. A day-ahead candidate reads all
            # covariates up to the tuned horizon, so short runs must not be lengthened.
            classes = np.where(gaps + horizon < self.risk.horizon, -gaps, classes)
        for kind in np.unique(classes):
            alike = np.flatnonzero(classes == kind)
            width = 4 * (horizon + int(gaps[alike].max())) + self.memory // 50
            yield from (alike[chunk] for chunk in row_chunks(len(alike), width))

    def _from(
        self,
        history: ImputedHistory,
        ends: Ints,
        ahead: Floats,
        probabilities: Floats,
        method: str,
    ) -> Floats:
        """Forecasts and quantiles from just after observed steps."""
        if not len(probabilities):
            return self._combine(history, ends, ahead)[0][..., None]
        forecast, sizes = self._with_sizes(history, ends, ahead)
        if method == "adaptive":
            sizes *= self._corrections(history, ends)[:, None]
        offsets = self.bands.offsets(sizes, probabilities)
        return forecast[..., None] + np.pad(offsets, [(0, 0), (0, 0), (1, 0)])

    def _combine(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The forecast, the candidates' paths and their weights."""
        steps, committee = np.arange(1, ahead.shape[1] + 1), self.committee
        paths = committee.paths(history, ends, ahead)
        paths = self.reading.tame(paths, history, ends, steps)
        weights = weights_at(committee.knots, committee.weights, steps)
        return combine(paths, weights), paths, weights

    def _with_sizes(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> tuple[Floats, Floats]:
        """The forecast, and the likely sizes of an error below and above it."""
        steps = np.arange(1, ahead.shape[1] + 1)
        combined = self._combine(history, ends, ahead)
        predictors = self.risk.predictors(history.y, ends, steps, *combined)
        return combined[0], self.bands.sizes(predictors, steps)

    def _corrections(self, history: ImputedHistory, ends: Ints) -> Floats:
        """The factor by which adaptive bands are scaled at each origin.

        It compares the recent errors that are known there with their likely sizes.
        The earlier forecasts are made again, so that `update` need not make any.
        """
        window, steps = self._review, np.arange(1, self.risk.horizon + 1)
        earlier = np.arange(
            max(ends.min() - window, self.fitted_until - history.start, 1), ends.max()
        )
        is_due = (earlier + history.start) % -(-window // _N_REVIEWED) == 0
        earlier = earlier[is_due & history.is_observed[earlier - 1]]
        if not len(earlier):
            return np.ones(len(ends))
        forecast, sizes = self._with_sizes(
            history, earlier, following(history.covariates, earlier, steps)
        )
        errors = following(history.seen, earlier, steps) - forecast
        likely = np.where(errors < 0, *sizes) * (np.abs(errors) > 0)
        actual = np.fmin(np.abs(errors), _WORST_MISS * likely)
        corrections = np.ones(len(ends))
        # A forecast may read the covariates of its whole horizon, which must be past.
        wait = len(steps) - 1 if history.covariates.shape[1] else 0
        for k, end in enumerate(ends):
            own = slice(*earlier.searchsorted([end - window, end - wait]))
            is_known = earlier[own, None] + steps <= end
            if (total := likely[own][is_known].sum()) > 0:
                trust = is_known.sum() / (is_known.sum() + _N_REVIEWED * len(steps) / 4)
                corrections[k] += trust * (actual[own][is_known].sum() / total - 1)
        return corrections

    @property
    def _review(self) -> int:
        """How many steps back adaptive bands look."""
        return max(6 * self.risk.horizon, 2 * _N_REVIEWED)
