"""Which features a regression sees, and the one place where they are gathered."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._design._lag_matrix import LagMatrix
from .._tables._panel import Panel
from .._utils._state import stored
from .._utils._types import Floats, Ints, Mask
from .._utils.runtime._memory import check_memory
from ._buffers import Buffers, History, lay_out
from ._running import WINDOW_STATISTICS, over_full_windows
from ._windows import Window


@stored("feature set")
@dataclass(frozen=True)
class FeatureSet:
    """The lags of each lagged column, smallest first, the windows, and the covariates.

    The lags and the windows together are the *lagged* features.

    Attributes
    ----------
    lags : list of ndarray
        The lags of the first buffers. Any further buffer is a target without lags.
    patience : int
        For how many steps a value is carried into a hole.
    warmup_means : ndarray of shape (len(lags),) or None
        What a lag holds where there is no past. None means NaN.
    windows : tuple of Window
    """

    lags: list[Ints]
    patience: int
    warmup_means: Floats | None
    windows: tuple[Window, ...] = ()

    @cached_property
    def source(self) -> Ints:
        """The buffer of each lagged feature."""
        of_lags = np.arange(len(self.lags)).repeat([len(own) for own in self.lags])
        return np.concatenate([of_lags, *([each.buffer] for each in self.windows)])

    @cached_property
    def lag(self) -> Ints:
        """The lag of each lagged feature, which for a window is its oldest."""
        return np.concatenate([*self.lags, *([each.width] for each in self.windows)])

    @property
    def n_lagged(self) -> int:
        return len(self.lag)

    @cached_property
    def reach(self) -> int:
        """The longest lag or window."""
        return int(self.lag.max())

    @property
    def is_linear(self) -> bool:
        """Whether each lagged feature is a weighted sum of past values."""
        return all(window.statistic == "mean" for window in self.windows)

    @property
    def follows_level(self) -> Mask:
        """The lagged features that rise by any constant added to their buffer."""
        of_windows = [window.statistic != "std" for window in self.windows]
        return np.array([True] * self._n_lags + of_windows)

    @property
    def _n_lags(self) -> int:
        return self.n_lagged - len(self.windows)

    def linearized(self) -> Self:
        """The same features, but with one mean for all the windows of a width."""
        means = dict.fromkeys(each._replace(statistic="mean") for each in self.windows)
        return replace(self, windows=tuple(means))

    def names(self, buffers: list[str], covariates: list[str]) -> list[str]:
        """The name of each feature, given those of the buffers and the covariates."""
        lags = [
            f"{name}_lag{lag}"
            for name, lags in zip(buffers, self.lags, strict=False)
            for lag in lags.tolist()
        ]
        windows = [
            f"{buffers[buffer]}_{statistic}{width}"
            for buffer, statistic, width in self.windows
        ]
        return lags + windows + covariates

    def lay_out(self, panel: Panel, history: History) -> Buffers:
        """Put each series of a panel after its history, if it continues that."""
        return lay_out(panel, history.before(panel), self.patience)

    def at(self, series: Floats, cells: Ints, covariates: Floats) -> LagMatrix:
        """The features at these cells. `covariates` has a row for each cell.

        A window is held as lag 1 of a series of its own, so that whatever selects rows
        or takes the lags from earlier cells treats it as it does the lags.
        """
        if not self.windows:
            return LagMatrix(series, cells, self.source, self.lag, covariates)
        shape = len(series) + len(self.windows), series.shape[1]
        check_memory(
            (shape[0] + 8) * shape[1],
            f"Computing {len(self.windows):,} windows at {shape[1]:,} steps",
            "Use fewer windows, or fewer rows at a time.",
        )
        extended = np.empty(shape)
        extended[: len(series)] = series
        for row, (buffer, statistic, width) in enumerate(self.windows, len(series)):
            extended[row] = over_full_windows(series[buffer], statistic, width)
        source, lag = self.source.copy(), self.lag.copy()
        source[self._n_lags :], lag[self._n_lags :] = range(len(series), shape[0]), 1
        return LagMatrix(extended, cells, source, lag, covariates)

    def at_step(self, cells: Floats, step: int, which: Ints | None = None) -> Floats:
        """The lagged features of one step ahead, of shape (n_origins, n_lagged).

        `cells` has shape (n_origins, n_buffers, reach + horizon), and `which` may
        choose some of the origins.
        """
        origins, now = slice(None) if which is None else which, self.reach + step
        rows = slice(None) if which is None else which[:, None]
        lagged = cells[rows, self.source, now - self.lag]
        for column, (buffer, statistic, width) in enumerate(self.windows, self._n_lags):
            recent = cells[origins, buffer, now - width : now]
            lagged[:, column] = WINDOW_STATISTICS[statistic].of_rows(recent)
        return lagged

    def by_lag(self, values: Floats, n_buffers: int) -> Floats:
        """The lags' entries of a last axis of features, as (n_buffers, reach).

        The lags that are not features get 0.
        """
        lags = slice(self._n_lags)
        spread = np.zeros((*values.shape[:-1], n_buffers, self.reach))
        spread[..., self.source[lags], self.lag[lags] - 1] = values[..., lags]
        return spread

    def kernel(self, coef: Floats, n_buffers: int) -> Floats:
        """The filter that a last axis of coefficients makes, as (n_buffers, reach)."""
        assert self.is_linear
        kernel = self.by_lag(coef, n_buffers)
        for column, (buffer, _, width) in enumerate(self.windows, self._n_lags):
            kernel[..., buffer, :width] += coef[..., column, None] / width
        return kernel
