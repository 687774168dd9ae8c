"""The noise of each series of a pooled model, relative to the pooled noise."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ...._design._recover import as_design
from ...._features._buffers import Buffers
from ...._tables._panel import Panel
from ...._utils._by_series import BySeries
from ...._utils._state import stored
from ...._utils._types import Floats, Ints
from .._specification import Specification
from ._fits import Fits

# Errors are summed in blocks that end this many rows before a series' last. More would
# hardly change the estimate.
_BLOCKS = np.array([24, 60, 120, 240, 400])
# Only recent errors are used if they predict the noise better by this many standard
# errors, judged on at least this many series.
_DECISIVE_GAIN, _FEWEST_SERIES = 3, 10
# Fewer errors may be small by chance, so they cannot narrow a series' bands.
_FEWEST_ERRORS = 10


def tally_errors(
    fits: Fits, spec: Specification, panel: Panel, buffers: Buffers, series: Floats
) -> Floats:
    """Count and sum each series' squared one-step errors, over the pooled variance.

    The result has shape (n_blocks, 2, n_series, n_targets).
    """
    assert fits.coef is not None
    assert fits.intercept is not None
    assert fits.noise is not None
    # The edges of each series' blocks, oldest first, among the rows that are used.
    n_used = panel.n_rows.clip(max=_BLOCKS[-1])
    ends = n_used.cumsum()
    edges = ends[:, None] - np.minimum(np.append(_BLOCKS[::-1], 0), n_used[:, None])
    rows = np.arange(ends[-1]) + (panel.bounds[1:] - ends).repeat(n_used)
    cells = buffers.position[rows]
    coef, means = fits.coef[0, 0, spec.targets], fits.fill[0]
    covariates = panel.covariates[: spec.n_covariates, rows].T
    design = as_design(spec.features.at(series, cells, covariates))
    errors = design.predict(coef.T, means).T
    errors += (fits.intercept[0, 0, spec.targets] + coef @ means)[:, None]
    errors -= series[spec.target_buffers].take(cells, axis=1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        errors /= fits.noise[0, 0, spec.targets, None]
        squares = np.square(errors, out=errors)
    is_used = np.isfinite(squares) & ~design.incomplete_rows
    is_used &= ~np.isnan(panel.values)[spec.target_buffers].take(rows, axis=1)
    squares[~is_used] = 0.0
    is_filled = np.diff(edges) > 0
    sums = np.zeros((2, len(squares), *is_filled.shape))
    for total, part in zip(sums, (is_used, squares), strict=True):
        starts = edges[:, :-1][is_filled]
        total[:, is_filled] = np.add.reduceat(part, starts, axis=1, dtype=float)
    return sums.transpose(3, 0, 2, 1)[::-1]


def _log_ratio(tally: Floats) -> tuple[Floats, Floats]:
    """The log of each series' noise over the pooled one, and its precision."""
    count, total = tally
    ratio = np.where(total > 0, total / np.maximum(count, 1), 1.0)
    return np.log(ratio) / 2, np.where(total > 0, 2 * count, 0.0)


def _telling_rows(blocks: Floats) -> Floats:
    """The tally of all blocks or, if the series' noise drifts, of the recent ones.

    It drifts if fewer of the earlier blocks foretell the last one's noise decisively
    better than all of them do.
    """
    latest, precision = _log_ratio(blocks[0])
    is_judged = (precision > 0) & (blocks[1, 1] > 0)
    n_blocks = len(blocks)
    if is_judged.sum() >= _FEWEST_SERIES:
        guesses = np.array([_log_ratio(own)[0] for own in blocks[1:].cumsum(axis=0)])
        losses = np.abs(guesses - latest)[:, is_judged]
        best = int(losses.mean(axis=1).argmin())
        gains = losses[-1] - losses[best]
        if gains.mean() * np.sqrt(len(gains)) > _DECISIVE_GAIN * gains.std():
            n_blocks = best + 2
    return blocks[:n_blocks].sum(axis=0)


@stored("series noise")
@dataclass(frozen=True)
class SeriesNoise(BySeries):
    """Each series' noise, shrunk toward the others' if it has few rows.

    The more alike the series are, the stronger is the shrinkage.

    Attributes
    ----------
    tally : ndarray of shape (2, n_series, n_targets)
    centre, variance : ndarray of shape (n_targets,)
        Those of the log ratios among the `n_fitted` series, less their sampling error.
    is_late : ndarray of shape (n_series,)
        Which series came after the fit. By default, all but the first `n_fitted`.
    """

    tally: Floats
    n_fitted: int
    centre: Floats
    variance: Floats
    is_late: Any = None

    series_axes: ClassVar[dict[str, int]] = {"tally": 1, "is_late": 0}
    series_blanks: ClassVar[dict[str, Any]] = {"is_late": True}

    def __post_init__(self) -> None:
        if self.is_late is None:
            object.__setattr__(self, "is_late", np.zeros(self.n_fitted, dtype=bool))
        super().__post_init__()

    @classmethod
    def of(cls, blocks: Floats) -> Self:
        """Fit on what `tally_errors` found for all the training series."""
        tally = _telling_rows(blocks)
        logs, precision = _log_ratio(tally)
        total = np.maximum(precision.sum(axis=0), 1)
        centre = (precision * logs).sum(axis=0) / total
        n_free = np.maximum((precision > 0).sum(axis=0) - 1, 0)
        variance = ((precision * (logs - centre) ** 2).sum(axis=0) - n_free) / total
        # One series cannot show how much series differ. Assume that they differ a lot,
        # so that a new one is judged by its own errors.
        variance = np.where(n_free, np.maximum(variance, 0), 1.0)
        return cls(tally, tally.shape[1], centre, variance)

    def needs(self, panel: Panel) -> bool:
        """Whether some of these later rows are of a series that came after the fit."""
        return bool(self.is_late[panel.codes].any())

    def update(
        self,
        fits: Fits,
        spec: Specification,
        panel: Panel,
        buffers: Buffers,
        series: Floats,
    ) -> "SeriesNoise":
        tally, is_late = self.tally.copy(), self.is_late[panel.codes]
        later = tally_errors(fits, spec, panel, buffers, series).sum(axis=0)
        tally[:, panel.codes[is_late]] += later[:, is_late]
        return replace(self, tally=tally)

    def factor(self, codes: Ints) -> Floats:
        """The root of each series' expected squared ratio, of shape (n, n_targets)."""
        logs, precision = _log_ratio(self.tally[:, codes])
        uncertainty = self.variance / (1 + self.variance * precision)
        expected = np.exp(
            self.centre + uncertainty * precision * (logs - self.centre) + uncertainty
        )
        # A few errors may be small by chance, or because the fit bent to meet them.
        expected = np.where(
            precision < 2 * _FEWEST_ERRORS, np.maximum(expected, 1), expected
        )
        # The factor is 1 for a series without errors, and for the only series in the
        # fit.
        is_alone = ~self.is_late[codes] & (self.n_fitted == 1)
        return np.where((precision == 0) | is_alone[:, None], 1.0, expected)

    def up_to(self, n_series: int) -> Self:
        """With an empty tally for each of so many series that it does not have."""
        if (n_new := n_series - self.n_series) <= 0:
            return self
        return replace(self, tally=np.pad(self.tally, [(0, 0), (0, n_new), (0, 0)]))
