"""A function of the coefficients that is finite only if they are invertible.

The roots of a polynomial lie outside the unit circle exactly where its Schur-Cohn
matrix is positive definite, so minus its log determinant is a barrier. Unlike a change
of variables, it serves any list of lags.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._utils._types import Floats, Ints
from ._orders import Orders
from ._polynomials import polynomial, shifts

# The most numbers that the exact curvature may take.
_MAX_EXACT = 2**17


class Barrier(NamedTuple):
    """The value, with derivatives for the coefficients of both moving averages."""

    value: float
    gradient: Floats
    curvature: Floats


def invertibility_barrier(orders: Orders, coef: Floats) -> Barrier | None:
    """The barrier at these coefficients, or None if either is not invertible."""
    size = len(orders.ma) + len(orders.seasonal_ma)
    value, gradient, curvature = 0.0, np.zeros(size), np.zeros((size, size))
    places = slice(len(orders.ma)), slice(len(orders.ma), size)
    for lags, where in zip(orders.lags[2:], places, strict=True):
        if len(lags):
            part = _of_factor(lags, coef[orders.moving_averages][where])
            if part is None:
                return None
            value += part.value
            gradient[where], curvature[where, where] = part.gradient, part.curvature
    return Barrier(value, gradient, curvature)


def is_on_edge(orders: Orders, coef: Floats) -> bool:
    """Whether a moving average is only just invertible."""
    return invertibility_barrier(orders, 1.001 * coef) is None


def _of_factor(lags: Ints, coef: Floats) -> Barrier | None:
    if len(lags) == 1:  # The common case, in closed form.
        room = 1 - coef**2
        if not room[0] > 0:
            return None
        return Barrier(
            -np.log(room[0]), 2 * coef / room, np.diag((4 - 2 * room) / room**2)
        )
    lags = lags // np.gcd.reduce(lags)
    poly, degree = polynomial(lags, coef), int(lags[-1])
    head, tail = shifts(poly, degree, degree), shifts(poly[::-1], degree, degree)
    root, failed = lapack.dpotrf(head.T @ head - tail.T @ tail)
    if failed:
        return None
    value = -2 * np.log(root.diagonal()).sum()
    whiten = lapack.dtrtri(root)[0]
    head, tail = head @ whiten, tail @ whiten
    if len(lags) * degree**2 > _MAX_EXACT:
        # Near the edge, the gradient's square is nearly all of the curvature.
        head, tail = head @ whiten.T, tail @ whiten.T
        gradient = 2 * np.array([tail.trace(degree - k) - head.trace(k) for k in lags])
        return Barrier(value, gradient, np.outer(gradient, gradient))

    # The derivatives of `head` and `tail`, and those of the whitened matrix.
    padded = np.vstack([whiten, np.zeros_like(whiten)])
    by_head = padded[lags[:, None] + np.arange(degree)]
    by_tail = padded[degree - lags[:, None] + np.arange(degree)]
    first = head.T @ by_head - tail.T @ by_tail
    first = first + first.transpose(0, 2, 1)
    curvature = _products(first) - 2 * _products(by_head) + 2 * _products(by_tail)
    sizes, axes = np.linalg.eigh(curvature)
    gradient = -first.trace(axis1=1, axis2=2)
    return Barrier(value, gradient, axes * np.maximum(sizes, 0.0) @ axes.T)


def _products(matrices: Floats) -> Floats:
    flat = matrices.reshape(len(matrices), -1)
    return flat @ flat.T
