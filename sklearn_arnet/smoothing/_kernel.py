"""The kernel-weighted local average."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._time._axis import as_length
from .._utils._classes import public
from .._utils._parameters import check_option
from .._utils._types import Floats
from ._base import Smoother
from ._points import Points
from ._window_sums import (
    GAUSSIAN_REACH,
    Route,
    Window,
    by_doubling,
    by_gridding,
    by_pairs,
    window_sums,
)

# The curve is interpolated between nodes, so gaps get enough to follow its bends.
_NODES_PER_BANDWIDTH = 8
# Each kernel's function, its reach in bandwidths, and its route off a grid. The
# boxcar includes its edge, whichever way that was rounded.
_KERNELS: dict[str, tuple[Callable[[Floats], Floats], float, Route]] = {
    "gaussian": (lambda u: np.exp(-0.5 * u**2), GAUSSIAN_REACH, by_gridding),
    "boxcar": (np.ones_like, 1 + 1e-9, by_doubling),
    "epanechnikov": (lambda u: np.maximum(1 - u**2, 0.0), 1 - 1e-9, by_pairs),
}


@public
class KernelSmoother(Smoother):
    """The Nadaraya-Watson smoother: a local average with smoothly falling weights.

    The fitted value at position ``t[i]`` is::

        sum(k * w * y) / sum(k * w),  where k = K((t - t[i]) / bandwidth)

    The sums run over the observed points, so the result is a proper average near the
    ends and in gaps too. With the Gaussian kernel it equals statsmodels'
    ``KernelReg(y, t, "c", "lc", [bw])``.

    **The curve depends on later values**, so do not use it as an input to a forecast.

    Parameters
    ----------
    bandwidth : float or timedelta
        The width of the kernel, in the units of ``t``. A larger one gives a smoother
        curve. For dates it is a timedelta, or a number of steps.
    kernel : {"gaussian", "boxcar", "epanechnikov"}, default="gaussian"
        The weight ``K(u)``. "gaussian" is ``exp(-u**2 / 2)``. "boxcar" is 1 and
        "epanechnikov" is ``1 - u**2`` where ``|u| <= 1``, and both are 0 elsewhere.

    Attributes
    ----------
    trend_ : ndarray of shape (n_samples,)
        The fitted value of each training row, also where ``y`` was NaN.
    step_ : float
        The usual spacing of the positions: in their units, or in seconds for dates.

    Notes
    -----
    The smoother stores its curve and not the data, so ``predict`` interpolates. The
    curve is exact at the training times. If those lie on a regular grid, it is also
    exact at the grid's absent steps, and otherwise at extra points about an eighth of a
    bandwidth apart. It is linear between these points, and across gaps that the kernel
    does not reach (the Gaussian reaches eight bandwidths). Beyond the ends it is
    constant. To get the exact value at another time, add that time to ``t`` with a NaN
    in ``y``.

    The cost is nearly linear in the number of points, whatever the bandwidth. The
    exception is ``"epanechnikov"`` on irregular times, which visits every pair of
    points within a bandwidth of each other.

    Examples
    --------
    >>> from sklearn_arnet.smoothing import KernelSmoother
    >>> model = KernelSmoother(1.0).fit([0, 1, 2, 4], [0, 0, 3, 3])
    >>> model.trend_.round(2)
    array([0.23, 0.83, 1.81, 2.97])
    """

    def __init__(self, bandwidth: Any, *, kernel: str = "gaussian") -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel

    def _check_parameters(self) -> None:
        check_option("kernel", self.kernel, _KERNELS)

    def _bandwidth_in_steps(self, points: Points) -> float:
        length = as_length("bandwidth", self.bandwidth, points.axis, points.step)
        return min(max(length / points.step, 1e-100), 1e100)

    def _longest_gap(self, points: Points) -> float:
        return self._bandwidth_in_steps(points) / _NODES_PER_BANDWIDTH

    def _smooth(self, points: Points) -> Floats:
        function, reach, route = _KERNELS[self.kernel]
        steps = self._bandwidth_in_steps(points)
        window = Window(-reach * steps, reach * steps, lambda d: function(d / steps))
        sums = window_sums(points.x, points.terms(), window, route)
        self._interpolation = "linear"
        return self._averages(points, sums)
