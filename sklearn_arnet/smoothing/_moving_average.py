"""Centred, trailing and weighted moving averages."""

from typing import Any

import numpy as np

from .._utils._arrays import as_weights, magnitude
from .._utils._classes import public
from .._utils._parameters import check_flag, check_integer
from .._utils._types import Floats
from ._base import Smoother
from ._points import Points
from ._window_sums import Window, by_doubling, by_pairs, window_sums

# Keeps a point exactly on a window's edge from counting in two adjacent windows.
_OPEN_EDGE = 1e-6
# The curve is interpolated between nodes, so gaps get enough to follow its bends.
_NODES_PER_WINDOW = 8


@public
class MovingAverage(Smoother):
    """The mean over a window of a fixed number of steps.

    Near the ends and in gaps, it averages the values that the window does contain. On
    evenly spaced points it equals pandas' ``rolling(window, center=center,
    min_periods=1).mean()``, unless the window is centred and of even length. Such a
    window has no middle point, so the result is the mean of the two windows that are
    nearest to centred. This is the classical 2 by m moving average, which does not
    shift the curve by half a step.

    **A centred average depends on later values**, so do not use it as an input to a
    forecast. With ``center=False`` it uses only the current and earlier values, except
    before the first observed value.

    Parameters
    ----------
    window : int
        The length of the window, in steps. A step without a value counts too.
    center : bool, default=True
        Whether the window is centred on each position, or ends there.
    weights : array-like of shape (window,), default=None
        The weight of each step, oldest first. None means equal weights.
    step : float or timedelta, default=None
        The length of one step of the series. By default it is the spacing of the
        regular grid on which the times lie. If there is no such grid, it is their
        median spacing.

    Attributes
    ----------
    trend_ : ndarray of shape (n_samples,)
        The fitted value of each training row, also where ``y`` was NaN.
    step_ : float
        The length of a step: in the units of ``t``, or in seconds for dates.

    Notes
    -----
    If the times lie on a regular grid, ``predict`` at an absent step returns the mean
    of the window there, just as for a NaN. Between steps, and where the window holds no
    value, a centred average interpolates linearly and a trailing one repeats its last
    value. Beyond the ends, both are constant.

    Examples
    --------
    >>> from sklearn_arnet.smoothing import MovingAverage
    >>> t, y = [0, 1, 2, 3, 4], [1, 2, 6, 4, 8]
    >>> MovingAverage(3).fit(t, y).trend_
    array([1.5, 3. , 4. , 6. , 6. ])
    >>> MovingAverage(2, center=False, weights=[1, 3]).fit(t, y).trend_
    array([1.  , 1.75, 5.  , 4.5 , 7.  ])
    """

    def __init__(
        self, window: int, *, center: bool = True, weights: Any = None, step: Any = None
    ) -> None:
        self.window = window
        self.center = center
        self.weights = weights
        self.step = step

    def _check_parameters(self) -> None:
        check_integer("window", self.window)
        check_flag("center", self.center)

    def _longest_gap(self, points: Points) -> float:
        return max(self.window / _NODES_PER_WINDOW, 1.0)

    def _smooth(self, points: Points) -> Floats:
        if not self.center:
            edges = {0.0}
        else:
            edges = {self.window // 2 + 0.5, (self.window - 1) // 2 + 0.5}
        route = by_doubling if self.weights is None else by_pairs
        terms = points.terms()
        sums = sum(window_sums(points.x, terms, self._ending(e), route) for e in edges)
        self._interpolation = "linear" if self.center else "previous"
        return self._averages(points, np.asarray(sums))

    def _ending(self, edge: float) -> Window:
        """The window whose newest step ends `edge` steps ahead."""
        low = edge - self.window + _OPEN_EDGE
        if self.weights is None:
            return Window(low, edge, np.ones_like)
        if np.shape(self.weights) != (self.window,):
            raise ValueError(
                f"weights must hold one number for each of the {self.window} steps of "
                f"the window, or be None; got shape {np.shape(self.weights)}."
            )
        weights = as_weights(self.weights, self.window, "weights")
        newest_first = weights[::-1] / magnitude(weights)

        def shape(offsets: Floats) -> Floats:
            return newest_first.take((edge - offsets).astype(np.intp), mode="clip")

        return Window(low, edge, shape)
