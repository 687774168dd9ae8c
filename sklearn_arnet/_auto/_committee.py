"""The candidates that have weight for one series, and how that series is read."""

from typing import NamedTuple

import numpy as np

from .._forecasting._local import Series
from .._utils._state import stored
from .._utils._types import Floats, Ints
from ._history import Bridged, Fences
from ._steps import between_knots
from ._views import Lens, Rule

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

    def extend(self, history: Bridged, later: Series) -> Bridged:
        before = history.y[-1] * self.unit if len(history.y) else np.nan
        y = self.fences.screen(later.y, before) / self.unit
        return history.followed_by(y, later.covariates, self.periods)

    def tame(self, paths: Floats, history: Bridged, ends: Ints, steps: Ints) -> Floats:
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

    def paths(self, history: Bridged, ends: Ints, ahead: Floats) -> Floats:
        """Where a candidate has no forecast, it takes that of the heaviest that has."""
        paths = np.concatenate(
            [lens.forecast(rules, history, ends, ahead) for lens, rules in self.members]
        )
        is_absent = np.isnan(paths)
        if not is_absent.any():
            return paths
        heaviest = np.where(is_absent.T, -1, self.weights.mean(axis=0)).argmax(axis=2).T
        return np.where(is_absent, np.take_along_axis(paths, heaviest[None], 0), paths)


def weights_at(knots: Floats, weights: Floats, steps: Ints) -> Floats:
    """The weights at each step, of shape (n_candidates, 1, n_steps)."""
    return (between_knots(knots, steps) @ weights).T[:, None]
