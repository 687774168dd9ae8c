"""Damped Newton steps that stay where the moving averages are invertible."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._utils._types import Floats
from ._barrier import Barrier, invertibility_barrier
from ._objective import ArimaObjective, Evaluation

# Less damping changes no step, and a search that needs more has stalled.
_LEAST_DAMPING, _MOST_DAMPING = 1e-13, 1e8
# The weight of the barrier, in units of deviance, falls from the first to the last.
_FIRST_WEIGHT, _LAST_WEIGHT = 1e-1, 1e-5
# Gauss-Newton is the better model while a step removes this share of the squares.
_FAST_PROGRESS = 1e-2
# The moving averages filter every derivative, so this much change outdates the matrix.
_STALE = 0.03
# Mean squares, for values of size 1, that are rounding error and nearly so.
_EXACT, _NEARLY_EXACT = 1e-22, 1e-12


class Minimum(NamedTuple):
    point: Evaluation
    n_iter: int
    converged: bool


class _Approximation(NamedTuple):
    """A model of the objective plus `weight` times the barrier, around a point."""

    point: Evaluation
    barrier: Barrier
    weight: float
    slope: Floats
    matrix: Floats


class _Move(NamedTuple):
    """Where a step led, and the damping to begin the next one with."""

    point: Evaluation
    barrier: Barrier
    damping: float


def minimize(
    objective: ArimaObjective, start: Floats, max_iter: int, tol: float
) -> Minimum:
    """Descend until a Newton step promises less than `tol` of deviance.

    Gauss-Newton alone crawls on real series, whose residuals are not white. So once
    progress slows, BFGS corrects its matrix (the hybrid of Fletcher and Xu).
    """
    orders, ma = objective.orders, objective.orders.moving_averages
    point, barrier = objective.at(start), invertibility_barrier(orders, start)
    assert barrier is not None
    gradient, curvature = objective.gradient(point), objective.curvature(point)
    weight = _FIRST_WEIGHT if orders.ma_reach else _LAST_WEIGHT
    # The Gauss-Newton matrix knows nothing of the holes' determinant.
    damping = 1e-3 if len(objective.holes) else _LEAST_DAMPING
    n_iter, anchor = 0, start
    while point.sum_of_squares > _EXACT * objective.n_used:
        slope, matrix = gradient.copy(), curvature.copy()
        slope[ma] += weight * barrier.gradient
        matrix[ma, ma] += weight * barrier.curvature
        step = newton_step(matrix, slope)
        promise = -slope @ step / 2
        if weight > _LAST_WEIGHT and promise < weight:
            weight = max(weight / 10, _LAST_WEIGHT)
            continue
        if promise < tol or n_iter == max_iter:
            return Minimum(point, n_iter, bool(promise < tol))

        model = _Approximation(point, barrier, weight, slope, matrix)
        move = _descend(objective, model, step, curvature.diagonal(), damping)
        if move is None:  # Rounding errors hide whatever is left.
            is_exact = point.sum_of_squares < _NEARLY_EXACT * objective.n_used
            return Minimum(point, n_iter, bool(is_exact or promise < 1e-2))
        reached, new_gradient = move.point.parameters, objective.gradient(move.point)
        is_fast = point.value - move.point.value > _FAST_PROGRESS * objective.n_used
        if is_fast or np.linalg.norm((reached - anchor)[ma]) > _STALE:
            curvature, anchor = objective.curvature(move.point), reached
        else:
            change = new_gradient - gradient
            curvature = _bfgs(curvature, reached - point.parameters, change)
        (point, barrier, damping), gradient, n_iter = move, new_gradient, n_iter + 1
    return Minimum(point, n_iter, True)


def _descend(
    objective: ArimaObjective,
    model: _Approximation,
    step: Floats,
    scales: Floats,
    damping: float,
) -> _Move | None:
    """Damp the Newton `step` until it gains some of what the model expects."""
    point, barrier, weight, slope, matrix = model
    ma = objective.orders.moving_averages
    while damping < _MOST_DAMPING:
        if damping > _LEAST_DAMPING:
            damped = matrix + np.diag(damping * scales)
            damped[ma, ma] += damping * weight * barrier.curvature
            step = newton_step(damped, slope)
        new_barrier = invertibility_barrier(objective.orders, point.parameters + step)
        if new_barrier is not None:
            trial = objective.at(point.parameters + step, near=point)
            gain = point.value - trial.value
            gain += weight * (barrier.value - new_barrier.value)
            expected = -step @ (slope + matrix @ step / 2)
            if gain > 0.01 * expected > 0:
                eased = max(damping / 10, _LEAST_DAMPING)
                return _Move(
                    trial, new_barrier, eased if 2 * gain > expected else damping
                )
        damping = max(4 * damping, 1e-5)
    return None


def newton_step(matrix: Floats, gradient: Floats) -> Floats:
    """Solve for the step, with as little damping as a singular matrix needs."""
    if not len(gradient):
        return gradient
    lengths = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    scaled = matrix / lengths / lengths[:, None]
    for damping in _LEAST_DAMPING * 100.0 ** np.arange(9):
        np.fill_diagonal(scaled, 1 + damping)
        root, failed = lapack.dpotrf(scaled)
        if not failed:
            break
    return -lapack.dpotrs(root, gradient / lengths)[0] / lengths


def _bfgs(matrix: Floats, step: Floats, change: Floats) -> Floats:
    """Make the matrix agree with a change of gradient, as far as keeps it definite."""
    predicted = matrix @ step
    modelled, actual = step @ predicted, step @ change
    if not modelled > 0:
        return matrix
    if actual < 0.2 * modelled:  # Powell's damping.
        share = 0.8 * modelled / (modelled - actual)
        change, actual = share * change + (1 - share) * predicted, 0.2 * modelled
    lost = np.outer(predicted, predicted / modelled)
    return matrix - lost + np.outer(change, change / actual)
