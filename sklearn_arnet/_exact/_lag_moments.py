"""One view of one series, with the Gram matrices that its candidates share."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._design._block import LagBlock
from .._design._gram import gram
from .._design._matrix import Design
from .._design._problem import standardize
from .._features._running import running_mean
from .._forecasting.history._imputation import Bridged
from .._utils._types import Floats

_FEWEST_ROWS = 4
# Each run of rows that is left out adds a pass over the Gram matrix.
_MOST_OUTAGES = 50


class LagMoments(NamedTuple):
    """The covariances and means of a series at lag 0 and at each lag after it."""

    covariance: Floats
    mean: Floats
    n_rows: int

    def up_to(self, order: int) -> "LagMoments":
        own = slice(order + 1)
        return LagMoments(self.covariance[own, own], self.mean[own], self.n_rows)

    def products_of_differences(self, lag: int) -> Floats:
        """The mean products of the differences at `lag`, with no pass over the data."""
        rows = self.covariance[:-lag] - self.covariance[lag:]
        drift = self.mean[:-lag] - self.mean[lag:]
        return rows[:, :-lag] - rows[:, lag:] + np.outer(drift, drift)


@dataclass(frozen=True)
class Sample:
    history: Bridged
    _moments: dict[int, LagMoments] = field(default_factory=dict)

    def moments(self, order: int, stride: int = 1) -> LagMoments | None:
        """The moments of means of `stride` steps, or None if there are too few.

        A lower order than one asked for before is cut from that one's matrix.
        """
        known = self._moments.get(stride)
        if known is None or len(known.mean) <= order:
            own = slice((len(self.history.y) - 1) % stride, None, stride)
            values = running_mean(self.history.y, stride)[own]
            if len(values) < order + _FEWEST_ROWS:
                return None
            weights = _outside_outages(self.history.is_observed[own][order:])
            known = self._moments[stride] = _lagged_moments(values, order, weights)
        return known.up_to(order)


def _outside_outages(is_observed: np.ndarray) -> Floats:
    """Weights that are zero in the longest holes, whose values were made up."""
    weights = np.ones(len(is_observed))
    edges = np.diff(~is_observed, prepend=False, append=False)
    holes = np.flatnonzero(edges).reshape(-1, 2)
    for start, stop in holes[np.argsort(holes[:, 0] - holes[:, 1])[:_MOST_OUTAGES]]:
        weights[start:stop] = 0.0
    return weights if weights.sum() >= _FEWEST_ROWS else np.ones(len(weights))


def _lagged_moments(values: Floats, order: int, weights: Floats) -> LagMoments:
    lags, n_rows = np.arange(order + 1), len(weights)
    block = LagBlock(values, lags[::-1], lags)
    design = Design((block,), np.arange(n_rows), np.empty((n_rows, 0)), lags[:0])
    problem = standardize(design, values[order:, None], weights, True)
    covariance = gram(problem)
    covariance *= problem.x.std
    covariance *= problem.x.std[:, None]
    return LagMoments(covariance, problem.x.mean, problem.n_rows)
