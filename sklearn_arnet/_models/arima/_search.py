"""Where the descent starts, since a mixed model can have several minima."""

import numpy as np
from scipy import linalg, signal

from ..._utils._types import Floats
from ._barrier import invertibility_barrier, is_on_edge
from ._minimize import Minimum, minimize, newton_step
from ._objective import ArimaObjective
from ._polynomials import multiply

# Hannan and Rissanen's start is trusted alone on this many rows, unless many of them
# are first guesses at holes.
_LONG, _ROWS_A_HOLE = 10_000, 4


def search(objective: ArimaObjective, max_iter: int, tol: float) -> Minimum:
    """Descend from one or two starting points, and return the lowest minimum."""
    orders, rows = objective.orders, objective.covariates
    plain = np.zeros(objective.n_parameters)
    gram = rows.shape[1] * np.eye(len(rows)) + objective.ridge
    plain[objective.slopes] = np.linalg.solve(gram, rows @ objective.target)
    if len(objective.holes) and len(orders.ar):
        # Where no two neighbours were observed, zero is a saddle between both signs.
        plain[0] = 0.05
    if not orders.ma_reach:
        return minimize(objective, plain, max_iter, tol)

    first = minimize(objective, _hannan_rissanen(objective, plain), max_iter, tol)
    is_mixed = orders.moving_averages.start > 0
    is_trusted = objective.n_used > max(_LONG, _ROWS_A_HOLE * len(objective.holes))
    is_sound = first.converged and not is_on_edge(orders, first.point.parameters)
    if is_sound and (is_trusted or not is_mixed):
        return first
    second = minimize(objective, plain, max_iter, tol)
    return second if second.point.value < first.point.value - 1e-4 else first


def _hannan_rissanen(objective: ArimaObjective, plain: Floats) -> Floats:
    """Take the residuals of a long autoregression for the innovations."""
    orders = objective.orders
    errors = objective.target - plain[objective.slopes] @ objective.covariates
    mean = errors.mean() if objective.has_constant else 0.0
    lags_alone = ArimaObjective(
        orders,
        target=errors - mean,
        covariates=objective.covariates[:0],
        ridge=objective.ridge[:0, :0],
        has_constant=False,
        holes=objective.holes[:0],
        n_used=objective.n_used,
    )
    zero = lags_alone.at(np.zeros(orders.n_coef))
    reach = orders.n_conditioned + orders.ma_reach
    n_lags = min(max(int(np.log(len(errors)) ** 2), 2 * reach), len(errors) // 3)
    innovations = _autoregression_residuals(zero.errors, max(n_lags, 1))
    equations = lags_alone.regression_on_lags(zero, innovations[-len(zero.residuals) :])

    start = plain.copy()
    start[: orders.n_coef] = newton_step(*equations)
    while invertibility_barrier(orders, 1.05 * start) is None:
        start[orders.moving_averages] *= 0.9
    if objective.has_constant:
        factors = orders.factors(start)
        start[-1] = mean * factors.ar.sum() * factors.seasonal_ar.sum()
    return start


def _autoregression_residuals(x: Floats, n_lags: int) -> Floats:
    """By the Yule-Walker equations, with zeros before the start."""
    products = signal.fftconvolve(x, x[::-1])[len(x) - 1 : len(x) + n_lags]
    products[0] = products[0] * (1 + 1e-9) + np.finfo(float).tiny
    coef = linalg.solve_toeplitz(products[:-1], products[1:])
    return multiply(np.append(1.0, -coef), np.append(np.zeros(n_lags), x))
