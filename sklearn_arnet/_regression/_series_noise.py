"""How noisy each series of a pooled model is, beside the noise of them all."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._design._recover import as_design
from .._features._buffers import Buffers
from .._tables._panel import Panel
from .._utils._segments import count_within
from .._utils._state import stored
from .._utils._types import Floats, Ints
from ._fits import Fits
from ._specification import Specification

# More rows would hardly change the estimate, and older ones say less of today's noise.
_MOST_ROWS = 400


def _tally(
    fits: Fits, spec: Specification, panel: Panel, buffers: Buffers, series: Floats
) -> Floats:
    """The count and sum of each series' squared one-step errors, in pooled noise."""
    assert fits.coef is not None
    assert fits.intercept is not None
    assert fits.noise is not None
    n_after = panel.n_rows.repeat(panel.n_rows) - count_within(panel.bounds)
    rows = np.flatnonzero(n_after <= _MOST_ROWS)
    cells, coef, means = (
        buffers.position[rows],
        fits.coef[0, 0, spec.targets],
        fits.fill[0],
    )
    design = as_design(spec.features.at(series, cells, panel.covariates.T[rows]))
    fitted = (
        design.predict(coef.T, means)
        + fits.intercept[0, 0, spec.targets]
        + coef @ means
    )
    errors = series[spec.target_buffers][:, cells].T - fitted
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        squares = (errors / fits.noise[0, 0, spec.targets]) ** 2
    is_used = np.isfinite(squares) & ~design.incomplete_rows[:, None]
    is_used &= ~np.isnan(panel.values[spec.target_buffers][:, rows].T)
    starts = rows.searchsorted(panel.bounds[:-1])
    return np.add.reduceat([is_used, np.where(is_used, squares, 0.0)], starts, axis=1)


def _log_ratio(tally: Floats) -> tuple[Floats, Floats]:
    """The log of each series' noise over the pooled one, and its precision."""
    count, total = tally
    ratio = np.where(total > 0, total / np.maximum(count, 1), 1.0)
    return np.log(ratio) / 2, np.where(total > 0, 2 * count, 0.0)


@stored("series noise")
@dataclass(frozen=True)
class SeriesNoise:
    """A series with few rows is drawn toward the others, as far as those are alike.

    Attributes
    ----------
    tally : ndarray of shape (2, n_series, n_targets)
    centre, variance : ndarray of shape (n_targets,)
        Those of the log ratios among the `n_fitted` series, less their sampling error.
    """

    tally: Floats
    n_fitted: int
    centre: Floats
    variance: Floats

    @classmethod
    def fit(
        cls,
        fits: Fits,
        spec: Specification,
        panel: Panel,
        buffers: Buffers,
        series: Floats,
    ) -> Self:
        tally = _tally(fits, spec, panel, buffers, series)
        logs, precision = _log_ratio(tally)
        total = np.maximum(precision.sum(axis=0), 1)
        centre = (precision * logs).sum(axis=0) / total
        n_free = np.maximum((precision > 0).sum(axis=0) - 1, 0)
        variance = ((precision * (logs - centre) ** 2).sum(axis=0) - n_free) / total
        # One series says nothing of how the next may differ: let that speak for itself.
        variance = np.where(n_free, np.maximum(variance, 0), 1.0)
        return cls(tally, panel.n_series, centre, variance)

    def needs(self, panel: Panel) -> bool:
        """Whether some of these later rows are of a series that came after the fit."""
        return bool(panel.codes.max() >= self.n_fitted)

    def update(
        self,
        fits: Fits,
        spec: Specification,
        panel: Panel,
        buffers: Buffers,
        series: Floats,
    ) -> "SeriesNoise":
        tally = self._up_to(panel.codes.max())
        is_late = panel.codes >= self.n_fitted
        tally[:, panel.codes[is_late]] += _tally(fits, spec, panel, buffers, series)[
            :, is_late
        ]
        return SeriesNoise(tally, self.n_fitted, self.centre, self.variance)

    def factor(self, codes: Ints) -> Floats:
        """The root of each series' expected squared ratio, of shape (n, n_targets)."""
        logs, precision = _log_ratio(self._up_to(codes.max())[:, codes])
        doubt = self.variance / (1 + self.variance * precision)
        expected = np.exp(
            self.centre + doubt * precision * (logs - self.centre) + doubt
        )
        # The pooled noise is that of the one series fitted, or all that is known.
        is_pooled = (precision == 0) | ((codes < self.n_fitted) & (self.n_fitted == 1))[
            :, None
        ]
        return np.where(is_pooled, 1.0, expected)

    def _up_to(self, code: np.integer) -> Floats:
        """A copy of the tally, with zeros for the series that it does not have."""
        n_new = max(int(code) + 1 - self.tally.shape[1], 0)
        return np.pad(self.tally, [(0, 0), (0, n_new), (0, 0)])
