"""Autoregressive processes whose true coefficients are known."""

from typing import Any

import numpy as np
from scipy.signal import lfilter

from .._utils._arrays import as_vector
from .._utils._parameters import as_generator, check_integer, check_number
from .._utils._types import Floats
from .._utils.runtime._memory import check_memory

# The process is stationary if its absolute coefficients sum to less than 1.
_TOTAL_SIZE = 0.95


def make_ar_process(
    n_samples: int, coef: Any, *, noise: float = 1.0, random_state: Any = None
) -> Floats:
    """Simulate ``y[t] = coef[0] * y[t - 1] + coef[1] * y[t - 2] + ... + noise * e[t]``.

    The shocks ``e`` are standard normal. The simulation starts at 0, and discards a
    burn-in of 1,000 steps plus twenty times the longest lag.

    Parameters
    ----------
    n_samples : int
        The length of the series.
    coef : array-like of shape (order,)
        The coefficients, lag 1 first.
    noise : float, default=1.0
        The standard deviation of the shocks.
    random_state : int, RandomState or Generator, default=None
        Fixes the shocks.

    Returns
    -------
    y : ndarray of shape (n_samples,)
        The series.

    Examples
    --------
    >>> from sklearn_arnet.datasets import make_ar_process
    >>> y = make_ar_process(100_000, [0.6], random_state=0)
    >>> round(float(y.std()), 1)  # 1 / sqrt(1 - 0.6 ** 2)
    1.2
    """
    check_integer("n_samples", n_samples)
    check_number("noise", noise)
    coef = np.trim_zeros(as_vector(coef, "coef", allow_nan=False), "b")
    length = n_samples + 1000 + 20 * len(coef)
    check_memory(3 * length, f"A series of {n_samples:,} values", "Lower n_samples.")
    shocks = noise * as_generator(random_state).standard_normal(length)
    series = lfilter([1.0], np.append(1.0, -coef), shocks)[-n_samples:]
    if not np.isfinite(series).all():
        raise ValueError(
            "The series overflowed, because coef describes an explosive process. Use "
            "smaller coefficients: sizes that sum to less than 1 are always safe."
        )
    return series


def make_ar_coef(order: int, *, lags: Any = None, random_state: Any = None) -> Floats:
    """Draw the coefficients of a stationary process, as the AR-Net paper does.

    They are drawn uniformly between -1 and 1, and then scaled so that their absolute
    values sum to 0.95.

    Parameters
    ----------
    order : int
        The number of coefficients.
    lags : sequence of int, default=None
        The lags, from 1 to ``order``, whose coefficients are not 0. None means all.
    random_state : int, RandomState or Generator, default=None
        Fixes the draw.

    Returns
    -------
    coef : ndarray of shape (order,)
        The coefficients, lag 1 first.

    Examples
    --------
    >>> from sklearn_arnet.datasets import make_ar_coef
    >>> make_ar_coef(24, lags=[1, 24], random_state=0).nonzero()[0] + 1
    array([ 1, 24])
    """
    check_integer("order", order)
    check_memory(3 * order, f"An order of {order:,}", "Lower order.")
    active = np.arange(1, order + 1)
    if lags is not None:
        wanted = as_vector(lags, "lags")
        if not np.isin(wanted, active).all():
            raise ValueError(f"lags must be integers from 1 to {order}; got {lags!r}.")
        active = np.unique(wanted).astype(int)
    coef = np.zeros(order)
    coef[active - 1] = as_generator(random_state).uniform(-1, 1, len(active))
    return coef * (_TOTAL_SIZE / np.abs(coef).sum())
