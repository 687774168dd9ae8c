"""Maximising many ETS likelihoods side by side, by Levenberg-Marquardt.

A *search* fits one form to one series, and has a *descent* from each of its starting
points. All descents take their steps together, as rows of arrays. One that falls far
behind the best of its series is paused, but none depends on those of another series.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..._utils._types import Floats, Ints, Mask
from ._core import one_step_forecasts
from ._state import SmoothingState

# The usual gap in AICc past which a model has essentially no support.
DECISIVE_AICC = 10
# Less damping changes no step, and a search that needs more has stalled.
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e12
# Every descent takes `_HEAD_START` steps. After that it is paused if `_PATIENCE` more
# steps at its recent pace would not catch up. The leading form is given far more
# patience, since its fit is the one that is kept.
_HEAD_START, _PATIENCE, _PATIENCE_OF_LEADER = 5, 25, 10_000
# The recent pace is the last gain, or this share of the pace before if that is more.
_PACE_MEMORY = 0.4
# This bounds the memory of the derivatives.
_CELLS_AT_ONCE = 2**18


class FormSearch(NamedTuple):
    """The fit of one form to one series.

    Attributes
    ----------
    low, high, nudge : ndarray
        The bounds of the first coordinates of a point, and the steps of their finite
        differences. Any further coordinates keep their starting values.
    perfect_loss : float
        A loss this small is only rounding, and ends the search.
    contest, handicap
        Searches with the same `contest` compete by ``n * log(loss) + handicap``, which
        is their AICc less a constant.
    """

    starts: list[SmoothingState]
    y: Floats
    low: Floats
    high: Floats
    nudge: Floats
    perfect_loss: float
    contest: Hashable
    handicap: float


class Constraints(NamedTuple):
    """The settings that all searches share.

    If gamma is estimated, it is searched as a share of 1 - alpha. The usual constraint
    ``gamma < 1 - alpha`` then becomes a plain bound.
    """

    gamma_is_share: bool
    max_iter: int
    tol: float


class Optimum(NamedTuple):
    """Where a search ended. The loss is infinite if the recursion diverged."""

    state: SmoothingState
    loss: float
    n_iter: int
    converged: bool


class _TrialPoints(NamedTuple):
    """Points, with the quadratic model of the loss around each."""

    point: Floats
    loss: Floats
    gradient: Floats
    curvature: Floats


class _Descents:
    """The descents of searches that have one kind of recursion and one shape."""

    def __init__(self, searches: list[FormSearch], constraints: Constraints) -> None:
        self.searches, self.constraints = searches, constraints
        self.owner = np.repeat(range(len(searches)), [len(s.starts) for s in searches])
        starts = [start for search in searches for start in search.starts]
        self.form, self.size = starts[0].form, len(searches[0].low)
        self.y = np.full((len(searches), _padded_length(searches[0].y)), np.nan)
        for row, search in zip(self.y, searches, strict=True):
            row[: len(search.y)] = search.y
        self.low, self.high, self.nudge, self.perfect_loss = (
            np.array([getattr(search, name) for search in searches])[self.owner]
            for name in ("low", "high", "nudge", "perfect_loss")
        )
        self.is_relative = np.array([start.form.error == "mul" for start in starts])
        point = np.array([start.as_point() for start in starts])
        self.best = _TrialPoints(
            point,
            np.full(len(point), np.inf),
            np.zeros((len(point), self.size)),
            np.zeros((len(point), self.size, self.size)),
        )
        self.damping = np.full(len(point), 1e-2)
        self.n_trials = np.zeros(len(point), dtype=int)
        self.converged = np.zeros(len(point), dtype=bool)

    def iterate(self, rows: Ints) -> None:
        """Take one step in each of these descents."""
        at_once = max(1, _CELLS_AT_ONCE // (self.size * self.y.shape[1]))
        for start in range(0, len(rows), at_once):
            part = rows[start : start + at_once]
            best = _TrialPoints(*(field[part] for field in self.best))
            self._judge(part, best, self._try(part, self._propose(part, best)))

    def optima(self) -> list[Optimum]:
        """The best descent of each search."""
        by_loss = np.lexsort((self.best.loss, self.owner))
        winners = by_loss[np.diff(self.owner, prepend=-1) > 0]
        points = self._complete(self.best.point[winners])
        return [
            Optimum(
                SmoothingState.from_point(search.starts[0].form, point),
                float(self.best.loss[row]),
                int(self.n_trials[row]) - 1,
                bool(self.converged[row]),
            )
            for search, row, point in zip(self.searches, winners, points, strict=True)
        ]

    def _complete(self, points: Floats) -> Floats:
        """Turn gamma's share into gamma, in place."""
        if self.constraints.gamma_is_share:
            points[..., 2] *= 1 - points[..., 0]
        return points

    def _propose(self, rows: Ints, best: _TrialPoints) -> Floats:
        """A damped Gauss-Newton step in the coordinates that no bound holds back."""
        point, low, high = best.point.copy(), self.low[rows], self.high[rows]
        head, axes = point[:, : self.size], np.arange(self.size)
        pressed = np.where(best.gradient > 0, head <= low, head >= high)
        diagonal = best.curvature[:, axes, axes]
        moves = ~pressed & (diagonal > 1e-300)
        unit = np.where(moves, diagonal**-0.5, 0.0)
        system = best.curvature * unit[:, :, None] * unit[:, None]
        system[:, axes, axes] += np.where(moves, self.damping[rows, None], 1.0)
        step = unit * np.linalg.solve(system, (unit * best.gradient)[..., None])[..., 0]
        np.clip(head - step, low, high, out=head)
        return point

    def _try(self, rows: Ints, point: Floats) -> _TrialPoints:
        """Evaluate each point, and a neighbour along each coordinate."""
        axes, is_free = np.arange(self.size), self.low[rows] < self.high[rows]
        points = np.repeat(point[:, None], 1 + self.size, axis=1)
        points[:, 1 + axes, axes] += self.nudge[rows] * is_free
        y = self.y[self.owner[rows]]
        means = one_step_forecasts(self.form, self._complete(points), y)
        loss, gradient, curvature = _quadratic(means, y, self.is_relative[rows])
        per_nudge = is_free / self.nudge[rows]
        curvature *= per_nudge[:, :, None] * per_nudge[:, None]
        return _TrialPoints(point, loss, gradient * per_nudge, curvature)

    def _judge(self, rows: Ints, best: _TrialPoints, trial: _TrialPoints) -> None:
        """Keep the trials that are better, and adapt the damping by Nielsen's rule."""
        step, gain = (trial.point - best.point)[:, : self.size], best.loss - trial.loss
        bend = np.vecdot(best.curvature, step[:, None])
        promised = np.abs(np.vecdot(step, 2 * best.gradient + bend))
        better = (gain > 0) & np.isfinite(trial.curvature).all(axis=(1, 2))
        for kept, tried in zip(self.best, trial, strict=True):
            kept[rows[better]] = tried[better]
        quality = np.where(self.n_trials[rows] == 0, 0.5, gain / promised)
        change = np.where(better, np.fmax(1 / 3, 1 - (2 * quality - 1) ** 3), 4.0)
        self.damping[rows] = np.maximum(self.damping[rows] * change, _LEAST_DAMPING)
        self.n_trials[rows] += 1
        loss = self.best.loss[rows]
        self.converged[rows] = (
            (np.maximum(np.abs(gain), promised) < self.constraints.tol * loss)
            | (loss <= self.perfect_loss[rows])
            | (self.damping[rows] > _MOST_DAMPING)
        )


