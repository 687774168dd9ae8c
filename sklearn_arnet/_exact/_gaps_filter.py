"""The Kalman filter of an autoregression, at a cost that follows its holes.

The state of an autoregression is its last values, and only the holes among them are
uncertain. So the filter keeps a triangular root of the precision of those alone. A
block of steps adds its equations to that root by one QR factorisation, and a hole that
grows older than the lags leaves by losing its row and column.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dtpqrt, dtrtrs

from .._utils._types import Floats, Ints

# The root of this many holes takes 134 MB. Any older ones count as known.
MOST_HOLES = 4096
# A block's equations are dense, which limits their number. Each block factors the whole
# root again, so it should bring more than a few holes.
_EQUATIONS_PER_BLOCK = 1024
_FEWEST_HOLES_PER_BLOCK = 32


class WindowEstimate(NamedTuple):
    """The distribution of a series' last values, given all that came before.

    Attributes
    ----------
    window : ndarray of shape (n_columns, order)
        The values, with each hole at its mean.
    holes : ndarray of shape (n_holes,)
        Each hole's ``step * n_columns + column``, in ascending order.
    root : ndarray of shape (n_holes, n_holes)
        Upper triangular. ``root.T @ root`` is the precision of the holes.
    """

    window: Floats
    holes: Ints
    root: Floats

    @classmethod
    def certain(cls, window: Floats) -> Self:
        return cls(window, np.empty(0, dtype=np.intp), np.empty((0, 0)))

    def deviation(self, slopes: Floats) -> Floats:
        """The standard deviation of the holes times each column of `slopes`."""
        return np.hypot.reduce(self.spread(slopes), axis=0, initial=0.0)

    def spread(self, slopes: Floats) -> Floats:
        """What each of as many independent normals as holes adds to those products."""
        if not len(self.holes):
            return slopes
        spread, is_singular = dtrtrs(self.root, slopes, trans=1)
        return np.full(slopes.shape, np.inf) if is_singular else spread


class Filter:
    """Filters series for which ``sum(taps[..., k] @ x[t - k]) - drive[t]`` is N(0, I).

    `taps` has shape (n_equations, n_columns, order + 1). Only a column with an equation
    of its own may have holes.
    """

    def __init__(self, taps: Floats) -> None:
        self.at_once, self._width = taps[..., 0], taps.shape[2]
        self._longest = max(_EQUATIONS_PER_BLOCK // len(taps), 1)
        self._oldest_first = np.ascontiguousarray(taps[..., ::-1])
        # Zeros on both sides stand for the steps that a hole does not reach.
        self._padded = np.zeros((*taps.shape[:2], self._width + 2))
        self._padded[..., 1:-1] = taps

    def advance(
        self, estimate: WindowEstimate, values: Floats, drive: Floats, trust: Floats
    ) -> WindowEstimate:
        """The estimate after more steps, whose `values` are NaN at the holes.

        `values` has a row for each column and `drive` one for each equation. The noise
        of each step is divided by its `trust`.
        """
        n_holes = np.isnan(values).sum(axis=0).cumsum()
        start = 0
        while start < len(n_holes):
            allowed = max(len(estimate.holes) // 4, _FEWEST_HOLES_PER_BLOCK)
            stop = int(n_holes.searchsorted(n_holes[start] + allowed)) + 1
            block = slice(start, min(stop, start + self._longest))
            estimate = self._absorb(
                estimate, values[:, block], drive[:, block], trust[block]
            )
            start = block.stop
        return estimate

    def equations(
        self, estimate: WindowEstimate, values: Floats, drive: Floats
    ) -> tuple[Floats, Ints, Floats]:
        """The window and the steps with a guess in each hole, and all their holes.

        Last come the steps' equations for the holes' distances from their guesses, of
        shape (n_equations, n_steps, n_holes + 1) with the right side at the end.
        """
        n_columns, n_steps = values.shape
        order, is_hole = self._width - 1, np.isnan(values)
        guesses = np.where(is_hole, estimate.window[:, -1:], values)
        cells = np.concatenate([estimate.window, guesses], axis=1)
        holes = np.append(estimate.holes, np.flatnonzero(is_hole.T) + order * n_columns)
        step, column = np.divmod(holes, n_columns)
        equations = np.empty((len(drive), n_steps, len(holes) + 1))
        lag = np.arange(order + 1, order + 1 + n_steps)[:, None] - step
        equations[..., :-1] = self._padded[:, column, lag.clip(0, order + 2)]
        windows = sliding_window_view(cells, self._width, axis=1)
        equations[..., -1] = drive - np.einsum(
            "eck,ctk->et", self._oldest_first, windows
        )
        return cells, holes, equations

    def _absorb(
        self, estimate: WindowEstimate, values: Floats, drive: Floats, trust: Floats
    ) -> WindowEstimate:
        n_columns, n_steps = values.shape
        cells, holes, equations = self.equations(estimate, values, drive)
        n_holes, n_old = len(holes), len(estimate.holes)
        if not n_holes:
            return WindowEstimate.certain(cells[:, n_steps:])
        step, column = np.divmod(holes, n_columns)
        is_blind = n_holes - n_old == len(drive) * n_steps
        if is_blind:
            cells[column[n_old:], step[n_old:]] += _recursion(equations[..., n_old:])
        equations *= trust[:, None]
        root = np.zeros((n_holes + 1, n_holes + 1), order="F")
        root[:n_old, :n_old] = estimate.root
        rows = equations.reshape(-1, n_holes + 1)
        root = dtpqrt(0, min(n_holes, 32), root, rows, overwrite_a=True)[0]
        if not is_blind:
            correction, is_singular = dtrtrs(root[:, :-1], root[:-1, -1])
            cells[column, step] += np.nan if is_singular else correction

        kept = slice(max(step.searchsorted(n_steps), n_holes - MOST_HOLES), n_holes)
        return WindowEstimate(
            cells[:, n_steps:], holes[kept] - n_steps * n_columns, root[kept, kept]
        )


def _recursion(equations: Floats) -> Floats:
    """Solve steps at which nothing was observed, with the arithmetic of a forecast.

    A factorisation would lose every digit once an explosive model has grown enough.
    """
    n_equations = len(equations)
    at_once = np.linalg.inv(equations[:, 0, :n_equations])
    rows = np.einsum("fe,etj->tfj", at_once, equations).reshape(-1, equations.shape[2])
    return dtrtrs(rows[:, :-1], rows[:, -1], lower=True, unitdiag=True)[0]
