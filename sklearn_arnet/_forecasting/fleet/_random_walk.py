"""The forecast of a series that has no model, and bands where a model has none."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from ..._utils._state import stored
from ..._utils._types import Floats
from .._last_values import LastValues
from .._model import with_offsets

# A series that stayed the same for this many steps is constant, as it would be alone.
_STEPS_TO_VOUCH = 20
# A size that is borrowed from other series is a rough guess, so its tails are heavy.
_BORROWED_FREEDOM = 3


@stored("typical series")
class TypicalSeries(NamedTuple):
    """What the series of the fit lend to one with too few values, for each target.

    Attributes
    ----------
    level, spread : ndarray
        The mean and the deviation of their last values.
    step, relative_step : ndarray
        The median size of their steps, and of that over their last value, or else 0.
    """

    level: Floats
    spread: Floats
    step: Floats
    relative_step: Floats

    @classmethod
    def of(cls, last: LastValues) -> Self:
        pairs = zip(last.values[..., -1].T, last.step_size()[0].T, strict=True)
        return cls(*np.transpose([_typical(*pair) for pair in pairs]))

    def as_last_values(self, n_origins: int) -> LastValues:
        """For origins of which nothing is known but this."""
        last = LastValues.unknown(n_origins, len(self.level))
        last.values[..., -1], last.ages[..., -1] = self.level, 0
        return last


def _typical(levels: Floats, steps: Floats) -> list[float]:
    known = levels[~np.isnan(levels)]
    level = known.sum() / max(len(known), 1)
    spread = np.hypot.reduce(np.append(known - level, 0)) / np.sqrt(max(len(known), 1))
    is_sized = (steps > 0) & (levels != 0)
    sizes = steps[steps > 0], steps[is_sized] / np.abs(levels[is_sized])
    return [level, spread, *(np.median(own) if len(own) else 0.0 for own in sizes)]


def random_walk(
    last: LastValues, typical: TypicalSeries, horizon: int, probabilities: Floats
) -> Floats:
    """The last values and then their quantiles: (n_origins, horizon, n_targets, -1)."""
    latest = last.values[..., -1]
    forecasts = np.where(np.isnan(latest), typical.level, latest)[:, None]
    offsets = _offsets(last, typical, horizon, probabilities)
    return with_offsets(forecasts.repeat(horizon, axis=1), offsets)


def with_finite_bands(
    results: Floats, last: LastValues, typical: TypicalSeries, probabilities: Floats
) -> Floats:
    """Give a forecast whose model could not tell its noise a random walk's bands.

    They are no narrower than those of an earlier step, which may have been exploding.
    """
    forecasts = results[..., :1]
    is_known = np.isfinite(results).all(axis=-1, keepdims=True)
    with np.errstate(over="ignore", invalid="ignore"):
        widths = np.where(is_known, np.abs(results[..., 1:] - forecasts), 0.0)
        own = np.abs(_offsets(last, typical, results.shape[1], probabilities))
        widths = np.maximum(np.maximum.accumulate(widths, axis=1), own)
    guessed = with_offsets(forecasts[..., 0], widths * np.sign(probabilities - 0.5))
    return np.where(is_known | ~np.isfinite(forecasts), results, guessed)


def _offsets(
    last: LastValues, typical: TypicalSeries, horizon: int, probabilities: Floats
) -> Floats:
    """From Student's t, with a series' own steps if they tell their size."""
    latest = last.values[..., -1, None]
    noise, count = (own[..., None] for own in last.step_size())
    size = np.abs(np.where(np.isnan(latest), typical.level[:, None], latest))
    lent = np.maximum(typical.step[:, None], typical.relative_step[:, None] * size)
    # Where no series has ever moved, only the values themselves give a scale.
    lent = np.where(lent > 0, lent, np.where(size > 0, size, 1.0)) / np.sqrt(count + 1)
    # n steps without a change vouch for an interval up to the level n / (n + 1).
    is_lent = (noise == 0) & (count < _STEPS_TO_VOUCH)
    is_lent = is_lent & (np.abs(2 * probabilities - 1) > count / (count + 1))
    heavy = stdtrit(_BORROWED_FREEDOM, probabilities)
    own = noise * stdtrit(np.maximum(count, 1), probabilities)
    steps = last.n_missing[:, None] + np.arange(1, horizon + 1)[:, None]
    offsets = np.where(is_lent, lent * heavy, own)[:, None] * np.sqrt(steps)[..., None]
    # A series with no value at all may lie wherever the others do.
    return offsets + (np.isnan(latest) * typical.spread[:, None] * heavy)[:, None]
