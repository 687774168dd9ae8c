"""The moments of a series' lags, from which many autoregressions can be solved."""

from typing import NamedTuple

import numpy as np

from .._design._block import LagBlock
from .._design._gram import gram
from .._design._matrix import Design
from .._design._problem import standardize
from .._utils._types import Floats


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


def lag_moments(values: Floats, order: int, weights: Floats) -> LagMoments:
    """`weights` has an entry for each value that has `order` others before it."""
    lags, n_rows = np.arange(order + 1), len(weights)
    block = LagBlock(values, lags[::-1], lags)
    design = Design((block,), np.arange(n_rows), np.empty((n_rows, 0)), lags[:0])
    problem = standardize(design, values[order:, None], weights, True)
    covariance = gram(problem)
    covariance *= problem.x.std
    covariance *= problem.x.std[:, None]
    return LagMoments(covariance, problem.x.mean, problem.n_rows)
