"""The table of candidates. Each is a learner, applied to one view of the series."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ._analogues import fit_analogues
from ._day_ahead import fit_day_ahead
from ._direct import fit_direct
from ._effects import fit_regression
from ._recursion import Profile
from ._ridge import fit_pooled_ridge, fit_profile, fit_ridge, long_memory, short_memory
from ._sample import Sample
from ._seasons import fit_seasons
from ._smoothing import DAMPED_TREND, LEVEL, fit_smoothing
from ._task import Task
from ._views import Rule, Scale, View

# A learner gives each sample a rule, or None where it does not apply.
Learner = Callable[[list[Sample], Task], Sequence[Rule | None]]


class Candidate(NamedTuple):
    """One that is `favoured` wins where validation can hardly tell."""

    name: str
    view: View
    learn: Learner
    favoured: bool = False


def each(fit: Callable[..., Rule | None], **options: Any) -> Learner:
    """The learner that fits each series on its own."""
    return lambda samples, task: [fit(sample, task, **options) for sample in samples]


def pooled(fit: Callable[..., Rule | None], **options: Any) -> Learner:
    """The learner that fits one rule to all series, if there are several."""
    return lambda samples, task: (
        [fit(samples, task, **options) if len(samples) > 1 else None] * len(samples)
    )


def _fit_own_direct(sample: Sample, task: Task, **options: Any) -> Rule | None:
    return fit_direct([sample], task, **options)


def _fit_naive(sample: Sample, task: Task) -> Rule:
    return Profile(task.period)


VALUES = View(Scale.linear)
LOGS = View(Scale.log)
ADJUSTED = View(Scale.linear, partial(fit_seasons, half_life=4))
ADJUSTED_LOGS = View(Scale.log, partial(fit_seasons, half_life=4))
ANOMALIES = View(Scale.log, fit_seasons)
LINEAR_ERRORS = View(Scale.linear, partial(fit_regression, curved=False))
CURVED_ERRORS = View(Scale.log, partial(fit_regression, curved=True))


def candidates(task: Task) -> list[Candidate]:
    """The candidates for a task. Within a view, the one with most lags comes first."""
    long, short = long_memory(task), short_memory(task)
    period, longest = task.period, task.longest
    direct = partial(each, _fit_own_direct)
    ridge = partial(each, fit_ridge)
    smoothing = partial(each, fit_smoothing)
    pooled_ridge = partial(pooled, fit_pooled_ridge, lags=long, penalty=5.0)
    table = [
        ("seasonal naive", VALUES, each(_fit_naive)),
        ("ridge", VALUES, ridge(lags=long)),
        ("short ridge on differences", VALUES, ridge(lags=short, difference=1)),
        ("median of 7 periods", VALUES, each(fit_profile, period=period, n_cycles=7)),
        (
            "median of 5 longest periods",
            VALUES,
            each(fit_profile, period=longest, n_cycles=5),
        ),
        ("analogues", VALUES, each(fit_analogues)),
        ("direct", VALUES, direct()),
        (
            "ridge on seasonal log differences",
            LOGS,
            ridge(lags=long, difference=period),
        ),
        ("pooled ridge on log differences", LOGS, pooled_ridge(difference=1)),
        (
            "pooled ridge on seasonal log differences",
            LOGS,
            pooled_ridge(difference=period),
        ),
        ("recent direct on logs", LOGS, direct(recency=2.5, by_phase=True)),
        ("pooled direct on logs", LOGS, pooled(fit_direct, n_rows=8000, recency=1.5)),
        ("damped trend", ADJUSTED, smoothing(grid=DAMPED_TREND)),
        ("smoothing with drift", ADJUSTED, smoothing(grid=LEVEL, drift=1.0)),
        ("theta on logs", ADJUSTED_LOGS, smoothing(grid=LEVEL, drift=0.5)),
        (
            "pooled ridge on adjusted logs",
            ADJUSTED_LOGS,
            pooled_ridge(lags=short, difference=1),
        ),
        ("ridge on anomalies", ANOMALIES, ridge(lags=short)),
        ("direct on anomalies", ANOMALIES, direct(anchored=True)),
        ("linear covariates, ridge", LINEAR_ERRORS, ridge(lags=long)),
        (
            "linear covariates, smoothing",
            LINEAR_ERRORS,
            smoothing(grid=LEVEL, drift=0.5),
        ),
        ("curved covariates, ridge", CURVED_ERRORS, ridge(lags=long)),
        (
            "curved covariates, direct",
            CURVED_ERRORS,
            direct(recency=1.5, by_phase=True),
        ),
        ("day ahead with covariates", VALUES, each(fit_day_ahead)),
        ("day ahead with covariates, on logs", LOGS, each(fit_day_ahead)),
    ]
    # These minimise the absolute error from origins all over the series. So they have
    # met states, such as a burst, in which no validation origin may lie.
    return [Candidate(*row, favoured="direct" in row[0]) for row in table]
