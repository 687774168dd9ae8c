"""From the forecasts of several models of one series to a single one."""

from typing import NamedTuple, Self

import numpy as np

from .._features._running import same_phase
from .._forecasting._knots import between_knots
from .._forecasting.intervals._predicted_bands import PredictedBands
from .._forecasting.paths._dependence import ErrorDependence
from .._utils._state import stored
from .._utils._types import Floats, Ints

# The share of the weight that is left once the most extreme forecasts are trimmed.
_MIDDLE = 0.6
# A forecast has exploded if it moves by this many times the series' range, and as many
# again for each of these steps, which leaves room for a trend.
_RANGES_TO_EXPLOSION, _STEPS_PER_ALLOWANCE = 10, 100


@stored("combination")
class Combination(NamedTuple):
    """The candidates that have weight for one series, and the bands about their mean.

    Attributes
    ----------
    weights : ndarray of shape (n_knots, n_names)
        They are interpolated between the steps ahead in `knots`.
    extremes : (float, float)
        The lowest and the highest training value.
    blended : (int, float) or None
        The number among `names` of the member whose own quantiles are blended with the
        bands, and their share.
    """

    names: tuple[str, ...]
    knots: Floats
    weights: Floats
    extremes: tuple[float, float]
    bands: PredictedBands
    dependence: ErrorDependence | None = None
    blended: tuple[int, float] | None = None

    def apply(self, paths: Floats, y: Floats, ends: Ints) -> tuple[Floats, ...]:
        """The forecast, the paths as they were combined, and their weights.

        `paths` has shape (n_names, n_origins, horizon). Where one is NaN, it copies the
        one with most weight among the rest, or the last season if there is none.
        """
        steps = np.arange(1, paths.shape[2] + 1)
        if (is_absent := np.isnan(paths)).any():
            heaviest = np.where(is_absent.T, -1, self.weights.mean(axis=0)).argmax(2).T
            period = self.bands.predictors.periods[0]
            others = np.where(
                is_absent.all(axis=0),
                y[same_phase(ends[:, None] - 1, steps, period)],
                np.take_along_axis(paths, heaviest[None], 0),
            )
            paths = np.where(is_absent, others, paths)
        paths = replace_explosive(paths, self.extremes, y[ends - 1], steps)
        weights = weights_at(self.knots, self.weights, steps)
        return combine(paths, weights), paths, weights

    def without(self, name: str) -> Self:
        is_kept = np.array(self.names) != name
        names = tuple(each for each in self.names if each != name)
        weights, blended = normalised(self.weights[:, is_kept]), None
        if self.blended and is_kept[self.blended[0]]:
            blended = int(is_kept[: self.blended[0]].sum()), self.blended[1]
        return self._replace(names=names, weights=weights, blended=blended)


def normalised(weights: Floats) -> Floats:
    """Make each row sum to 1. A row of zeros becomes even."""
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0)
    return weights / weights.sum(axis=1, keepdims=True)


def weights_at(knots: Floats, weights: Floats, steps: Ints) -> Floats:
    """The weights at each step, of shape (n_candidates, 1, n_steps)."""
    return (between_knots(knots, steps) @ weights).T[:, None]


def combine(paths: Floats, weights: Floats) -> Floats:
    """A weighted mean over the first axis, with the weight at both ends trimmed."""
    order = paths.argsort(axis=0)
    weights = np.take_along_axis(np.broadcast_to(weights, paths.shape), order, axis=0)
    reached = weights.cumsum(axis=0).clip((1 - _MIDDLE) / 2, (1 + _MIDDLE) / 2)
    shares = np.diff(reached, axis=0, prepend=(1 - _MIDDLE) / 2) / _MIDDLE
    paths = np.take_along_axis(paths, order, axis=0)
    # Averaging the gaps from one forecast gives an exact result where all agree.
    middle = paths[len(paths) // 2]
    return middle + (shares * (paths - middle)).sum(axis=0)


def replace_explosive(
    paths: Floats, extremes: tuple[float, float], last: Floats, steps: Ints
) -> Floats:
    """Give a candidate that exploded, or has no forecast, the others' median.

    If all exploded, they stop at the limit. `last` has the value before each origin.
    """
    last = last[:, None]
    span = np.maximum(extremes[1], last) - np.minimum(extremes[0], last)
    limit = _RANGES_TO_EXPLOSION * span * (1 + steps / _STEPS_PER_ALLOWANCE)
    is_sane = np.abs(paths - last) <= limit
    if is_sane.all():
        return paths
    ranked = np.sort(np.where(is_sane, paths, np.inf), axis=0)
    n_sane = is_sane.sum(axis=0, keepdims=True)
    middle = np.take_along_axis(ranked, np.maximum(n_sane - 1, 0) // 2, axis=0)
    direction = np.sign(np.nansum(np.sign(paths - last), axis=0))
    substitute = np.where(n_sane, middle, last + direction * limit)
    return np.where(is_sane, paths, substitute)
