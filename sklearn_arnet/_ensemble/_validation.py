"""Trying the candidates of one view on one group of series."""

from typing import NamedTuple

import numpy as np

from .._auto._candidates import candidates
from .._exact._lag_moments import Sample
from .._features._running import following
from .._forecasting._knots import scored_steps
from .._forecasting.history._imputation import ImputedHistory
from .._forecasting.seasons._task import Task
from .._forecasting.transforms._asinh import Lens, Rule, View
from .._models.direct._day_ahead import suits_day_ahead
from .._utils._threads import one_blas_pool
from .._utils._types import Floats, Ints

_ORIGINS_PER_GROUP = 1500
_ERRORS_PER_SERIES = 3000


class Group(NamedTuple):
    """Series that are alike, and where their validation forecasts start."""

    histories: list[ImputedHistory]
    origins: list[Ints]
    task: Task

    @classmethod
    def of(cls, histories: list[ImputedHistory], task: Task) -> "Group":
        length = int(np.median([each.is_observed.sum() for each in histories]))
        task = task.of_length(int(np.median([len(each.y) for each in histories])))
        horizon = task.horizon
        most = np.clip(_ERRORS_PER_SERIES // horizon, 64, 256)
        count = int(np.clip(_ORIGINS_PER_GROUP // len(histories), 12, most))
        # The last quarter or less, or up to a third if a full horizon needs it.
        span = max(length // 4, min(horizon + 2, length // 3), 1)
        span = min(span, max(count * horizon, 14 * task.period))
        origins = [_origins(each, span, horizon, count) for each in histories]
        if suits_day_ahead(task, histories[0].covariates.shape[1]):
            origins = [
                _mostly_in_phase(*each, task.period)
                for each in zip(histories, origins, strict=True)
            ]
        return cls(histories, origins, task)

    @property
    def favoured(self) -> set[str]:
        return {each.name for each in candidates(self.task) if each.learner.is_favoured}

    @property
    def views(self) -> list[View]:
        return list(dict.fromkeys(each.view for each in candidates(self.task)))


class Trial(NamedTuple):
    """A view's candidates on one series.

    Attributes
    ----------
    lens, rules
        The fit to the whole series, with the rules by their candidates' names.
    paths : dict of ndarray of shape (n_origins, n_scored_steps)
        The forecasts of fits that end at the first validation origin.
    """

    lens: Lens
    rules: dict[str, Rule]
    paths: dict[str, Floats]


def try_view(work: tuple[Group, int]) -> list[Trial]:
    """Validate and then refit the candidates of the group's view with this number."""
    group, number = work
    (histories, origins, task), view = group, group.views[number]
    early = [
        history.between(0, ends[0])
        for history, ends in zip(histories, origins, strict=True)
    ]
    every_step, steps = np.arange(1, task.horizon + 1), scored_steps(task.horizon)
    trials = []
    with one_blas_pool(0):
        fits = zip(_fit(early, view, task), _fit(histories, view, task), strict=True)
        for history, ends, ((lens, rules), final) in zip(
            histories, origins, fits, strict=True
        ):
            paths = {}
            if rules:
                ahead = following(history.covariates, ends, every_step)
                made = lens.forecast(list(rules.values()), history, ends, ahead)
                paths = dict(zip(rules, made[..., steps - 1], strict=True))
            trials.append(Trial(*final, paths))
    return trials


def _origins(history: ImputedHistory, span: int, horizon: int, count: int) -> Ints:
    """Origins spread over the last `span` observed steps, each just after one."""
    ends = np.flatnonzero(history.is_observed) + 1
    span = min(span, len(ends) // 2)
    if not span:
        return ends
    ends = ends[-1 - span : -max(min(horizon, span) // 2, 1)]
    # Candidates differ most in a burst, which evenly spread origins would often miss.
    departures = np.abs(history.y[ends - 1] - np.median(history.y[ends - 1]))
    density = 1 + (departures / (departures.mean() or 1.0) - 8).clip(0, 40) / 2
    # Golden-ratio offsets keep the origins from falling in step with a period.
    shares = (np.arange(count) + np.arange(count) * 0.618034 % 1) / count
    return np.unique(ends[density.cumsum().searchsorted(shares * density.sum())])


def _mostly_in_phase(history: ImputedHistory, ends: Ints, period: int) -> Ints:
    """Move three origins in four back to the time of day at which the series ends."""
    moved = np.maximum(ends - (ends - len(history.y)) % period, 1)
    may_move = history.is_observed[moved - 1] & (np.arange(len(ends)) % 4 < 3)
    return np.unique(np.where(may_move, moved, ends))


def _fit(
    histories: list[ImputedHistory], view: View, task: Task
) -> list[tuple[Lens, dict[str, Rule]]]:
    task = task.of_length(int(np.median([len(each.y) for each in histories])))
    fits: list[tuple[Lens, dict[str, Rule]]] = [
        (view.fit(each, task), {}) for each in histories
    ]
    applies = [
        (Sample(lens.show(history)), rules)
        for history, (lens, rules) in zip(histories, fits, strict=True)
        if view.fit_effect is None or lens.effect is not None
    ]
    samples = [sample for sample, _ in applies]
    own = [each for each in candidates(task) if each.view == view]
    for name, _, learner in own if samples else ():
        for (_, rules), rule in zip(applies, learner.fit(samples, task), strict=True):
            if rule is not None:
                rules[name] = rule
    return fits
