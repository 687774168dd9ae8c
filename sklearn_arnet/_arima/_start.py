"""The state of an ARIMA process after the first values of a series."""

import numpy as np
from scipy import linalg, signal

from .._utils._types import Floats
from ._filter import Process, State
from ._holes import interpolate
from ._orders import Orders
from ._polynomials import impulse_response, is_stable, product, resized, shifts

# The deviation, in innovations, that stands for knowing nothing.
_DIFFUSE = 1e7
# The start is forgotten once its effect has shrunk by this factor.
_FORGOTTEN = 1e-10
# A larger state starts as the fit does, since its covariance would take too long.
_MAX_EXACT_SIZE = 1500


def first_state(orders: Orders, coef: Floats, u: Floats) -> State:
    """The state after a series' first values, some of which are observed.

    As in statsmodels, the differenced series starts in its stationary distribution,
    and nothing is known of the levels before it.
    """
    factors, process = orders.factors(coef), Process.of(orders, coef)
    ar, ma, size = product(*factors[:2]), product(*factors[2:]), process.size
    missing = np.isnan(u)
    last_run = u[np.flatnonzero(missing).max(initial=-1) + 1 :]
    n_residuals = len(last_run) - orders.n_conditioned
    if n_residuals > orders.ma_reach and is_stable(ma, _FORGOTTEN ** (1 / n_residuals)):
        first, rest = np.split(last_run, [orders.n_conditioned])
        return process.advance(_conditional_state(process, first), rest)
    if size > _MAX_EXACT_SIZE:
        period = int(orders.differences.max(initial=1))
        filled = interpolate(u[None], np.flatnonzero(~missing), period)[0]
        first, rest = filled[: orders.n_conditioned], u[orders.n_conditioned :]
        return process.advance(_conditional_state(process, first), rest)

    levels = _DIFFUSE * shifts(ar, orders.n_differenced, size)
    spread = np.vstack([levels, resized(_stationary_spread(ar, ma), size)])
    return process.advance(State(np.zeros(size), spread), u)


def _conditional_state(process: Process, first: Floats) -> State:
    """The state after the `first` values, if their residuals were zero."""
    carried = signal.convolve(process.ar, first)[len(first) :] if len(first) else first
    return State(-resized(carried, process.size), np.empty((0, process.size)))


def _stationary_spread(ar: Floats, ma: Floats) -> Floats:
    """A root of the covariance of the state, if there is a stationary one."""
    size = max(len(ar), len(ma)) - 1
    if not (size and is_stable(ar, 1 - 1e-7)):
        return _DIFFUSE * np.eye(size)
    # The first values satisfy `ar(L) w = ma(L) e + state`, with zeros before them.
    by_ar, by_ma = shifts(ar, size, size), shifts(ma, size, size)
    values = linalg.toeplitz(_autocovariances(resized(ar, size + 1), ma)[:size])
    variances, axes = linalg.eigh(by_ar.T @ values @ by_ar - by_ma.T @ by_ma)
    return (axes * np.sqrt(np.maximum(variances, 0.0))).T[variances > 0]


def _autocovariances(ar: Floats, ma: Floats) -> Floats:
    """Solve the Yule-Walker equations of an ARMA process with noise of variance 1."""
    size = len(ar)
    equations = shifts(ar, size, size).T
    equations[:, 1:] += linalg.hankel(ar)[:, 1:]
    response = impulse_response(ma, ar, size)
    return np.linalg.solve(equations, linalg.hankel(resized(ma, size)) @ response)
