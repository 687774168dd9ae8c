"""One series as a model is fitted to it: transformed, with what several fits share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np

from ..._exact._lag_moments import LagMoments, lag_moments
from ..._features._running import running_mean
from ..._utils._types import Floats, Mask
from .._series_model import SeriesModel
from ..seasons._task import Task
from ..seasons._timeline import Timeline
from ..transforms._asinh import Asinh
from ..transforms._events import borrow_events, fit_dated_events, fit_events
from ..transforms._response import fit_regression
from ..transforms._seasons import fit_seasons
from ..transforms._transforms import Chain, Effect
from ._imputation import ImputedHistory
from ._local_clock import OnLocalClock, on_local_clock
from ._model import TransformedModel, transformed
from ._shifts import LevelRange, ShiftFollower

_Fit = Callable[[ImputedHistory, Task], Effect | None]

SCALES = {"linear": Asinh.linear, "log": Asinh.log}
EFFECTS: dict[str, _Fit] = {
    "seasons": fit_seasons,
    "recent seasons": partial(fit_seasons, half_life=4),
    "linear covariates": partial(fit_regression, curved=False),
    "curved covariates": partial(fit_regression, curved=True),
}
# Fewer rows than this have no moments to speak of.
_FEWEST_ROWS = 4
# Each run of rows that is left out adds a pass over the Gram matrix.
_MOST_OUTAGES = 50


@dataclass(frozen=True)
class Sample:
    """A history after its `transform`. With `levels`, a model follows later shifts.

    With a `local` timeline, its steps are those of the local clock.
    """

    history: ImputedHistory
    transform: Chain = field(default_factory=lambda: Chain(()))
    levels: LevelRange | None = None
    local: Timeline | None = None
    _moments: dict[int, LagMoments] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        history: ImputedHistory,
        task: Task,
        scale: str,
        remove: str | None,
        follows_shifts: bool,
        timeline: Timeline | None = None,
    ) -> Self | None:
        """Scale it, and take out any events and then the effect to `remove`.

        It is None if there is no such effect, as in a series without covariates.
        """
        if local := timeline if timeline and timeline.is_local else None:
            history = on_local_clock(history, local.clock(history.positions))
        scaling = SCALES[scale](history.y)
        borrowed = borrow_events(history, scaling, task)
        chain = Chain((scaling, borrowed) if borrowed else (scaling,))
        history = transformed(history, chain)
        events: list[_Fit] = [fit_events, partial(fit_dated_events, timeline=timeline)]
        for fit in [*events, *([EFFECTS[remove]] if remove else [])]:
            if (effect := fit(history, task)) is not None:
                chain = Chain((*chain.steps, effect))
                history = transformed(history, Chain((effect,)))
            elif fit not in events:
                return None
        levels = LevelRange.of(history.y, task.period) if follows_shifts else None
        return cls(history, chain, levels, local)

    def in_data_units(self, model: SeriesModel) -> SeriesModel:
        """A model of the series itself, from one that was fitted to this sample."""
        if self.levels is not None:
            model = ShiftFollower(self.levels, model, model.reach + self.levels.width)
        model = TransformedModel(self.transform, model)
        return OnLocalClock(self.local, model) if self.local else model

    def moments(self, order: int, stride: int = 1) -> LagMoments | None:
        """The moments of means of `stride` steps, or None if there are too few.

        A lower order than one asked for before is cut from that one's matrix.
        """
        known = self._moments.get(stride)
        if known is None or len(known.mean) <= order:
            own = slice((len(self.history.y) - 1) % stride, None, stride)
            values = running_mean(self.history.y, stride)[own]
            if len(values) < order + _FEWEST_ROWS:
                return None
            weights = _outside_outages(self.history.is_observed[own][order:])
            known = self._moments[stride] = lag_moments(values, order, weights)
        return known.up_to(order)


def _outside_outages(is_observed: Mask) -> Floats:
    """Weights that are zero in the longest holes, whose values were made up."""
    weights = np.ones(len(is_observed))
    edges = np.diff(~is_observed, prepend=False, append=False)
    holes = np.flatnonzero(edges).reshape(-1, 2)
    for start, stop in holes[np.argsort(holes[:, 0] - holes[:, 1])[:_MOST_OUTAGES]]:
        weights[start:stop] = 0.0
    return weights if weights.sum() >= _FEWEST_ROWS else np.ones(len(weights))
