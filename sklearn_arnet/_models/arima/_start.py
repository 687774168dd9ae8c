"""The state of an ARIMA process after the first values of a series."""

import numpy as np
from scipy import linalg, signal, special

from ..._utils._types import Floats
from ._filter import FilterState, Process
from ._holes import interpolate
from ._orders import Orders
from ._polynomials import impulse_response, is_stable, product, resized, shifts

# The deviation, in innovations, that stands for knowing nothing.
_DIFFUSE = 1e7
# A forecast with more variance than this still rests on that.
_OPEN = (_DIFFUSE / 100) ** 2
# The start is forgotten once its effect has shrunk by this factor.
_FORGOTTEN = 1e-10
# A larger state starts as the fit does, since its covariance would take too long.
MAX_EXACT_SIZE = 1500
# A start whose effect shrinks by this factor cannot mislead a forecast.
_HARMLESS = 1e-6
# The chance of rejecting a stationary start that is true.
_FALSE_ALARM = 1e-4
# It is kept unless it multiplies the fit's squared errors by more than this.
_WORST_RATIO = 2


def first_state(
    orders: Orders, coef: Floats, u: Floats, *, is_diffuse: bool = False
) -> FilterState:
    """The state after a series' first values, some of which are observed.

    As in statsmodels, the differenced series starts in its stationary distribution,
    unless `is_diffuse`, and nothing is known of the levels before it.
    """
    factors, process = orders.factors(coef), Process.of(orders, coef)
    ma = product(*factors[2:])
    missing = np.isnan(u)
    last_run = u[np.flatnonzero(missing).max(initial=-1) + 1 :]
    n_residuals = len(last_run) - orders.n_conditioned
    if n_residuals > orders.ma_reach and is_stable(ma, _FORGOTTEN ** (1 / n_residuals)):
        first, rest = np.split(last_run, [orders.n_conditioned])
        return process.advance(_conditional_state(process, first), rest)
    if process.size > MAX_EXACT_SIZE:
        return process.advance(*_given_start(orders, process, u))
    return process.advance(*_exact_start(orders, coef, u, is_diffuse=is_diffuse))


def one_step_forecasts(
    orders: Orders, coef: Floats, u: Floats, *, is_diffuse: bool
) -> Floats:
    """Forecast each value from those before it, or give NaN if they leave it open."""
    process, forecasts = Process.of(orders, coef), np.full(len(u), np.nan)
    u = u[np.isnan(np.append(u, 0)).argmin() :]
    if len(u) <= n_values_to_start(orders, process):
        return forecasts
    if process.size > MAX_EXACT_SIZE:
        # Only the first values may fill the holes among them.
        state = _given_start(orders, process, u[: max(orders.n_conditioned, 1)])[0]
        rest = u[orders.n_conditioned :]
    else:
        state, rest = _exact_start(orders, coef, u, is_diffuse=is_diffuse)
    with np.errstate(over="ignore", invalid="ignore"):
        mean, variance = process.forecast(state, rest, np.arange(len(rest)), 1)
    mean[variance > _OPEN] = np.nan
    forecasts[len(forecasts) - len(rest) :] = mean[:, 0]
    return forecasts


def n_values_to_start(orders: Orders, process: Process) -> int:
    """How many values `first_state` needs.

    A large state takes the first values as given, so it must have them all.
    """
    return orders.n_conditioned if process.size > MAX_EXACT_SIZE else 1


def needs_diffuse_start(orders: Orders, coef: Floats, u: Floats) -> bool:
    """Whether a stationary start would contradict the fit, and spoil its forecasts.

    The fit takes the first values as given, however far they lie from its mean. Where
    an autoregressive root nearly cancels a moving-average one, it can draw a trend as
    their slow decay. A stationary start rules that decay out and is never forgotten, so
    the forecast would jump to the distant mean. `u` is in units of the noise.
    """
    process, observed = Process.of(orders, coef), np.flatnonzero(~np.isnan(u))
    ma = product(*orders.factors(coef)[2:])
    if process.size > MAX_EXACT_SIZE or is_stable(ma, _HARMLESS ** (1 / len(observed))):
        return False
    u = u[observed[0] : observed[-1] + 1]
    start = _exact_start(orders, coef, u, is_diffuse=False)
    squares, _ = process.likelihood_terms(*start)
    # The fit's own squares average 1, and the start adds those of `size` normals.
    allowed = _WORST_RATIO * (len(observed) - orders.n_conditioned)
    return bool(squares > allowed + special.chdtri(process.size, _FALSE_ALARM))


def exact_deviance(orders: Orders, coef: Floats, u: Floats, least_std: float) -> float:
    """Minus twice the log likelihood at the best noise, if that is above `least_std`.

    It lacks a constant, which is the same for all models with these differences.
    """
    start = _exact_start(orders, coef, u, is_diffuse=False)
    squares, log_determinant = Process.of(orders, coef).likelihood_terms(*start)
    n_values = np.count_nonzero(~np.isnan(u)) - orders.n_differenced
    variance = max(squares / n_values, least_std**2)
    return float(n_values * np.log(variance) + log_determinant)


def _exact_start(
    orders: Orders, coef: Floats, u: Floats, *, is_diffuse: bool
) -> tuple[FilterState, Floats]:
    """The state from which to filter, and the values that follow it."""
    factors, size = orders.factors(coef), Process.of(orders, coef).size
    ar, ma = product(*factors[:2]), product(*factors[2:])
    reach = max(len(ar), len(ma)) - 1
    if is_diffuse or not (reach and is_stable(ar, 1 - 1e-7)):
        spread, n_diffuse = _DIFFUSE * np.eye(reach), reach
    else:
        spread, n_diffuse = _stationary_spread(ar, ma), 0
    spread, n_levels = resized(spread, size), orders.n_differenced
    first, rest = u[:n_levels], u[n_levels:]
    if 0 < len(first) == n_levels and not np.isnan(first).any():
        # These values only fix the unknown levels, so the filter need not carry those.
        carried = np.convolve(orders.difference_polynomial(), first)[n_levels:]
        mean = -resized(np.convolve(ar, carried), size)
        return FilterState(mean, spread, n_diffuse), rest
    levels = _DIFFUSE * shifts(ar, n_levels, size)
    spread = np.vstack([levels, spread])
    return FilterState(np.zeros(size), spread, n_levels + n_diffuse), u


def _given_start(
    orders: Orders, process: Process, u: Floats
) -> tuple[FilterState, Floats]:
    """Like `_exact_start`, but the first values are taken as given, as in the fit."""
    period = int(orders.differences.max(initial=1))
    filled = interpolate(u[None], np.flatnonzero(~np.isnan(u)), period)[0]
    state = _conditional_state(process, filled[: orders.n_conditioned])
    return state, u[orders.n_conditioned :]


def _conditional_state(process: Process, first: Floats) -> FilterState:
    """The state after the `first` values, if their residuals were zero."""
    carried = signal.convolve(process.ar, first)[len(first) :] if len(first) else first
    return FilterState(-resized(carried, process.size), np.empty((0, process.size)))


def _stationary_spread(ar: Floats, ma: Floats) -> Floats:
    """A root of the covariance of the state in the stationary distribution."""
    size = max(len(ar), len(ma)) - 1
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