def _quadratic(
    means: Floats, y: Floats, is_relative: Mask
) -> tuple[Floats, Floats, Floats]:
    """The loss at each point, and its Gauss-Newton model in units of the nudges.

    `means` holds a point's forecasts and then its neighbours'. The loss is a sum of
    squared errors that falls as the likelihood rises. For that, relative errors are
    multiplied by the geometric mean of the forecasts. `means` is overwritten, since a
    new array of its size costs as much as all the arithmetic.
    """
    mean, changes = means[:, 0].copy(), means[:, 1:]
    changes -= mean[:, None]
    seen = ~np.isnan(y)
    n_seen, relative = seen.sum(axis=1, keepdims=True), seen & is_relative[:, None]
    unit = np.where(relative, np.abs(mean), 1.0)
    factor = np.exp(np.log(unit).sum(axis=1, keepdims=True) / n_seen) / unit
    residuals = np.where(seen, (y - mean) * factor, 0.0)
    growth = np.vecdot(changes, np.where(relative, 1 / mean / n_seen, 0.0)[:, None])
    changes *= np.where(relative, -factor * y / mean, -1.0 * seen)[:, None]
    means[:, 0] = residuals
    loss, products = np.vecdot(residuals, residuals), changes @ means.mT
    # The geometric mean adds `outer(growth, residuals)` to the changes, which is
    # cheaper to add to their products.
    pull, growth_of_loss = products[:, :, 0], growth * loss[:, None]
    mixed = growth[:, :, None] * (pull + growth_of_loss / 2)[:, None]
    return loss, pull + growth_of_loss, products[:, :, 1:] + mixed + mixed.mT


