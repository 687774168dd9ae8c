"""The lasso and elastic net, solved exactly on the Gram matrix by an active set.

Coordinate descent crawls on real lags, which are nearly collinear. Newton steps on the
nonzero coefficients do not, and along a path they share one growing Cholesky factor.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._utils._duality import elastic_net_dual
from .._utils._types import Floats, Ints

# Keeps a factor of collinear columns finite. It damps steps and moves no optimum.
_DAMPING = 1e-11
_MIN_ENTRANTS = 32


class ElasticNetFit(NamedTuple):
    coef: Floats
    objective: float
    gap: float
    n_iter: int
    is_optimal: bool


class _GrowingFactor:
    """The Cholesky factor of `gram + diag(ridge)` on an ordered set of columns."""

    def __init__(self, gram: Floats, ridge: Floats) -> None:
        self.ridge, self.columns = ridge, np.zeros(0, dtype=np.intp)
        self._gram, self._damping = gram, _DAMPING
        self._upper = np.zeros(gram.shape, order="F")

    def solve(self, values: Floats) -> Floats:
        return self._solve_triangle(self._solve_triangle(values, trans=1), trans=0)

    def move_to(self, columns: Ints) -> None:
        """Refactor from the first place where the new columns differ from the old."""
        shared = min(len(columns), len(self.columns))
        differs = np.flatnonzero(columns[:shared] != self.columns[:shared])
        start, stop = differs[0] if len(differs) else shared, len(columns)
        self.columns, new = columns[:start], columns[start:]
        if len(new):
            cross = self._gram.take(new, axis=0).take(columns, axis=1)
            corner = cross[:, start:]
            corner.flat[:: len(new) + 1] += self.ridge[new] + self._damping
            if start:
                above = self._solve_triangle(cross[:, :start].T, trans=1)
                self._upper[:start, start:stop] = above
                corner = corner - above.T @ above
            self._upper[start:stop, start:stop], failed = lapack.dpotrf(corner)
            if failed:
                self._damping, self.columns = 100 * self._damping, columns[:0]
                self.move_to(columns)
        self.columns = columns

    def _solve_triangle(self, values: Floats, trans: int) -> Floats:
        upper = self._upper[:, : len(self.columns)]
        return lapack.dtrtrs(upper, values, trans=trans, lda=len(upper))[0]


class ElasticNet:
    """Minimises `|target - Z c|^2 / 2 + l1 @ abs(c) + ridge @ c**2 / 2`.

    Each call starts from the last one's solution.
    """

    def __init__(self, gram: Floats, moments: Floats) -> None:
        self._gram, self._moments = gram, moments
        self._coef, self._gradient = np.zeros(len(gram)), -moments
        self._factor: _GrowingFactor | None = None

    def solve(self, l1: Floats, ridge: Floats, max_iter: int) -> ElasticNetFit:
        factor = self._factor
        active = np.zeros(0, dtype=np.intp) if factor is None else factor.columns
        if factor is None or (factor.ridge != ridge).any():
            factor = self._factor = _GrowingFactor(self._gram, ridge)
        coef = self._coef = self._coef.copy()

        for n_iter in range(max_iter + 1):
            active = active[coef[active] != 0]
            slopes = self._gradient + ridge * coef
            signs = np.where(coef == 0, -np.sign(slopes), np.sign(coef))
            # How fast the objective falls as each coefficient grows in size.
            rewards = -signs * slopes - l1
            rounding = 1e-14 * (1 + np.abs(coef).sum())
            entrants = np.flatnonzero((coef == 0) & (rewards > rounding))
            settled = (np.abs(rewards[active]) <= rounding + 1e-8 * l1[active]).all()
            is_optimal = bool(settled and not len(entrants))
            if is_optimal or n_iter == max_iter:
                break
            # The best first, so that those likely to leave again end the factor.
            entrants = entrants[np.argsort(-rewards[entrants], kind="stable")]
            entrants = entrants[: max(_MIN_ENTRANTS, len(active) // 2)]
            factor.move_to(active := np.concatenate([active, entrants]))
            descent = (signs * rewards)[active]
            coef[active] = _newton_step(factor, coef[active], signs[active], descent)
            self._gradient = self._gram @ coef - self._moments

        explained = float(coef @ (self._moments - self._gradient))
        loss = max(float(self._moments.any()) - explained, 0.0) / 2
        objective = float(loss + l1 @ np.abs(coef) + ridge @ coef**2 / 2)
        gap = objective - elastic_net_dual(coef, self._gradient, loss, l1, ridge)
        return ElasticNetFit(coef, objective, max(gap, 0.0), max(n_iter, 1), is_optimal)


def _newton_step(
    factor: _GrowingFactor, coef: Floats, signs: Floats, descent: Floats
) -> Floats:
    """Head for the minimum under fixed signs, pinning each coefficient that hits 0.

    A pin costs one more solve and no new factor: it is a linear constraint.
    """
    goal = coef + factor.solve(descent)
    pins = np.zeros((0, len(coef)))
    free = np.ones(len(coef), dtype=bool)
    while len(crossing := np.flatnonzero(free & (goal * signs < 0))):
        shares = coef[crossing] / (coef[crossing] - goal[crossing])
        first = crossing[len(crossing) - 1 - shares[::-1].argmin()]
        coef = coef + shares.min() * (goal - coef)
        coef[coef * signs < 0] = 0.0
        pin = factor.solve(np.eye(1, len(coef), first)[0]) - pins[:, first] @ pins
        free[first] = False
        if pin[first] <= 0:  # Rounding has used up the factor: start again from here.
            return np.where(free, coef, 0.0)
        goal -= pin * (goal[first] / pin[first])
        pins = np.vstack([pins, pin / np.sqrt(pin[first])])
    return np.where(free, goal, 0.0)
