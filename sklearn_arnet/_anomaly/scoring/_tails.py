"""The chance that a statistic is as large as it is, from the sizes that it has had."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from ..._utils._state import stored
from ..._utils._types import Floats, Mask
from ._state import ByStream
from ._statistics import SPANS

# The bins are even in log(1 + log(1 + size)): fine among usual sizes, and reaching 1e6.
_N_BINS, _BIN_WIDTH = 96, 0.028
_EDGES = np.expm1(np.expm1(_BIN_WIDTH * np.arange(_N_BINS + 1)))
_MEMORY = 50_000
# The tail is extended from the sizes that these shares of the rows pass. The last
# leaves room for the incidents of a history, and grows until enough rows pass it.
_SHARES, _MOST_LAST_SHARE, _FEWEST_BEYOND = (0.1, 0.02, 0.002), 0.008, 16
# Before any row is seen, the sizes count as this many from a Laplace distribution.
_N_PRIOR = 30
_PRIOR = _N_PRIOR * np.exp(-_EDGES / 1.5) / 2
# The least rise of a size for each deviate. A Gaussian's is 1.25.
LEAST_SLOPE = 0.5
# A tail is never lighter than a Gaussian's, nor heavier than a Cauchy's.
_GROWTHS = 0.02, 2.5
# An estimate that errs low costs more alarms than one that errs high saves.
_SLOPE_MARGIN, _GROWTH_MARGIN = 0.15, 0.5
# With no more errors than this, nothing is judged.
_FEWEST_ROWS = 7


@stored("tails")
@dataclass(frozen=True)
class Tails(ByStream):
    """For each stream and statistic, a curve from its size to a normal deviate.

    The curve is straight between three quantiles. Beyond them its slope grows
    exponentially, as in Tukey's g distribution, which has the Gaussian and the
    lognormal among its cases and lies close to Student's and Poisson's.

    Attributes
    ----------
    counts : ndarray of shape (n_streams, n_statistics, n_bins)
    sizes, deviates : ndarray of shape (n_streams, n_statistics, 4)
        The corners of the curve, from zero on.
    slope, growth : ndarray of shape (n_streams, n_statistics, 1)
        The rise of the size at the last corner, and its rate of growth.
    is_ready : ndarray of shape (n_streams, 1)
        Whether enough errors have been seen to judge another.
    """

    counts: Floats
    sizes: Floats
    deviates: Floats
    slope: Floats
    growth: Floats
    is_ready: Mask

    @classmethod
    def blank(cls, n_streams: int) -> Self:
        return cls.of(np.zeros((n_streams, len(SPANS), _N_BINS)))

    @classmethod
    def of(cls, counts: Floats) -> Self:
        spans = SPANS[:, None]
        beyond = counts[..., ::-1].cumsum(axis=-1)[..., ::-1] + _PRIOR[:-1]
        n_rows = beyond[..., :1] + _PRIOR[0]
        shares = np.broadcast_to(_SHARES, (*counts.shape[:2], 3)).copy()
        shares[..., 2:] = (_FEWEST_BEYOND * spans / n_rows).clip(
            _SHARES[2], _MOST_LAST_SHARE
        )
        sizes = np.zeros((*counts.shape[:2], 4))
        sizes[..., 1:] = _sizes_passed(beyond, shares * n_rows)
        deviates = np.zeros_like(sizes)
        deviates[..., 1:] = -ndtri(shares)
        steps = deviates[..., 1:] - deviates[..., :-1]
        slopes = np.maximum((sizes[..., 1:] - sizes[..., :-1]) / steps, LEAST_SLOPE / 8)
        sizes[..., 1:] = (slopes * steps).cumsum(axis=-1)
        inner, outer = (np.maximum(slopes[..., k, None], LEAST_SLOPE) for k in (1, 2))
        between = (steps[..., 1:2] + steps[..., 2:]) / 2
        # The fewer rows lie beyond the last corner, the more may its tail be heavier.
        std_error = np.sqrt(spans / (shares[..., 2:] * n_rows + 1))
        growth = np.log(outer / inner) / between
        rise = growth.clip(*_GROWTHS) * (between + steps[..., 2:]) / 2
        slope = np.sqrt(inner * outer) * np.exp(rise) * (1 + _SLOPE_MARGIN * std_error)
        growth = (growth + _GROWTH_MARGIN * std_error).clip(*_GROWTHS)
        is_ready = n_rows[:, 0] > _N_PRIOR + _FEWEST_ROWS
        return cls(counts, sizes, deviates, slope, growth, is_ready)

    def learn(self, sizes: Floats, is_counted: Mask) -> Self:
        """Add sizes of shape (n_streams, n_statistics, n_cells)."""
        counted = np.maximum(sizes[is_counted], 0.0)
        bins = np.minimum(np.log1p(np.log1p(counted)) / _BIN_WIDTH, _N_BINS - 1)
        owners = np.flatnonzero(is_counted) // sizes.shape[-1]
        cells = owners * _N_BINS + bins.astype(np.intp)
        added = np.bincount(cells, minlength=self.counts.size)
        kept = np.exp(-is_counted.sum(axis=-1, keepdims=True) / _MEMORY)
        return self.of(self.counts * kept + added.reshape(self.counts.shape))

    def without_beyond(self, factor: float, is_chosen: Mask) -> Self:
        """Forget the chosen sizes that pass `factor` times the first corner."""
        is_beyond = _EDGES[:-1] > factor * np.maximum(self.sizes[..., 1:2], 1.0)
        return replace(self, counts=self.counts * ~(is_beyond & is_chosen[..., None]))

    def deviate(self, sizes: Floats) -> Floats:
        """The value that a standard normal passes as often as these sizes are."""
        excess = np.maximum(sizes - self.sizes[..., 3:], 0.0)
        beyond = np.log1p(self.growth * excess / self.slope) / self.growth
        return _interpolate(sizes, self.sizes, self.deviates) + beyond

    def size(self, deviate: float, chosen: slice) -> Floats:
        """The inverse of `deviate` for some statistics, with a last axis of one."""
        deviates, growth = self.deviates[:, chosen], self.growth[:, chosen]
        excess = np.maximum(deviate - deviates[..., 3:], 0.0)
        beyond = self.slope[:, chosen] * np.expm1(growth * excess) / growth
        return _interpolate(deviate, deviates, self.sizes[:, chosen]) + beyond


def _sizes_passed(beyond: Floats, n_passing: Floats) -> Floats:
    """The sizes that so many rows pass, given how many pass each bin's lower edge."""
    bins = (beyond[..., None, :] > n_passing[..., None]).sum(axis=-1)
    bins = bins.clip(1, _N_BINS - 1)
    more, fewer = (np.take_along_axis(beyond, k, axis=-1) for k in (bins - 1, bins))
    within = np.fmax(np.fmin((more - n_passing) / (more - fewer), 1.0), 0.0)
    return np.asarray(_EDGES[bins - 1] + within * (_EDGES[bins] - _EDGES[bins - 1]))


def _interpolate(x: Floats | float, xs: Floats, ys: Floats) -> Floats:
    """Follow the lines between corners that start at zero, and stay level outside."""
    widths = xs[..., 1:] - xs[..., :-1]
    slopes = (ys[..., 1:] - ys[..., :-1]) / widths
    return np.asarray(
        sum(
            np.minimum(np.maximum(x - xs[..., k, None], 0.0), widths[..., k, None])
            * slopes[..., k, None]
            for k in range(3)
        )
    )
