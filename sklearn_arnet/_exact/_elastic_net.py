"""The lasso and elastic net, solved exactly on the Gram matrix by an active set.

Coordinate descent crawls on real lags, which are nearly collinear. Newton steps on the
nonzero coefficients do not, and along a path they share one growing Cholesky factor.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .._utils._duality import elastic_net_dual
from .._utils._types import Floats, Ints, Mask

# Keeps a factor of collinear columns finite. It damps steps and moves no optimum.
_DAMPING = 1e-11
# At least this many columns may enter at once, so a small active set grows quickly.
_MIN_ENTRANTS = 32
# Optimality allows for rounding in the gradient, and for this share of the penalty.
_ROUNDING, _SLACK = 1e-14, 1e-8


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

    def inverse_column(self, place: int) -> Floats:
        """`solve` of a unit vector, whose first half starts only at its place."""
        halfway, corner = np.zeros(len(self.columns)), slice(place, len(self.columns))
        halfway[place] = 1.0
        halfway[corner] = lapack.dtrtrs(
            self._upper[corner, corner], halfway[corner], trans=1
        )[0]
        return self._solve_triangle(halfway, trans=0)

    def keep(self, kept: Mask) -> None:
        """Remove the other columns, folding their rows into the triangle after them."""
        if kept.all():
            return
        start, old = int(kept.argmin()), len(kept)
        self.columns, later = self.columns[kept], kept[start:]
        if later.any():
            stop, moved = len(self.columns), self._upper.T[start:old, :old][later]
            self._upper[:start, start:stop] = moved[:, :start].T
            rows = (
                moved[:, start:].compress(part, axis=1).T for part in (later, ~later)
            )
            self._upper[start:stop, start:stop] = lapack.dtpqrt(
                0, min(stop - start, 8), *rows, overwrite_a=True
            )[0]

    def extend(self, new: Ints) -> None:
        if not len(new):
            return
        start, columns = len(self.columns), np.concatenate([self.columns, new])
        added = slice(start, len(columns))
        cross = self._gram.take(new, axis=0).take(columns, axis=1)
        corner = cross[:, added]
        corner.flat[:: len(new) + 1] += self.ridge[new] + self._damping
        if start:
            above = self._solve_triangle(cross[:, :start].T, trans=1)
            self._upper[:start, added] = above
            corner = corner - above.T @ above
        self._upper[added, added], failed = lapack.dpotrf(corner)
        if failed:
            self._damping, self.columns = 100 * self._damping, columns[:0]
            self.extend(columns)
        self.columns = columns

    def _solve_triangle(self, values: Floats, trans: int) -> Floats:
        upper = self._upper[:, : len(self.columns)]
        return lapack.dtrtrs(upper, values, trans=trans, lda=len(upper))[0]


class ElasticNet:
    """Minimises `|target - Z c|^2 / 2 + l1 @ abs(c) + ridge @ c**2 / 2`."""

    def __init__(self, gram: Floats, moments: Floats, max_iter: int) -> None:
        self._gram, self._moments, self._max_iter = gram, moments, max_iter
        self._coef, self._gradient = np.zeros(len(gram)), -moments
        self._factor = _GrowingFactor(gram, np.zeros(len(gram)))

    def path(self, l1: Floats, ridge: Floats, alphas: Floats) -> list[ElasticNetFit]:
        """The fit under each multiple of the penalties, started from the one before."""
        fits: list[ElasticNetFit] = []
        trend, last = np.zeros(len(l1)), alphas[0]
        for alpha in alphas:
            # The gradient is nearly linear in alpha, which foretells who will enter.
            before = self._gradient
            outlook = before + trend * (alpha - last)
            fits.append(self._solve(alpha * l1, alpha * ridge, outlook))
            if alpha != last:
                trend, last = (self._gradient - before) / (alpha - last), alpha
        return fits

    def _solve(self, l1: Floats, ridge: Floats, outlook: Floats) -> ElasticNetFit:
        coef = self._coef = self._coef.copy()
        if (self._factor.ridge != ridge).any():
            self._factor = _GrowingFactor(self._gram, ridge)
            self._factor.extend(np.flatnonzero(coef))
        factor = self._factor

        for n_iter in range(self._max_iter + 1):
            factor.keep(coef[factor.columns] != 0)
            slopes, is_zero = self._gradient + ridge * coef, coef == 0
            signs = np.sign(np.where(is_zero, -outlook, coef))
            descent = -slopes - signs * l1
            errors = np.where(is_zero, np.abs(slopes) - l1, np.abs(descent))
            rounding = _ROUNDING * (1 + np.abs(coef).sum())
            is_optimal = bool((errors <= rounding + _SLACK * l1).all())
            if is_optimal or n_iter == self._max_iter:
                break
            # The best first, so that those likely to leave again end the factor.
            rewards = np.abs(outlook) - l1
            entrants = np.flatnonzero(is_zero & (rewards > rounding))
            entrants = entrants[np.argsort(-rewards[entrants], kind="stable")]
            factor.extend(entrants[: max(_MIN_ENTRANTS, len(factor.columns) // 2)])
            if len(active := factor.columns):
                step = factor, coef[active], signs[active], descent[active]
                coef[active] = _newton_step(*step)
            outlook = self._gradient = self._times_gram(coef, active) - self._moments

        explained = float(coef @ (self._moments - self._gradient))
        loss = max(float(self._moments.any()) - explained, 0.0) / 2
        objective = float(loss + l1 @ np.abs(coef) + ridge @ coef**2 / 2)
        gap = objective - elastic_net_dual(coef, self._gradient, loss, l1, ridge)
        return ElasticNetFit(coef, objective, max(gap, 0.0), max(n_iter, 1), is_optimal)

    def _times_gram(self, coef: Floats, active: Ints) -> Floats:
        """Memory is the cost here, so read only the active rows, or one triangle."""
        if 4 * len(active) < len(coef):
            return coef[active] @ self._gram[active]
        return blas.dsymv(1.0, self._gram.T, coef)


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
        pin = factor.inverse_column(first) - pins[:, first] @ pins
        free[first] = False
        if pin[first] <= 0:  # Rounding has used up the factor: start again from here.
            return np.where(free, coef, 0.0)
        goal -= pin * (goal[first] / pin[first])
        pins = np.vstack([pins, pin / np.sqrt(pin[first])])
    return np.where(free, goal, 0.0)