def _padded_length(y: Floats) -> int:
    return -(-len(y) // 32) * 32


def _kind(search: FormSearch) -> Hashable:
    """Searches of one kind have the same recursion and shapes, and share arrays."""
    form = search.starts[0].form
    shape = form.period, len(search.low), _padded_length(search.y)
    return form.trend == "mul", form.seasonal, shape


def _least_by(labels: Ints, values: Floats) -> Floats:
    """For each value, the least of those with its label."""
    least = np.full(labels.max() + 1, np.inf)
    np.minimum.at(least, labels, values)
    return least[labels]


def _race(
    groups: list[_Descents], owner: Ints, searches: list[FormSearch], max_iter: int
) -> None:
    """Step until every descent has ended, or is too far behind to matter.

    `owner` gives the number of the search to which each descent belongs.
    """
    numbers: dict[Hashable, int] = {}
    contest = np.array([numbers.setdefault(s.contest, len(numbers)) for s in searches])
    n_seen = np.array([np.count_nonzero(~np.isnan(s.y)) for s in searches])[owner]
    handicap = np.array([search.handicap for search in searches])[owner]
    floor = np.concatenate([group.perfect_loss for group in groups])
    cuts = np.cumsum([len(group.owner) for group in groups])[:-1]
    active = np.ones(len(owner), dtype=bool)
    deviance, pace = np.full(len(owner), np.inf), n_seen / 10
    while active.any():
        for group, own in zip(groups, np.split(active, cuts), strict=True):
            group.iterate(np.flatnonzero(own))
        loss = np.concatenate([group.best.loss for group in groups])
        before, deviance = deviance, n_seen * np.log(np.maximum(loss, floor))
        gain = np.where(np.isfinite(before), before - deviance, 0.0)
        pace = np.where(gain > 0, np.maximum(gain, _PACE_MEMORY * pace), pace)

        own_best = _least_by(owner, deviance)
        leader = _least_by(contest[owner], deviance + handicap)
        leads = own_best + handicap <= leader
        hope = deviance - pace * np.where(leads, _PATIENCE_OF_LEADER, _PATIENCE)
        may_matter = (hope <= own_best) & (hope + handicap <= leader + DECISIVE_AICC)
        n_trials = np.concatenate([group.n_trials for group in groups])
        active = ~np.concatenate([group.converged for group in groups])
        active &= (may_matter | (n_trials <= _HEAD_START)) & (n_trials <= max_iter)


def optimise(searches: list[FormSearch], constraints: Constraints) -> list[Optimum]:
    """The best point of each search. One that cannot win its contest stops early."""
    kinds = defaultdict(list)
    for number, search in enumerate(searches):
        kinds[_kind(search)].append(number)
    members = list(kinds.values())
    groups = [_Descents([searches[k] for k in own], constraints) for own in members]
    optima: dict[int, Optimum] = {}
    if groups:
        owners = [np.take(own, g.owner) for own, g in zip(members, groups, strict=True)]
        _race(groups, np.concatenate(owners), searches, constraints.max_iter)
    for own, group in zip(members, groups, strict=True):
        optima.update(zip(own, group.optima(), strict=True))
    return [optima[number] for number in range(len(searches))]
