"""Many histories end to end, and what lies behind any origins in them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._features._running import running_totals
from ..._forecasting.history._imputation import ImputedHistory
from ..._utils._types import Floats, Ints


class Stacked(NamedTuple):
    """A few numbers for each step, from which any window is read when it is needed.

    Attributes
    ----------
    bounds : ndarray of shape (n_series + 1,)
    sums, changes : ndarray of shape (n_steps,)
        Running totals within a series: of `y` less its first value, and of the sizes
        of its changes.
    covariates, covariate_sums : ndarray of shape (n_steps, n_known + n_past)
        In standard units, with 0 for what is unknown.
    """

    bounds: Ints
    y: Floats
    sums: Floats
    changes: Floats
    covariates: Floats
    covariate_sums: Floats

    @classmethod
    def of(
        cls, histories: Sequence[ImputedHistory], centre: Floats, spread: Floats
    ) -> Self:
        bounds = np.cumsum([0, *(len(each.y) for each in histories)])
        y = np.concatenate([each.y for each in histories])
        covariates = np.empty((len(y), 0))
        if len(centre):
            covariates = np.concatenate([*map(all_covariates, histories)])
            covariates = standardised(covariates, centre, spread)
        changes = np.abs(np.diff(y, prepend=0.0))
        changes[bounds[:-1]] = 0.0
        return cls(
            bounds,
            y,
            running_totals(y - y[bounds[:-1]].repeat(np.diff(bounds)), bounds),
            running_totals(changes, bounds),
            covariates,
            running_totals(covariates, bounds),
        )


class Windows(NamedTuple):
    """Some origins, each of which sees the `ages` steps up to its step `last`.

    All fields have the shape (n_origins, 1), and a lag of 0 is the last step. Values
    are given less the last one.
    """

    data: Stacked
    series: Ints
    last: Ints
    ages: Ints

    @property
    def latest(self) -> Floats:
        return self.data.y[self.last]

    def values(self, lags: Ints) -> Floats:
        """The oldest value stands in for those before it."""
        return self.data.y[self.last - np.minimum(lags, self.ages - 1)] - self.latest

    def means(self, widths: Ints | int, lags: Ints | int = 0) -> Floats:
        """Of the steps that end at these lags, or of as many of them as there are."""
        data = self.data
        stop = self.last - np.minimum(lags, self.ages - 1)
        start = np.maximum(stop - widths, self.last - self.ages) + 1
        first = data.y[data.bounds[self.series]]
        total = data.sums[stop] - data.sums[start] + (data.y[start] - first)
        return total / (stop - start + 1) - (self.latest - first)

    def mean_changes(self, widths: Ints) -> Floats:
        counts, changes = np.minimum(widths, self.ages - 1), self.data.changes
        return (changes[self.last] - changes[self.last - counts]) / counts.clip(min=1)

    def covariate_means(self, width: int) -> Floats:
        """Of shape (n_origins, 1, n_covariates)."""
        counts, data = np.minimum(width, self.ages), self.data
        start = self.last - counts + 1
        total = data.covariate_sums[self.last] - data.covariate_sums[start]
        return (total + data.covariates[start]) / counts[..., None]


def all_covariates(history: ImputedHistory) -> Floats:
    """Those known in advance, and then those known only up to the cutoff."""
    if history.past_covariates is None:
        return history.covariates
    return np.hstack([history.covariates, history.past_covariates])


# A covariate further out than this many deviations is a glitch, or says no more.
_FARTHEST = 30.0


def standardised(covariates: Floats, centre: Floats, spread: Floats) -> Floats:
    """A covariate that never varied in training has an infinite `spread`."""
    return np.nan_to_num((covariates - centre) / spread).clip(-_FARTHEST, _FARTHEST)
