"""Conformal intervals: as wide as the errors that the model made on held-out rows."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..._utils._by_series import ByGroup
from ..._utils._fitting import warn_caller
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._order_statistics import LEVELS, levels_of, look_up, order_statistics

# A mean error counts only beyond this many of its standard errors.
_CHANCE = 3.0


class FewErrorsWarning(UserWarning):
    """A quantile lies beyond the largest calibration error."""


@stored("conformal")
@dataclass(frozen=True)
class Conformal(ByGroup):
    """Quantiles of the absolute calibration errors, for each step ahead.

    Attributes
    ----------
    quantiles : ndarray of shape (n_groups, n_levels, horizon, n_targets)
    counts : ndarray of shape (horizon,)
        The fewest errors that any group and target has at each step.
    means : ndarray of shape (n_groups, horizon, n_targets) or None
        The mean errors, less what may be chance.
    """

    quantiles: Floats
    counts: Ints
    means: Floats | None = None

    series_axes: ClassVar[dict[str, int]] = {"quantiles": 0, "means": 0}

    @classmethod
    def fit(cls, errors: Floats, group: Ints, n_groups: int) -> Self:
        table, counts = order_statistics(np.abs(errors), group, n_groups, LEVELS, 1000)
        table[:, 0] = 0.0
        return cls(table, counts.min(axis=(0, 1, 3)), _means(errors, group, n_groups))

    def check(self, horizon: int, probabilities: Floats) -> None:
        """Refuse steps that were not calibrated, and warn if the errors are too few."""
        if horizon > len(self.counts):
            raise ValueError(
                f"The intervals were calibrated up to horizon={len(self.counts)}; "
                f"got {horizon}. Fit with a longer horizon."
            )
        count, level = self.counts[:horizon].min(), levels_of(probabilities).max()
        if level > count / (count + 1):
            warn_caller(
                f"Only {count} calibration errors stand behind some steps, too few for "
                f"level={level:g}. The largest is used, and the interval may be too "
                "narrow. Use a longer calibration.",
                FewErrorsWarning,
            )

    def offsets(self, group: Ints, probabilities: Floats) -> Floats:
        """How far each quantile lies from the forecast, symmetrically about it."""
        widths = [look_up(self.quantiles, level) for level in levels_of(probabilities)]
        return (np.stack(widths, axis=-1) * np.sign(probabilities - 0.5))[group]

    def growth(self, group: Ints) -> Floats:
        """The p for which errors grew like ``step ** p`` in the horizon's last half.

        It has shape (n, n_targets). If unmeasurable, it is a random walk's 0.5.
        """
        widths, horizon = look_up(self.quantiles, 0.8), len(self.counts)
        half = (horizon + 1) // 2
        with np.errstate(divide="ignore", invalid="ignore"):
            power = np.log(widths[:, -1] / widths[:, half - 1]) / np.log(horizon / half)
        return np.nan_to_num(power, nan=0.5).clip(0, 1)[group]


def _means(errors: Floats, group: Ints, n_groups: int) -> Floats:
    """Each group's mean errors. The origins of a group lie together."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    known = np.nan_to_num(errors, posinf=0.0, neginf=0.0)
    count, total, squares = (
        np.add.reduceat(own, starts, dtype=float)
        for own in (~np.isnan(errors), known, known**2)
    )
    # Forecasts h steps ahead overlap, so at worst one in h has an error of its own.
    steps = np.arange(1, errors.shape[1] + 1)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / count
        chance = _CHANCE**2 * (squares / count - mean**2) * steps / count / mean**2
        kept = np.nan_to_num(mean * (1 - chance.clip(max=1) ** 2))
    means = np.zeros((n_groups, *errors.shape[1:]))
    means[group[starts]] = kept
    return means
