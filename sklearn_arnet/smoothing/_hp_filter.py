"""The Hodrick-Prescott filter."""

import math
from typing import Any

import numpy as np

from .._utils._classes import public
from .._utils._parameters import check_number
from .._utils._types import Floats
from ._base import Smoother
from ._differences import UnevenDifferences
from ._points import Points

# Cholesky's answer is refined until it has ten digits.
_TARGET_ERROR = 1e-10
# Cholesky's relative error, past which refining its answer does not pay.
_MAX_QUICK_ERROR = 1e-2


@public
class HPFilter(Smoother):
    """The Hodrick-Prescott filter: least squares with a penalty on curvature.

    It minimises::

        sum_i w[i] * (y[i] - trend[i])**2
            + alpha * sum_i (trend[i] - 2 * trend[i + 1] + trend[i + 2])**2

    and equals statsmodels' ``hpfilter(y, lamb=alpha)``. Time and memory are linear in
    the number of points, and it stays accurate for any ``alpha``.

    **The curve depends on later values**, so do not use it as an input to a forecast.

    Parameters
    ----------
    alpha : float, default=1600
        The strength of the penalty, often written lambda. 0 interpolates, and a very
        large value gives the least-squares line. 1600 is usual for quarterly data.
    step : float or timedelta, default=None
        The length of one step of the series, over which the differences are taken. By
        default it is the spacing of the regular grid on which the times lie. If there
        is no such grid, it is their median spacing.

    Attributes
    ----------
    trend_ : ndarray of shape (n_samples,)
        The fitted value of each training row, also where ``y`` was NaN.
    step_ : float
        The length of a step: in the units of ``t``, or in seconds for dates.

    Notes
    -----
    If the times lie on a regular grid, the penalty covers every step of it, even those
    without a value. Leaving a point out therefore gives the same fit as a NaN or a zero
    weight, and an ``alpha`` tuned on folds applies to the whole series. For irregular
    times, the penalty is adjusted for their spacings. It then approaches the cubic
    smoothing spline as ``step`` shrinks.

    ``predict`` interpolates linearly between the steps of the grid, or between the
    training times if they are irregular. Beyond the ends it continues in a straight
    line.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet.smoothing import HPFilter
    >>> model = HPFilter().fit(np.arange(6), [1, 3, np.nan, np.nan, 9, 11])
    >>> model.trend_.round(6)
    array([ 1.,  3.,  5.,  7.,  9., 11.])
    >>> model.predict([2.5, 7]).round(6)
    array([ 6., 15.])
    """

    def __init__(self, alpha: float = 1600, *, step: Any = None) -> None:
        self.alpha = alpha
        self.step = step

    def _check_parameters(self) -> None:
        check_number("alpha", self.alpha)

    def _longest_gap(self, points: Points) -> float:
        return math.inf

    def _smooth(self, points: Points) -> Floats:
        self._interpolation = "extended"
        alpha = points.relative(self.alpha)
        x, y, weights = points.observed()
        if len(x) > 2:
            y, multiplier = _solve(x, y, weights, alpha)
        if len(x) == len(points.x):
            return y
        curvature = np.pad(multiplier / alpha, 1) if len(x) > 2 else np.zeros(len(x))
        return _spline(x, y, curvature, points.x)


def _compliance(gaps: Floats) -> Floats:
    """The lower bands of R, such that the penalty is (D trend)' R^-1 (D trend).

    Minimising over the trend at the absent points of a grid leaves this matrix, in
    closed form. Gaps of a step or less give the usual divided differences.
    """
    diagonal = (gaps[:-1] + gaps[1:]) / 2
    if gaps.max() <= 1:
        return diagonal[None]
    coupling = np.maximum(gaps - 1 / gaps, 0.0) / 6
    return np.array([diagonal - coupling[:-1] - coupling[1:], coupling[1:]])


def _solve(
    x: Floats, y: Floats, weights: Floats, alpha: float
) -> tuple[Floats, Floats]:
    """The trend at three or more observed points, and alpha times its curvature."""
    differences = UnevenDifferences(x, weights, degree=1)
    compliance = _compliance(differences.spacings[0]) / alpha
    level = y.mean()
    trend, offset = y - level, np.zeros(len(x) - 2)
    error = 4 * np.finfo(float).eps * (1 + (differences.gram[0] / compliance[0]).max())
    if error > _MAX_QUICK_ERROR:
        solve, n_passes = differences.stable_solver(compliance), 1
    else:
        solve = differences.quick_solver(compliance)
        n_passes = math.ceil(math.log(_TARGET_ERROR, error))

    trend, multiplier = solve(trend, offset)
    for _ in range(n_passes - 1):
        offset = compliance[0] * multiplier
        for coupling in compliance[1:, :-1]:
            offset[1:] += coupling * multiplier[:-1]
            offset[:-1] += coupling * multiplier[1:]
        trend, correction = solve(trend, offset)
        multiplier += correction
    return trend + level, multiplier


def _spline(x: Floats, y: Floats, curvature: Floats, at: Floats) -> Floats:
    """The spline with these values and curvatures, straight beyond its ends."""
    if len(x) == 1:
        return np.full(len(at), y[0])
    inside = np.clip(at, x[0], x[-1])
    left = np.minimum(np.searchsorted(x, inside, side="right"), len(x) - 1) - 1
    right = left + 1
    gap, behind, ahead = x[right] - x[left], inside - x[left], x[right] - inside
    bend = (gap + ahead) * curvature[left] + (gap + behind) * curvature[right]
    slope = (y[right] - y[left]) / gap
    curve = y[left] + behind * (slope - ahead * bend / (6 * gap))
    # Beyond an end the slope is that of the outermost step, not of the whole gap.
    tilt = np.maximum(gap - 1 / gap, 0.0) / 6
    slope += tilt * np.where(at > inside, curvature[left], -curvature[right])
    return curve + slope * (at - inside)
