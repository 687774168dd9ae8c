"""Which features a regression sees, and the one place where lags are gathered."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._design._lag_matrix import LagMatrix
from .._tables._panel import Panel
from .._utils._state import stored
from .._utils._types import Floats, Ints
from ._buffers import Buffers, History, lay_out


@stored("feature set")
@dataclass(frozen=True)
class FeatureSet:
    """The lags of each lagged column, smallest first, and then the covariates.

    Attributes
    ----------
    lags : list of ndarray
        The lags of the first buffers. Any further buffer is a target without lags.
    patience : int
        For how many steps a value is carried into a hole.
    warmup_means : ndarray of shape (len(lags),) or None
        What a lag holds where there is no past. None means NaN.
    """

    lags: list[Ints]
    patience: int
    warmup_means: Floats | None

    @cached_property
    def source(self) -> Ints:
        """The buffer of each lagged feature."""
        return np.arange(len(self.lags)).repeat([len(own) for own in self.lags])

    @cached_property
    def lag(self) -> Ints:
        """The lag of each lagged feature."""
        return np.concatenate(self.lags)

    @property
    def n_lagged(self) -> int:
        return len(self.lag)

    @property
    def reach(self) -> int:
        """The longest lag."""
        return int(max(own[-1] for own in self.lags))

    def names(self, buffers: list[str], covariates: list[str]) -> list[str]:
        """The name of each feature, given those of the buffers and the covariates."""
        lagged = [
            f"{name}_lag{lag}"
            for name, lags in zip(buffers, self.lags, strict=False)
            for lag in lags.tolist()
        ]
        return lagged + covariates

    def lay_out(self, panel: Panel, history: History) -> Buffers:
        """Put each series of a panel after its history, if it continues that."""
        return lay_out(panel, history.before(panel), self.patience)

    def at(self, series: Floats, cells: Ints, covariates: Floats) -> LagMatrix:
        """The features at these cells. `covariates` has a row for each cell."""
        return LagMatrix(series, cells, self.source, self.lag, covariates)

    def at_step(self, windows: Floats, step: int, which: Ints | None = None) -> Floats:
        """The lags of one step ahead, of shape (n_origins, n_lagged).

        `windows` has shape (n_origins, n_buffers, reach + horizon), and `which` may
        choose some of the origins.
        """
        origins = slice(None) if which is None else which[:, None]
        return windows[origins, self.source, self.reach + step - self.lag]

    def by_lag(self, values: Floats, n_buffers: int) -> Floats:
        """Turn a last axis of features into (n_buffers, reach), 0 for unused lags."""
        spread = np.zeros((*values.shape[:-1], n_buffers, self.reach))
        spread[..., self.source, self.lag - 1] = values[..., : self.n_lagged]
        return spread
