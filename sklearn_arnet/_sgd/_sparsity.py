"""The choice of lags under AR-Net's penalties, by reweighted ridge with pruning.

It works on the loss's quadratic model around the dense fit. That model is exact for
the squared error, and is the usual large-sample one for the other losses.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .._design._factor import triangle
from .._design._problem import Problem
from .._utils._types import Floats, Ints, Mask

# A dropped column never returns, so the strength rises in small steps.
_RAMP = 1.2
# Each step starts from the last and needs few rounds. Only the final one must settle,
# to this relative change.
_REWEIGHTINGS, _MAX_REWEIGHTINGS, _SETTLED = 3, 100, 1e-3
# Keeps the strength positive, and the log of the error finite, after an exact fit.
_MIN_NOISE = 1e-24
# A column must have a squared t statistic of this many times log(1 / s) to stay.
_CHANCE = 6.0
# Choosing columns needs few digits, so normal equations serve down to these reciprocal
# conditions: of the Gram matrix, and of its triangular root.
_MIN_GRAM_RCOND, _MIN_ROOT_RCOND = 1e-11, 1e-7
# Ends the ramp of a penalty too flat to remove what is left.
_MAX_STRENGTH = 1e6
# Under a ridge of this many times its variance, a column can only shrink to 0.
_MAX_RIDGE = 100


class Penalty(NamedTuple):
    """The paper's R ("sigmoid") or R_alt ("sqrt"), for one coefficient."""

    kind: str
    c1: float
    c2: float

    def value(self, size: Floats) -> Floats:
        if self.kind == "sqrt":
            return np.sqrt(size)
        return np.tanh(self.c1 * size ** (1 / self.c2) / 2)

    def slope(self, size: Floats) -> Floats:
        if self.kind == "sqrt":
            return 0.5 / np.sqrt(size)
        inner = self.c1 * size ** (1 / self.c2 - 1) / (2 * self.c2)
        return (1 - self.value(size) ** 2) * inner


class Sparsity(NamedTuple):
    """`share` is the paper's s and `c_lambda` its constant; None chooses either."""

    penalty: Penalty
    share: float | None
    c_lambda: float | None

    def strength(self, noise: float, n_rows: float, n_columns: int) -> float:
        """The factor on one coefficient's penalty: lambda(s) / p."""
        assert self.share is not None
        odds = (1 / self.share - 1) / n_columns
        if self.c_lambda is not None:
            return self.c_lambda * odds
        # The paper's sqrt(L) / 100 would outweigh the whole error of a smooth series.
        c_lambda = min(np.sqrt(noise) / 100, noise / 10)
        # It also ignores n, and keeps useless lags if the series is short or s is too
        # large. So it is raised to the strength that just removes a coefficient of
        # chance size, which collapses once it has shrunk to about 0.4 of that size.
        size = np.sqrt(_CHANCE * np.log(1 / self.share) / n_rows)
        against_chance = 1.2 * noise * size / self.penalty.slope(0.4 * size)
        return float(max(c_lambda * odds, against_chance))


class Quadratic:
    """The mean squared error `noise + |R (coef - dense)|^2`."""

    def __init__(self, problem: Problem, dense: Floats, noise: float) -> None:
        size = problem.n_columns
        self.dense, self.noise = dense, max(noise, _MIN_NOISE)
        self._upper = triangle(problem, min_rcond=_MIN_GRAM_RCOND)[:size, :size]
        self._target = self._upper @ dense
        square = len(self._upper) == size
        self._gram = None
        if square and lapack.dtrcon(self._upper)[0] > _MIN_ROOT_RCOND:
            self._gram = self._upper.T @ self._upper
            self._moments = self._upper.T @ self._target

    def error(self, active: Ints, coef: Floats) -> float:
        misfit = self._upper[:, active] @ coef - self._target
        return self.noise + float(misfit @ misfit)

    def minimise(self, active: Ints, ridge: Floats | float = 0.0) -> Floats:
        """The best coefficients for the active columns, with the rest at 0."""
        if not len(active):
            return np.zeros(0)
        if self._gram is not None:
            matrix = self._gram.take(active, axis=0).take(active, axis=1)
            matrix[np.diag_indices_from(matrix)] += ridge
            _, coef, failed = lapack.dposv(
                matrix.T, self._moments[active], overwrite_a=1
            )
            if not failed:
                return coef
        size = len(active)
        upper = np.diag(np.append(np.full(size, np.sqrt(ridge + 1e-26)), 0.0))
        rows = np.column_stack([self._upper[:, active], self._target])
        upper = lapack.dtpqrt(0, min(size, 32), upper, rows)[0]
        return linalg.solve_triangular(upper[:size, :size], upper[:size, size])


