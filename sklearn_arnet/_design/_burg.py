"""Burg's autoregression, whose Toeplitz covariance stands in for the Gram matrix."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.linalg.blas import daxpy, ddot

from .._utils._types import Floats
from ._block import LagBlock

# A share of white noise that keeps the recursion stable on predictable series.
_NOISE_FLOOR = 1e-13
# An innovation this near to that floor says more of the floor than of the series.
_SINGULAR = 1e3 * _NOISE_FLOOR


class ErrorFilter(NamedTuple):
    """A prediction-error filter (1, -phi_1, ...) and the variance that it leaves."""

    filter: Floats
    innovation: float
    reflections: Floats
    variance: float

    @property
    def is_singular(self) -> bool:
        """Whether the series is too predictable for its covariance to be trusted."""
        return self.innovation < _SINGULAR * self.variance


def burg(series: Floats, order: int) -> ErrorFilter:
    """Fit a series that is not all zero, in O(n log n + order^2).

    This is Vos's form (A Fast Implementation of Burg's Method, 2013). With R the sum
    of forward and backward outer products at the current order, it carries R @ filter,
    which changes only by the values that leave the two ends of the series.
    """
    padded = np.pad(series, (0, order + 1))
    shifts = np.arange(order + 2)
    products = 2 * LagBlock(padded, shifts, shifts).correlate(series)
    products[0] *= 1 + _NOISE_FLOOR
    head, tail = padded[: order + 1], series[: -order - 2 : -1].copy()
    head_reversed, tail_reversed = head[::-1].copy(), tail[::-1].copy()

    error_filter = np.zeros(order + 1)
    error_filter[0] = 1.0
    image = np.zeros(order + 2)
    image[:2] = products[0] - head[0] ** 2 - tail[0] ** 2, products[1]
    # R's last row grows at its front, so it is kept at the end of its buffer.
    last_row = products[:0:-1].copy()
    reflections = np.zeros(order)
    for m in range(1, order + 1):
        a, g = error_filter[: m + 1], image[: m + 1]
        a_reversed, g_reversed = a[::-1].copy(), g[::-1].copy()
        cross, energy = ddot(a, g_reversed), ddot(a, g)
        if abs(cross) >= energy:
            return ErrorFilter(error_filter, 0.0, reflections, 1.0)
        reflections[m - 1] = k = -cross / energy
        daxpy(a_reversed, a, a=k)
        daxpy(g_reversed, g, a=k)
        row = last_row[order - m :]
        daxpy(head[:m], row[1:], a=-head[m])
        daxpy(tail[:m], row[1:], a=-tail[m])
        for end in head_reversed[order - m :], tail_reversed[order - m :]:
            daxpy(end, g, a=-ddot(end, a))
        image[m + 1] = ddot(row, a)
    variance = products[0] / (2 * len(series))
    innovation = variance * float(np.prod(1 - reflections**2))
    return ErrorFilter(error_filter, innovation, reflections, variance)


def autocovariance(model: ErrorFilter) -> Floats:
    """The model's covariance up to its order, by Levinson's recursion reversed."""
    order = len(model.reflections)
    backwards = np.zeros(order + 1)
    backwards[order] = innovation = model.variance
    a = np.zeros(order + 1)
    a[0] = 1.0
    for m, k in enumerate(model.reflections, start=1):
        known = ddot(a[: m + 1], backwards[order - m :])
        backwards[order - m] = -k * innovation - known
        daxpy(a[m::-1].copy(), a[: m + 1], a=k)
        innovation *= 1 - k * k
    return backwards[::-1]


def inverse_column(model: ErrorFilter, ridge: float) -> Floats:
    """The first column of the inverse of the model's covariance plus ridge * I."""
    if ridge == 0:
        return model.filter / model.innovation
    column = autocovariance(model)
    column[0] += ridge
    return solve_toeplitz(column, np.eye(1, len(column))[0], check_finite=False)
