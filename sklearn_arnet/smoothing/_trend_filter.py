"""The l1 trend filter."""

from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander

from .._utils._classes import public
from .._utils._fitting import warn_unconverged
from .._utils._parameters import check_integer, check_number
from .._utils._types import Floats
from ._base import Smoother
from ._differences import UnevenDifferences
from ._interior_point import TrendSolution, minimize
from ._points import Points

_MAX_ORDER = 3
# The rounding error of fitting data of size 1 that are exactly a polynomial.
_ROUNDING = 1e-14


@public
class TrendFilter(Smoother):
    """The l1 trend filter: a piecewise polynomial that chooses its own knots.

    It minimises::

        sum_i w[i] * (y[i] - trend[i])**2 + alpha * sum(abs(diff(trend, order + 1)))

    Packages that halve the squared error, such as R's ``genlasso``, give the same fit
    at half this ``alpha``. A fit takes a few dozen iterations, and the cost of each is
    linear in the number of points.

    **The curve depends on later values**, so do not use it as an input to a forecast.

    Parameters
    ----------
    alpha : float
        The strength of the penalty, often written lambda, in the units of ``y``. The
        larger it is, the fewer the knots; from some value on there are none, and the
        trend is the least-squares polynomial.
    order : {0, 1, 2, 3}, default=1
        The degree of the pieces: 0 for levels (the fused lasso), 1 for lines.
    step : float or timedelta, default=None
        The length of one step of the series, over which the differences are taken. By
        default it is the spacing of the regular grid on which the times lie. If there
        is no such grid, it is their median spacing.
    max_iter : int, default=200
        The maximum number of iterations of the interior-point method.
    tol : float, default=1e-12
        The duality gap at which to stop, as a share of the objective.

    Attributes
    ----------
    trend_ : ndarray of shape (n_samples,)
        The fitted value of each training row, also where ``y`` was NaN.
    knots_ : ndarray of shape (n_knots,)
        The values of ``t`` at which a new piece starts: the middle of each difference
        that is not zero, rounded up. Dates with a time zone are given in UTC.
    step_ : float
        The length of a step: in the units of ``t``, or in seconds for dates.
    n_iter_ : int
        The number of iterations.

    Notes
    -----
    For unevenly spaced times, the differences are divided by the spacings. The penalty
    still measures the total variation of the ``order``-th derivative, with time in
    steps, so an ``alpha`` tuned on folds applies to the whole series.

    ``predict`` is linear between the training times and beyond the ends. At order 0 it
    repeats the last level instead. If ``y`` begins or ends with NaN, the first or last
    polynomial piece is extended over them. At orders 2 and 3, that soon runs far from
    the data.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet.smoothing import TrendFilter
    >>> t = np.arange(101)
    >>> model = TrendFilter(10).fit(t, np.abs(t - 50))
    >>> model.knots_
    array([50.])
    >>> model.predict([30, 50, 80]).round(1)
    array([20.,  0., 30.])
    """

    def __init__(
        self,
        alpha: float,
        *,
        order: int = 1,
        step: Any = None,
        max_iter: int = 200,
        tol: float = 1e-12,
    ) -> None:
        self.alpha = alpha
        self.order = order
        self.step = step
        self.max_iter = max_iter
        self.tol = tol

    def _check_parameters(self) -> None:
        check_number("alpha", self.alpha)
        check_integer("order", self.order, 0)
        check_number("order", self.order, 0, _MAX_ORDER, ends="[]")
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol, 1e-14, 1)

    def _smooth(self, points: Points) -> Floats:
        # Up to order 1, a knot inside a gap never improves the fit. Leaving out the
        # missing points is then exact, quicker, and makes the curve there unique.
        rows = points.weights > 0 if self.order <= 1 else slice(None)
        solved = points.take(rows)
        curve, is_knot, self.n_iter_, converged = self._solve(solved)
        if not converged:
            warn_unconverged(self)
        self.knots_ = solved.labels[np.flatnonzero(is_knot) + self.order // 2 + 1]
        self._interpolation = "extended" if self.order else "previous"
        if len(curve) == len(points.x):
            return curve
        return self._interpolate(points.x, solved.x, curve)

    def _solve(self, points: Points) -> TrendSolution:
        # The penalty ignores a polynomial of this order. Subtracting it saves digits.
        polynomial = _polynomial(points, self.order)
        no_knots = TrendSolution(polynomial, np.zeros(0, dtype=bool), 0, True)
        x, y, _ = points.observed()
        if len(x) <= self.order + 1:
            return no_knots
        rest = np.interp(points.x, x, y - polynomial[points.weights > 0])
        differences = UnevenDifferences(points.x, points.weights, self.order)
        bound = points.relative(float(self.alpha) / 2 / points.unit)
        needed = np.abs(differences.multiplier_of(points.weights * rest)).max()
        if needed <= bound or np.abs(rest).max() <= _ROUNDING:
            return no_knots
        solution = minimize(differences, rest, bound, self.max_iter, self.tol)
        return solution._replace(curve=polynomial + solution.curve)


def _polynomial(points: Points, degree: int) -> Floats:
    """The weighted least-squares polynomial, at every position."""
    x, y, weights = points.observed()
    if len(x) == 1:
        return np.full(len(points.x), y[0])
    scaled = 2 * (points.x - x[0]) / (x[-1] - x[0]) - 1
    basis = legvander(scaled, min(degree, len(x) - 1))
    root = np.sqrt(weights)
    design = basis[points.weights > 0] * root[:, None]
    return y[0] + basis @ np.linalg.lstsq(design, (y - y[0]) * root)[0]
