"""Showing a model its series on the local clock, on which every day is as long.

The hour that the clocks repeat is left out, and the one that they skip is a hole.
"""

from dataclasses import dataclass

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from .._series_model import SeriesModel
from ..seasons._timeline import Timeline
from ._imputation import ImputedHistory

# No change of the clocks is longer than this many hours.
_MOST_HOURS = 2


def on_local_clock(history: ImputedHistory, clock: Ints) -> ImputedHistory:
    """The history with one step for each count of `clock`, from its first on."""
    if (np.diff(clock) == 1).all():
        return history._replace(start=int(clock[0]))
    counts = np.arange(clock[0], clock.max() + 1)
    sources = np.maximum.accumulate(clock).searchsorted(counts)
    past = history.past_covariates
    return history._replace(
        y=history.y[sources],
        is_observed=history.is_observed[sources] & (clock[sources] == counts),
        covariates=history.covariates[sources],
        past_covariates=past if past is None else past[sources],
        start=int(clock[0]),
    )


@stored("local clock model")
@dataclass(frozen=True)
class OnLocalClock(SeriesModel):
    """A model that was fitted to its series on the local clock."""

    timeline: Timeline
    model: SeriesModel

    @property
    def reach(self) -> int:
        per_hour = self.timeline.stamps.ticks_per_day // (24 * self.timeline.grid.step)
        return self.model.reach + _MOST_HOURS * per_hour

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        first, horizon = max(int(ends[0]) - self.reach, 0), ahead.shape[1]
        history, ends = history.between(first, ends[-1]), ends - first
        clock = self.timeline.clock(history.start + np.arange(ends[-1] + horizon))
        local = on_local_clock(history, clock[: ends[-1]])
        stops = np.maximum.accumulate(clock)[ends - 1] + 1
        # The model's step that serves each step ahead. A repeated hour takes the next.
        wanted = clock[ends[:, None] + np.arange(horizon)] - stops[:, None]
        wanted, ends = wanted.clip(min=0), stops - local.start
        paths = self.model.forecast_after(local, ends, ahead)
        is_moved = (wanted != np.arange(horizon)).any(axis=1)
        for k in np.flatnonzero(is_moved):
            steps = np.arange(wanted[k].max() + 1)
            sources = np.maximum.accumulate(wanted[k]).searchsorted(steps)
            path = self.model.forecast_after(local, ends[[k]], ahead[None, k, sources])
            paths[k] = path[0, wanted[k]]
        return paths
