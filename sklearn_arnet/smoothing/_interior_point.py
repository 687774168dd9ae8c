"""Trend filtering by Mehrotra's primal-dual interior-point method.

It minimises sum(weights * (y - curve)**2) / 2 + bound * |D curve|_1. Each difference is
split into a rise less a fall, and its multiplier must stay within the bound. At the
optimum a rise or a fall is zero unless the multiplier has no slack on that side.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from .._utils._types import Floats, Mask
from ._differences import Solve, UnevenDifferences

# Row 0 of `parts` and `slacks` is for the rises, and row 1 for the falls.
_SIGN = np.array([[1.0], [-1.0]])
# Parts and slacks must stay positive, so a step stops short of 0.
_SHARE_OF_WAY_TO_BOUNDARY = 0.99
# An error of Cholesky's below this share of the objective is harmless.
_NEGLIGIBLE = 1e-9
# The gap should fall, so a run in which it grows this many times has failed.
_DIVERGED = 1e6
# The imbalance, as a share of the objective, past which a first run is repeated with
# rescaled solves, and past which the second is refused.
_REPEAT_ABOVE, _REFUSE_ABOVE = 1e-8, 1e-4
# The share of the data's sum of squares that an imbalance may owe to rounding.
_ROUNDING = 1e-14


class TrendSolution(NamedTuple):
    curve: Floats
    is_knot: Mask
    n_iter: int
    converged: bool


def minimize(
    differences: UnevenDifferences, y: Floats, bound: float, max_iter: int, tol: float
) -> TrendSolution:
    """Iterate until the duality gap is at most `tol` times the objective.

    If rounding spoils the iterations, they start again with slower, rescaled solves.
    """
    for rescale in (False, True):
        solution = _iterate(differences, y, bound, max_iter, tol, rescale)
        if solution is not None:
            return solution
    raise ValueError(
        "TrendFilter diverged: the positions or weights are too uneven for this "
        "order. Drop the rows where y is NaN, or lower the order."
    )


def _iterate(
    differences: UnevenDifferences,
    y: Floats,
    bound: float,
    max_iter: int,
    tol: float,
    rescale: bool,
) -> TrendSolution | None:
    """One run of the method, or None if it diverges or drifts off."""
    curve, weights = y.copy(), differences.weights
    signed = _SIGN * differences.of(curve)
    parts = np.maximum(signed, 0.0) + np.abs(signed).mean()
    slacks = np.full(parts.shape, bound)
    zeros = np.zeros(parts.shape[1])
    quick = bool(weights.all()) and not rescale
    first_gap = np.vdot(parts, slacks)

    for n_iter in range(max_iter + 1):
        gap = float(np.vdot(parts, slacks))
        if not gap <= _DIVERGED * first_gap:
            return None
        objective = float(weights @ (y - curve) ** 2) / 2
        objective += bound * np.abs(parts[0] - parts[1]).sum()
        ratios = parts / slacks
        compliance = ratios.sum(axis=0, keepdims=True)

        # The predictor aims straight at the optimum.
        predictor = None
        if quick:
            allowance = max(0.1 * gap, _NEGLIGIBLE * objective) / bound
            predictor = _try_quick(differences, compliance, curve, allowance)
        if predictor is None:
            quick, solve = False, differences.stable_solver(compliance, rescale=rescale)
            predictor = solve, solve(curve, zeros)[1]
        solve, move = predictor
        # The share of each slack that it takes away; of each part it takes the rest.
        taken = _SIGN * move / slacks
        if gap <= tol * objective or n_iter == max_iter:
            break

        # The corrector aims at the central path, as far along as the predictor got.
        length = 1 / max(1.0, taken.max(), 1 - taken.min())
        second_order = parts * slacks * taken * (taken - 1)
        reached = 1 - length - length**2 * second_order.sum() / gap
        push = (reached**3 * gap / parts.size + second_order) / slacks
        target, move = solve(curve, push[0] - push[1])
        slack_loss = _SIGN * move
        part_gain = ratios * slack_loss - parts + push
        steepest = max((slack_loss / slacks).max(), -(part_gain / parts).min())
        length = 1 / max(1.0, steepest / _SHARE_OF_WAY_TO_BOUNDARY)
        curve += length * (target - curve)
        parts += length * part_gain
        slacks -= length * slack_loss

    # Every exact step keeps the residuals' pull on the curve equal to the penalty's.
    # Without that balance, a small gap proves nothing.
    multiplier = (slacks[1] - slacks[0]) / 2
    imbalance = (weights * (y - curve)) @ curve - multiplier @ (parts[0] - parts[1])
    allowed = (_REFUSE_ABOVE if rescale else _REPEAT_ABOVE) * objective
    if not abs(imbalance) <= allowed + _ROUNDING * (weights @ y**2):
        return None

    # Of each pair of a part and a slack, one is heading for zero. Asking which needs
    # no threshold on their sizes.
    return TrendSolution(
        curve, (taken > 0.5).any(axis=0), n_iter, gap <= tol * objective
    )


def _try_quick(
    differences: UnevenDifferences, compliance: Floats, curve: Floats, allowance: float
) -> tuple[Solve, Floats] | None:
    """Cholesky's solver and its predictor, unless they err by more than allowed."""
    try:
        solve = differences.quick_solver(compliance)
    except LinAlgError:
        return None
    target, move = solve(curve, np.zeros(compliance.shape[1]))
    error = np.abs(differences.of(target) - compliance[0] * move).sum()
    return (solve, move) if error <= allowance else None
