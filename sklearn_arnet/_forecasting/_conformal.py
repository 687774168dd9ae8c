"""Conformal intervals: as wide as the errors that the model made on held-out rows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._tables._panel import Panel
from .._utils._fitting import warn_caller
from .._utils._state import stored
from .._utils._types import Floats, Ints
from ._groups import Groups
from ._model import Origins
from ._statistics import Statistics

# Errors are kept as their quantiles at these levels, in thousandths, so that the size
# of a fitted forecaster does not depend on how many there were.
_LEVELS = np.r_[0:800:50, 800:970:10, 970:1000:5, 997, 998, 999, 1000]


@stored("conformal")
@dataclass(frozen=True)
class Conformal:
    """Quantiles of the absolute calibration errors, for each step ahead.

    Each series' errors are counted in its mean absolute change, so that series of
    different sizes can pool them.

    Attributes
    ----------
    levels : ndarray of shape (n_levels,)
    quantiles : ndarray of shape (n_groups, n_levels, horizon, n_targets)
        There is one group if the series are pooled, and else one for each.
    counts : ndarray of shape (horizon,)
        The fewest errors that any group and target has at each step.
    statistics : Statistics
        Those of the rows `targets` of the panel's values.
    """

    levels: Floats
    quantiles: Floats
    counts: Ints
    statistics: Statistics
    targets: list[int]

    @classmethod
    def of(
        cls, panel: Panel, targets: list[int], errors: Floats, rows: Ints, pooled: bool
    ) -> Self:
        """From the errors of the forecasts made just after these rows of the panel."""
        statistics = Statistics.of(panel.values[targets], panel.bounds)
        codes = panel.series_of(rows)
        groups = Groups(np.zeros_like(codes) if pooled else codes)
        scores = np.abs(errors) / statistics.change.T[codes, None]
        scores = np.sort(groups.stack(scores, np.nan), axis=1)
        counts = (~np.isnan(scores)).sum(axis=1, keepdims=True)
        if len(groups.models) < (1 if pooled else panel.n_series) or not counts.all():
            raise ValueError(
                f"The calibration rows give no error for some of the {errors.shape[1]} "
                "steps ahead. Make calibration longer than horizon, and cover observed "
                "values of every series with it."
            )
        # The ceil((n + 1) * level)-th smallest of n errors covers the next with at
        # least that probability.
        ranks = -(-(counts + 1) * _LEVELS[:, None, None] // 1000)
        quantiles = np.take_along_axis(scores, ranks.clip(1, counts) - 1, axis=1)
        quantiles[:, 0] = 0.0
        fewest = counts.min(axis=(0, 1, 3))
        return cls(_LEVELS / 1000, quantiles, fewest, statistics, targets)

    def update(self, panel: Panel) -> Self:
        values = panel.values[self.targets]
        later = self.statistics.update(values, panel.bounds, panel.codes)
        return replace(self, statistics=later)

    def offsets(self, origins: Origins, probabilities: Floats) -> Floats:
        """How far each quantile lies from the forecast, symmetrically about it."""
        horizon, codes = origins.horizon, origins.codes
        if horizon > len(self.counts):
            raise ValueError(
                f"The intervals were calibrated up to horizon={len(self.counts)}; "
                f"got {horizon}. Fit with a longer horizon."
            )
        levels = np.abs(2 * probabilities - 1).round(14)
        count = self.counts[:horizon].min()
        if levels.max() > count / (count + 1):
            warn_caller(
                f"Only {count} calibration errors stand behind some steps, too few for "
                f"level={levels.max():g}. The largest is used, and the interval may be "
                "too narrow. Use a longer calibration.",
                UserWarning,
            )
        widths = np.stack([self._width(level)[:, :horizon] for level in levels], -1)
        offsets = widths * np.sign(probabilities - 0.5)
        offsets = offsets if len(offsets) == 1 else offsets[codes]
        return offsets * self.statistics.change.T[codes, None, :, None]

    def _width(self, level: float) -> Floats:
        above = self.levels.searchsorted(level)
        if self.levels[above] == level:
            return self.quantiles[:, above]
        low, high = self.levels[above - 1 : above + 1]
        share = (high - level) / (high - low)
        lower, upper = self.quantiles[:, above - 1], self.quantiles[:, above]
        return (1 - share) * upper + share * lower
