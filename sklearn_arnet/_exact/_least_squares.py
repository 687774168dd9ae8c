"""Least squares with an optional ridge, by the cheapest route that is accurate."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, cg

from .._design._factor import (
    NEARLY_SINGULAR,
    WELL_CONDITIONED,
    Cholesky,
    check_wide_memory,
    cholesky,
    invert_columns,
    qr_triangle,
)
from .._design._gram import gram, gram_cost
from .._design._problem import Problem
from .._design._redundancy import find_redundancy, least_norm, without_directions
from .._design._whitening import Whitener, as_operator
from .._utils._types import Floats
from ._ridge_path import is_uneven

_MAX_REFINEMENTS = 6
_MAX_DIRECT = 6000
_MAX_CONJUGATE_STEPS = 500
# A typical run of conjugate gradients, for each grid point and block, in
# multiplications by BLAS.
_CONJUGATE_COST = 60_000
# A solution that is missed by a larger share of itself is not the only one.
_MOST_MISSED = 0.01


class LeastSquares(NamedTuple):
    """Coefficients of shape (columns, targets), and the rank of Z.

    `upper` is a triangular root of the normal equations, if the route made one.
    """

    coef: Floats
    rank: int
    upper: Floats | None = None


def least_squares(problem: Problem, ridge: Floats | float = 0.0) -> LeastSquares:
    """Minimise the weighted mean squared residual plus `sum(ridge * coef**2)`."""
    ridge = np.broadcast_to(ridge, problem.n_columns)
    full_rank = int(np.count_nonzero(problem.x.gain))
    if problem.n_rows <= problem.n_columns:
        if ridge.all() and not is_uneven(problem, ridge):
            return LeastSquares(_by_dual(problem, ridge), full_rank)
        return _by_qr(problem, ridge)
    if _conjugate_gradients_pay(problem, ridge):
        solution = _by_conjugate_gradients(problem, ridge)
        if solution is not None:
            return solution
    factor = cholesky(gram(problem), ridge)
    coef = _by_cholesky(problem, ridge, factor)
    if coef is None:
        return _around_redundancy(problem, ridge) or _by_qr(problem, ridge)
    return LeastSquares(coef, full_rank, factor.upper)


def ridge_from_products(products: Floats, ridge: Floats) -> Floats | None:
    """The same ridge from the mean products of the target, first, and the columns.

    With no rows to refine on, it is None only if the matrix cannot be factored.
    """
    factor = cholesky(products[1:, 1:].copy(), ridge)
    return factor.solve(products[0, 1:]) if factor.rcond else None


def _by_cholesky(problem: Problem, ridge: Floats, factor: Cholesky) -> Floats | None:
    if factor.rcond < NEARLY_SINGULAR:
        return None
    coef = factor.solve(problem.project(problem.targets))
    if factor.rcond >= WELL_CONDITIONED:
        return coef
    # Residuals come from the data, so each step wins back digits that the Gram
    # matrix lost.
    for _ in range(_MAX_REFINEMENTS):
        gradient = problem.project(problem.residuals(coef)) - ridge[:, None] * coef
        step = factor.solve(gradient)
        coef += step
        if (np.abs(step).max(axis=0) <= 1e-9 * np.abs(coef).max(axis=0)).all():
            return coef
    return None


def _around_redundancy(problem: Problem, ridge: Floats) -> LeastSquares | None:
    """Solve by Cholesky after all, if columns beside the lags are exactly redundant.

    One-hot columns always are, and so is a running mean of lags that are all columns.
    The fit does not change in a few directions, and a penalty on just those leaves it
    as it is.
    """
    if ridge.any() or not 0 < len(problem.stored.dense_columns) < problem.n_columns:
        return None
    if (found := find_redundancy(problem)) is None:
        return None
    idle, factor = found
    coef = _by_cholesky(problem, ridge, factor)
    if coef is None:
        return None
    root = without_directions(factor, idle)
    n_live = int(np.count_nonzero(problem.x.gain))
    return LeastSquares(least_norm(coef, idle, problem), n_live - idle.shape[1], root)


def _by_qr(problem: Problem, ridge: Floats) -> LeastSquares:
    size = problem.n_columns
    upper = qr_triangle(problem, ridge)[:size]
    lengths = np.sqrt(1 + ridge)
    columns, rotated_targets = upper[:, :size] / lengths, upper[:, size:]
    inverse, rank = invert_columns(problem, columns)
    coef = inverse @ rotated_targets
    # A product with an explicit inverse leaves a larger residual than a solve would.
    coef += inverse @ (rotated_targets - columns @ coef)
    n_pinned = np.count_nonzero(columns[:, problem.x.gain == 0].any(axis=0))
    return LeastSquares(coef / lengths[:, None], rank - int(n_pinned), upper)


def _by_dual(problem: Problem, ridge: Floats) -> Floats:
    """Ridge for more columns than rows, with no square matrix of the columns."""
    check_wide_memory(problem)
    root_weights, root_ridge = np.sqrt(problem.weights[:, None]), np.sqrt(ridge)
    rows = problem.cells(slice(None)) * root_weights / root_ridge
    left, values, right = linalg.svd(rows, full_matrices=False, check_finite=False)
    real = values > np.finfo(float).eps * max(rows.shape) * values[0]
    length = np.hypot(values, 1.0)
    shrink = np.where(real, values / length / length, 0.0)
    rotated_targets = left.T @ (problem.targets * root_weights)
    return right.T @ (shrink[:, None] * rotated_targets) / root_ridge[:, None]


def _conjugate_gradients_pay(problem: Problem, ridge: Floats) -> bool:
    stored = problem.stored
    # They cannot see that one block repeats another, and so miss the least norm.
    if len(stored.blocks) > 1 and not ridge.all() and problem.n_columns <= _MAX_DIRECT:
        return False
    iterative = _CONJUGATE_COST * (stored.n_points + 10_000) * problem.n_targets
    if not stored.blocks or problem.n_rows * problem.n_columns**2 < iterative:
        return False
    direct = gram_cost(problem) + problem.n_columns**3 / 2
    return iterative * len(stored.blocks) ** 2 < direct


def _by_conjugate_gradients(problem: Problem, ridge: Floats) -> LeastSquares | None:
    """Solve on the FFT products alone; None if that does not converge."""
    size = problem.n_columns
    whitening = Whitener(problem).toeplitz(ridge)
    whiten = as_operator(whitening)

    def normal(coef: Floats) -> Floats:
        return problem.project(problem.matvec(coef[:, None]))[:, 0] + ridge * coef

    def solve(gradient: Floats, rtol: float) -> tuple[Floats, int]:
        return cg(
            LinearOperator((size, size), normal, dtype=float),
            gradient,
            M=LinearOperator((size, size), whiten, dtype=float),
            rtol=rtol,
            maxiter=_MAX_CONJUGATE_STEPS,
        )

    # They miss the least norm and the rank if a column beside the lags is a sum of
    # lags, as a running mean may be. A known solution is then not found again.
    beside = whitening.explicit
    if len(beside) and not ridge.any() and size <= _MAX_DIRECT:
        known = np.zeros(size)
        known[beside] = whitening.root @ np.cos(np.arange(whitening.root.shape[1]))
        error = solve(normal(known), 1e-6)[0] - known
        if np.abs(error[beside]).max() > _MOST_MISSED * np.abs(known).max():
            return None

    # The second round starts from true residuals, as a refinement step does.
    coef = np.zeros((size, problem.n_targets))
    for rtol in (1e-9, 1e-5):
        gradients = problem.project(problem.residuals(coef)) - ridge[:, None] * coef
        for target, gradient in enumerate(gradients.T):
            step, failed = solve(gradient, rtol)
            if failed:
                return None
            coef[:, target] += step
    explicit_rank = np.linalg.matrix_rank(whitening.root) if whitening.root.size else 0
    return LeastSquares(coef, int(np.count_nonzero(whitening.factors) + explicit_rank))
