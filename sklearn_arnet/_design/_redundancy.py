"""The few directions in which exactly collinear columns cancel, found without QR."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .._utils._types import Floats
from ._factor import (
    LEAST_SCALE,
    LEAST_TIE,
    NEARLY_SINGULAR,
    Cholesky,
    cholesky,
    rounding_cutoff,
)
from ._gram import gram
from ._problem import Problem

# A column is suspect if the others explain all but this share of its variance. That is
# above the rounding of a Gram matrix of thousands of lags.
_SUSPECT_PIVOT = 1e-11
# Each round against the rows wins back most of the digits that the Gram matrix lost.
_N_REFINEMENTS = 2


def find_redundancy(problem: Problem) -> tuple[Floats, Cholesky] | None:
    """An orthonormal basis of Z's null space, and the factor with a penalty on it.

    The Gram matrix only suggests the directions, and the rows must confirm them. None
    if they do not, or if there are more of them than columns beside the lags.
    """
    matrix = gram(problem)
    upper, pivots, rank, _ = lapack.dpstrf(matrix, tol=_SUSPECT_PIVOT)
    n_idle = problem.n_columns - rank
    if not 0 < n_idle <= len(problem.stored.dense_columns):
        return None
    weights = linalg.solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    idle = np.empty((problem.n_columns, n_idle))
    idle[pivots - 1] = np.vstack([-weights, np.eye(n_idle)])
    idle = _orthonormal(idle)
    factor = cholesky(matrix + idle @ idle.T)
    if factor.rcond < NEARLY_SINGULAR:
        return None
    for _ in range(_N_REFINEMENTS):
        idle -= factor.solve(problem.project(problem.matvec(idle)))
    is_tied = np.vecdot(idle, idle) > LEAST_TIE
    idle[~is_tied] = 0.0
    idle[is_tied] = _orthonormal(idle[is_tied])
    left = np.sqrt(problem.weights @ problem.matvec(idle) ** 2)
    rounding = np.maximum(
        rounding_cutoff(problem.n_rows, problem.n_columns),
        np.linalg.norm(idle.T * problem.x.resolution, axis=1),
    )
    return (idle, factor) if (left <= rounding).all() else None


def least_norm(coef: Floats, idle: Floats, problem: Problem) -> Floats:
    """Move along the idle directions to the shortest solution in the data's units."""
    is_tied = idle.any(axis=1)
    scale = problem.x.scale[is_tied, None]
    scale = np.maximum(scale / scale.max(), LEAST_SCALE)
    steps = np.linalg.lstsq(idle[is_tied] / scale, coef[is_tied] / scale)[0]
    return coef - idle @ steps


def without_directions(factor: Cholesky, idle: Floats) -> Floats:
    """A triangular root of the Gram matrix, from the factor that penalises `idle`."""
    identity = np.eye(len(idle), order="F")
    change = -factor.upper @ idle
    return linalg.qr_update(identity, factor.upper, change, idle, check_finite=False)[1]


def _orthonormal(vectors: Floats) -> Floats:
    return linalg.qr(vectors, mode="economic", check_finite=False)[0]