class _Support(NamedTuple):
    active: Ints
    coef: Floats


def choose_columns(
    model: Quadratic, sparsity: Sparsity, n_rows: float, n_columns: int
) -> tuple[Mask, Floats]:
    """The columns to keep, and the model's unpenalised coefficients for them.

    `n_columns` counts all the fit's columns, of which the model may hold only some.
    """
    penalty, size = sparsity.penalty, len(model.dense)
    if sparsity.share is None:
        active = _best_by_ebic(model, penalty, n_rows, n_columns)
    else:
        noise = model.noise
        if n_rows < 2 * size:  # The dense fit has absorbed the noise.
            active = _best_by_ebic(model, penalty, n_rows, n_columns)
            noise = model.error(active, model.minimise(active))
        strength = sparsity.strength(noise, n_rows, n_columns)
        *_, support = _ramp(model, penalty, n_rows, strength)
        active = _reweight(model, penalty, support, strength, _MAX_REWEIGHTINGS).active
    kept, coef = np.zeros(size, dtype=bool), np.zeros(size)
    kept[active], coef[active] = True, model.minimise(active)
    return kept, coef


def _best_by_ebic(
    model: Quadratic, penalty: Penalty, n_rows: float, n_columns: int
) -> Ints:
    price = np.log(n_rows) + 2 * np.log(n_columns)
    # Near n columns the error tends to 0 whatever the data, and the criterion fails.
    most = n_rows / 4 if n_rows < 2 * len(model.dense) else np.inf

    def ebic(active: Ints) -> float:
        error = model.error(active, model.minimise(active))
        return n_rows * np.log(error) + price * len(active)

    path = {len(s.active): s.active for s in _ramp(model, penalty, n_rows, np.inf)}
    path[0] = np.zeros(0, dtype=np.intp)
    return min((active for size, active in path.items() if size <= most), key=ebic)


def _ramp(
    model: Quadratic, penalty: Penalty, n_rows: float, final: float
) -> Iterator[_Support]:
    """Supports from the dense one down, as the strength rises to `final`.

    The penalty's slope is infinite at 0, so a dropped column never returns. The
    strength starts below the gain of even a useless column, so that correlated columns
    can take over each other's effect before any is dropped.
    """
    active = np.flatnonzero(model.dense)
    support = _Support(active, model.dense[active])
    yield support
    absorbed = n_rows < 2 * len(model.dense)
    strength = 10 * max(model.noise, 1e-4 if absorbed else 0.0) / n_rows
    while len(support.active) and strength < min(final, _MAX_STRENGTH):
        support = _reweight(model, penalty, support, strength, _REWEIGHTINGS)
        yield support
        strength *= _RAMP


def _reweight(
    model: Quadratic, penalty: Penalty, support: _Support, strength: float, rounds: int
) -> _Support:
    """Minimise under the parabola that touches the penalty from above, repeatedly."""
    active, coef = support
    for _ in range(rounds):
        size = np.maximum(np.abs(coef), 1e-100)
        ridge = strength * penalty.slope(size) / (2 * size)
        alive = ridge < _MAX_RIDGE
        active, before = active[alive], coef[alive]
        coef = model.minimise(active, ridge[alive])
        if (np.abs(coef - before) <= _SETTLED * np.abs(before)).all():
            break
    return _Support(active, coef)
