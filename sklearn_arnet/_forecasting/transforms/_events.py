"""The effects of holidays, promotions and other events, removed before any model fits.

The validation windows may hold none of them, so that the candidates which read the
covariates could not earn their weight there.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ..history._imputation import ImputedHistory
from ..seasons._task import Task
from ..seasons._timeline import Timeline
from ._asinh import Asinh
from ._response import without_drift_and_seasons
from ._transforms import Coordinates, Effect

# A covariate that changes more often shows in validation, and is left to the models.
_LARGEST_SHARE = 0.25
# With fewer steps, the residuals are too few to give standard errors.
_FEWEST_STEPS_PER_COVARIATE = 6
# An effect of fewer standard errors may be chance and is dropped. Others are shrunk.
_CHANCE = 3.0
# The effects in this many series tell what is usual in a panel.
_MOST_SERIES = 100
# A series with fewer steps of an event starts from the effect that it has in others.
_FEWEST_OCCURRENCES = 10


@stored("auto events")
@dataclass(frozen=True)
class Events(Effect):
    """The usual value of each covariate, and the effect of exceeding it by one."""

    usual: Floats
    coef: Floats

    def size(self, at: Coordinates) -> Floats:
        return np.nan_to_num(at.covariates - self.usual) @ self.coef


@stored("dated events")
@dataclass(frozen=True)
class DatedEvents(Effect):
    """The effect of each of a timeline's recurring dates."""

    timeline: Timeline
    coef: Floats

    def size(self, at: Coordinates) -> Floats:
        return self.timeline.flags(at.positions) @ self.coef


def departures(covariates: Floats) -> tuple[Floats, Mask]:
    """Each covariate's median, and the steps at which it is known to differ from it."""
    is_known = ~np.isnan(covariates)
    usual = np.nanmedian(np.where(is_known.any(axis=0), covariates, 0.0), axis=0)
    return usual, is_known & (covariates != usual)


def fit_events(history: ImputedHistory, task: Task) -> Events | None:
    """Fit the effects of the covariates that mostly keep one value.

    The result is None if no such covariate has a clear effect.
    """
    n_steps, n_covariates = history.covariates.shape
    if not 0 < _FEWEST_STEPS_PER_COVARIATE * n_covariates <= n_steps:
        return None
    usual, differs = departures(history.covariates)
    counts = differs[history.is_observed].sum(axis=0)
    is_event = differs.mean(axis=0) <= _LARGEST_SHARE
    if not (is_event & (counts > 0)).any():
        return None
    # The other covariates are fitted too, so that no event gets the credit for them.
    varying: Ints = np.flatnonzero(counts)
    changes = np.nan_to_num(history.covariates - usual)[:, varying]
    units = np.abs(changes).max(axis=0)
    table = np.vstack([(changes / units).T, history.y])
    table = without_drift_and_seasons(table, history, task) * history.is_observed
    coef = np.zeros(n_covariates)
    coef[varying] = _clear_effects(table[:-1], table[-1]) / units * is_event[varying]
    return Events(usual, coef) if coef.any() else None


def fit_dated_events(
    history: ImputedHistory, task: Task, timeline: Timeline | None
) -> DatedEvents | None:
    """Fit the days of the month or the year on which the series stands out."""
    if timeline is None or not timeline.dates:
        return None
    flags = timeline.flags(history.positions).astype(float)
    events = fit_events(history._replace(covariates=flags), task)
    return DatedEvents(timeline, events.coef) if events else None


def shared_lifts(histories: Sequence[ImputedHistory], task: Task) -> tuple[float, ...]:
    """Each event's median effect, as a share of the level, where it happened."""
    if len(histories) < 2 or not histories[0].covariates.shape[1]:
        return ()
    lifts = []
    for history in histories[:: 1 + len(histories) // _MOST_SERIES]:
        if history.y.min() >= 0:
            events = fit_events(history, task.of_length(len(history.y)))
            differs = departures(history.covariates)[1]
            lift = np.zeros(differs.shape[1])
            if events:
                at = Coordinates(np.zeros(1, np.intp), covariates=history.covariates)
                level = events.forward(history.y, at).mean()
                lift = events.coef / level if level > 0 else lift
            lifts.append(np.where(differs.any(axis=0), lift, np.nan))
    medians = np.ma.median(np.ma.masked_invalid(lifts), axis=0) if lifts else []
    return tuple(np.ma.filled(medians, 0.0).tolist())


def borrow_events(history: ImputedHistory, scale: Asinh, task: Task) -> Events | None:
    """The panel's effects of the events that are too rare in this series to measure.

    `history` is not yet on the `scale`, and the effects are.
    """
    if not any(task.lifts) or history.y.min() < 0:
        return None
    usual, differs = departures(history.covariates)
    lifts = np.where(differs.sum(axis=0) < _FEWEST_OCCURRENCES, task.lifts, 0.0)
    level = history.y.mean()
    coef = scale.forward(level * (1 + lifts).clip(min=0)) - scale.forward(level)
    return Events(usual, coef) if coef.any() else None


def _clear_effects(features: Floats, y: Floats) -> Floats:
    """Least squares, shrunk by standard errors that allow for correlated noise."""
    products = features @ features.T
    products += np.diag(1e-6 * products.diagonal() + 1e-12)
    influences = np.linalg.solve(products, features)
    coef = influences @ y
    noise = np.abs(fft.rfft(y - coef @ features)) ** 2
    variances = 2 * np.abs(fft.rfft(influences)) ** 2 @ noise / len(y) ** 2
    chance = _CHANCE**2 * variances / np.maximum(coef**2, 1e-30)
    return coef * (1 - chance.clip(max=1) ** 2)
