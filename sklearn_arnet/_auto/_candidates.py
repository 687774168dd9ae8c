"""The table of candidates. Each is a learner, applied to one view of the series."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from .._exact._lag_moments import Sample
from .._forecasting.seasons._task import Task
from .._forecasting.transforms._asinh import AsinhScale, Rule, View
from .._forecasting.transforms._response import fit_regression
from .._forecasting.transforms._seasons import fit_seasons
from .._models._analogues import fit_analogues
from .._models.direct._day_ahead import fit_day_ahead
from .._models.direct._direct import fit_direct
from .._models.linear._recursion import Profile
from .._models.linear._ridge import (
    fit_pooled_ridge,
    fit_profile,
    fit_ridge,
    long_memory,
    short_memory,
)
from .._models.linear._smoothing import DAMPED_TREND, LEVEL, fit_smoothing


class Learner(NamedTuple):
    """`fit` gives each sample a rule, or None where it does not apply.

    A learner that is favoured wins where validation can hardly tell.
    """

    fit: Callable[[list[Sample], Task], Sequence[Rule | None]]
    is_favoured: bool = False


class Candidate(NamedTuple):
    name: str
    view: View
    learner: Learner


def each(fit: Callable[..., Rule | None], **options: Any) -> Learner:
    """The learner that fits each series on its own."""
    return Learner(lambda samples, task: [fit(own, task, **options) for own in samples])


def pooled(fit: Callable[..., Rule | None], **options: Any) -> Learner:
    """The learner that fits one rule to all series, if there are several."""

    def fit_all(samples: list[Sample], task: Task) -> list[Rule | None]:
        rule = fit(samples, task, **options) if len(samples) > 1 else None
        return [rule] * len(samples)

    return Learner(fit_all)


def favoured(learner: Learner) -> Learner:
    """Let a learner win near ties.

    This suits direct fits, whose training rows cover situations that the few validation
    origins may miss.
    """
    return learner._replace(is_favoured=True)


def direct(*, is_pooled: bool = False, **options: Any) -> Learner:
    if is_pooled:
        return favoured(pooled(fit_direct, n_rows=8000, **options))
    return favoured(each(lambda sample, task: fit_direct([sample], task, **options)))


VALUES = View(AsinhScale.linear)
LOGS = View(AsinhScale.log)
ADJUSTED = View(AsinhScale.linear, partial(fit_seasons, half_life=4))
ADJUSTED_LOGS = View(AsinhScale.log, partial(fit_seasons, half_life=4))
ANOMALIES = View(AsinhScale.log, fit_seasons)
LINEAR_ERRORS = View(AsinhScale.linear, partial(fit_regression, curved=False))
CURVED_ERRORS = View(AsinhScale.log, partial(fit_regression, curved=True))


def candidates(task: Task) -> list[Candidate]:
    """The candidates for a task. Within a view, the one with most lags comes first."""
    long, short = long_memory(task), short_memory(task)
    period, longest = task.period, task.longest
    ridge = partial(each, fit_ridge, lags=long)
    pooled_ridge = partial(pooled, fit_pooled_ridge, lags=long, difference=1)
    smoothing = partial(each, fit_smoothing, grid=LEVEL)
    median = partial(each, fit_profile)
    table = {
        VALUES: {
            "seasonal naive": each(lambda sample, task: Profile(period)),
            "ridge": ridge(),
            "short ridge on differences": ridge(lags=short, difference=1),
            "median of 7 periods": median(period=period, n_cycles=7),
            "median of 5 longest periods": median(period=longest, n_cycles=5),
            "analogues": each(fit_analogues),
            "direct": direct(),
            "day ahead with covariates": favoured(each(fit_day_ahead)),
        },
        LOGS: {
            "ridge on seasonal log differences": ridge(difference=period),
            "pooled ridge on log differences": pooled_ridge(),
            "pooled ridge on seasonal log differences": pooled_ridge(difference=period),
            "recent direct on logs": direct(recency=2.5, by_phase=True),
            "pooled direct on logs": direct(is_pooled=True, recency=1.5),
            "day ahead with covariates, on logs": favoured(each(fit_day_ahead)),
        },
        ADJUSTED: {
            "damped trend": smoothing(grid=DAMPED_TREND),
            "smoothing with drift": smoothing(drift=1.0),
        },
        ADJUSTED_LOGS: {
            "theta on logs": smoothing(drift=0.5),
            "pooled ridge on adjusted logs": pooled_ridge(lags=short),
        },
        ANOMALIES: {
            "ridge on anomalies": ridge(lags=short),
            "direct on anomalies": direct(anchored=True),
        },
        LINEAR_ERRORS: {
            "linear covariates, ridge": ridge(),
            "linear covariates, theta": smoothing(drift=0.5),
        },
        CURVED_ERRORS: {
            "curved covariates, ridge": ridge(),
            "curved covariates, direct": direct(recency=1.5, by_phase=True),
        },
    }
    return [
        Candidate(name, view, learner)
        for view, learners in table.items()
        for name, learner in learners.items()
    ]
