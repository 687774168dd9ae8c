"""Polynomials in the lag operator, applied along the last axis of an array.

A polynomial is the array of its coefficients, from lag 0 up.
"""

from functools import reduce

import numpy as np
from scipy import signal

from ..._utils._types import Floats, Ints
from ...diagnostics._stationarity import is_stationary

# Up to this many lags are taken one by one, and more by the FFT.
FEW_LAGS = 16


def polynomial(lags: Ints, coef: Floats) -> Floats:
    """`1 + sum(coef * L**lags)`."""
    result = np.zeros(lags.max(initial=0) + 1)
    result[0], result[lags] = 1.0, coef
    return result


def product(*polynomials: Floats) -> Floats:
    return reduce(np.convolve, polynomials, np.ones(1))


def multiply(poly: Floats, x: Floats) -> Floats:
    """`poly(L) x`, without the first steps, whose lags lie before the start."""
    degree, length = len(poly) - 1, x.shape[-1]
    lags = np.flatnonzero(poly)
    if len(lags) > FEW_LAGS and x.size:
        kernel = poly.reshape((1,) * (x.ndim - 1) + (-1,))
        return signal.oaconvolve(x, kernel, mode="valid", axes=-1)
    result = poly[0] * x[..., degree:]
    for lag in lags[lags > 0]:
        result += poly[lag] * x[..., degree - lag : length - lag]
    return result


def multiply_transposed(poly: Floats, x: Floats) -> Floats:
    """The transpose of `multiply`, for one series."""
    padding = np.zeros(len(poly) - 1)
    return multiply(poly[::-1], np.concatenate([padding, x, padding]))


def divide(poly: Floats, x: Floats) -> Floats:
    """`x / poly(L)`, with zeros before the start."""
    stride = int(np.gcd.reduce(np.flatnonzero(poly)))
    if stride == 0 or not x.size:
        return x
    if stride == 1:
        return signal.lfilter([1.0], poly, x)
    # Each season is a series of its own, so the period costs nothing.
    *leading, length = x.shape
    padded = np.concatenate([x, np.zeros((*leading, -length % stride))], axis=-1)
    cycles = padded.reshape(*leading, -1, stride)
    result = signal.lfilter([1.0], poly[::stride], cycles, axis=-2)
    return result.reshape(padded.shape)[..., :length]


def divide_transposed(poly: Floats, x: Floats) -> Floats:
    """The transpose of `divide`, for one series."""
    return np.ascontiguousarray(divide(poly, x[::-1])[::-1])


def lagged_products(weights: Floats, x: Floats, lags: Ints) -> Floats:
    """`weights @ (L**lag x)` for each lag, where x starts `max(lags)` steps earlier."""
    starts = len(x) - len(weights) - lags
    if len(lags) > FEW_LAGS:
        return signal.fftconvolve(x, weights[::-1], mode="valid")[starts]
    return np.array([weights @ x[start : start + len(weights)] for start in starts])


def impulse_response(numerator: Floats, denominator: Floats, length: int) -> Floats:
    """The first coefficients of `numerator(L) / denominator(L)`."""
    return divide(denominator[:length], resized(numerator, length))


def resized(x: Floats, length: int) -> Floats:
    """Cut the last axis to `length`, or fill it up with zeros."""
    result = np.zeros((*x.shape[:-1], length))
    result[..., : x.shape[-1]] = x[..., :length]
    return result


def shifts(x: Floats, n_rows: int, length: int) -> Floats:
    """The matrix whose row i is x, delayed by i steps."""
    padded = np.concatenate([np.zeros(n_rows), resized(x, length)])
    return np.lib.stride_tricks.sliding_window_view(padded, length)[:0:-1].copy()


def is_stable(poly: Floats, rate: float = 1.0) -> bool:
    """Whether the coefficients of `1 / poly(L)` die out faster than `rate**lag`."""
    return len(poly) == 1 or is_stationary(-poly[1:] * rate ** -np.arange(1, len(poly)))
