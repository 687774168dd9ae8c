"""Triangular square roots of the Gram matrix, and their minimum-norm inverse."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .._utils._types import Floats
from .._utils.runtime._memory import check_memory
from ._gram import check_gram_memory, gram
from ._matrix import row_chunks
from ._problem import Problem

_EPS = np.finfo(float).eps
# Reciprocal condition numbers of the Gram matrix. Above the first its Cholesky factor
# gives ten digits; below the second it cannot be told from a singular matrix's.
WELL_CONDITIONED = 1e-6
NEARLY_SINGULAR = 1e-12
# A column with less than this share in the null space owes that to rounding.
LEAST_TIE = 1e-10
# For the least norm, a column's scale counts as at least this share of the largest.
LEAST_SCALE = 1e-6


class Cholesky(NamedTuple):
    upper: Floats
    rcond: float

    def solve(self, values: Floats) -> Floats:
        halfway = lapack.dtrtrs(self.upper.T, values, lower=1)[0]
        return lapack.dtrtrs(self.upper.T, halfway, lower=1, trans=1)[0]


class PseudoInverse(NamedTuple):
    matrix: Floats
    rank: int


def cholesky(matrix: Floats, ridge: Floats | float = 0.0) -> Cholesky:
    """Factor a Gram matrix plus a diagonal, in place. On failure `rcond` is 0."""
    size = np.sqrt(matrix.diagonal() + ridge)
    # A huge penalty on one column is no ill-conditioning: even it out first.
    is_uneven = size.max() > 2 * size.min()
    np.fill_diagonal(matrix, matrix.diagonal() + ridge)
    if is_uneven:
        matrix /= size
        matrix /= size[:, None]
    norm = lapack.dlange("I", matrix.T)
    lower, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=True)
    factor = Cholesky(lower.T, 0.0)
    if failed:
        return factor
    rcond = _least_eigenvalue(factor) / norm
    if is_uneven:
        lower *= size[:, None]
    return factor._replace(rcond=rcond)


def _least_eigenvalue(factor: Cholesky) -> float:
    """An estimate by inverse iteration, at half the cost of LAPACK's.

    The start is a chirp, which has a part along the eigenvectors of any frequency.
    """
    vector = np.cos(np.arange(len(factor.upper)) ** 2.0)
    for _ in range(3):
        vector = factor.solve(vector / linalg.norm(vector, check_finite=False))
    return float(1 / linalg.norm(vector, check_finite=False))


def qr_triangle(problem: Problem, ridge: Floats | float = 0.0) -> Floats:
    """R of the QR decomposition of the weighted [Z, targets], a few rows at a time.

    It has fewer rows than columns if the problem has, and `ridge` is 0.
    """
    n_columns = problem.n_columns
    width = n_columns + problem.n_targets

    def weighted(rows: slice) -> Floats:
        cells = np.hstack([problem.cells(rows), problem.targets[rows]])
        return cells * np.sqrt(problem.weights[rows, None])

    if problem.n_rows < width and not np.any(ridge):
        check_wide_memory(problem)
        return linalg.qr(weighted(slice(None)), mode="r", check_finite=False)[0]
    check_gram_memory(width)
    upper = np.zeros((width, width), order="F")
    diagonal = np.arange(n_columns)
    upper[diagonal, diagonal] = np.sqrt(ridge + (problem.x.gain == 0))
    for rows in row_chunks(problem.stored.n_rows, width, minimum=2048):
        upper = lapack.dtpqrt(
            0, min(width, 32), upper, weighted(rows), overwrite_a=True, overwrite_b=True
        )[0]
    return upper


def check_wide_memory(problem: Problem) -> None:
    check_memory(
        6 * problem.n_rows * problem.n_columns,
        f"A fit of {problem.n_columns:,} columns on only {problem.n_rows:,} rows",
        "Use fewer lags or a longer series.",
    )


def triangle(problem: Problem, min_rcond: float = WELL_CONDITIONED) -> Floats:
    """Upper triangular R whose R.T @ R is the Gram matrix of [Z, targets].

    It comes from the Gram matrix where that is accurate, and else from QR.
    """
    n_columns = problem.n_columns
    if problem.n_rows <= n_columns:
        return qr_triangle(problem)
    factor = cholesky(gram(problem))
    if factor.rcond < min_rcond:
        return qr_triangle(problem)
    moments = problem.project(problem.targets)
    # From the residuals themselves: a difference of sums would lose a close fit.
    residuals = problem.residuals(factor.solve(moments))
    residuals *= np.sqrt(problem.weights[:, None])
    corner = linalg.qr(residuals, mode="r", check_finite=False)[0][: problem.n_targets]
    upper = np.zeros((n_columns + problem.n_targets,) * 2)
    upper[:n_columns, :n_columns] = factor.upper
    upper[:n_columns, n_columns:] = lapack.dtrtrs(factor.upper.T, moments, lower=1)[0]
    upper[n_columns : n_columns + len(corner), n_columns:] = corner
    return upper


def rounding_cutoff(n_rows: float, n_columns: int) -> float:
    """The share of the largest singular value below which another is only rounding.

    This is NumPy's rule, capped because it would cut real directions from long series.
    """
    return float(_EPS * np.clip(max(n_rows, n_columns), 32, 1e5))


def pseudo_inverse(
    upper: Floats, scale: Floats, resolution: Floats, n_rows: float
) -> PseudoInverse:
    """Invert the triangle of standardised columns, leaving out what is only rounding.

    Of all least-squares solutions c it picks the one with the shortest `c / scale`,
    which is the minimum norm in the data's units. `resolution` is each column's own
    rounding error, and `n_rows` the number of rows behind the triangle.
    """
    n_columns = upper.shape[1]
    cutoff = rounding_cutoff(n_rows, n_columns)
    if len(upper) == n_columns:
        inverse, failed = lapack.dtrtri(upper)
        floor = max(cutoff * lapack.dlange("F", upper), resolution.max())
        if not failed and lapack.dlange("F", inverse) < 1 / max(floor, cutoff):
            return PseudoInverse(inverse, n_columns)

    left, values, right = linalg.svd(upper, full_matrices=False, check_finite=False)
    real = values > np.maximum(
        cutoff * values[0], np.linalg.norm(right * resolution, axis=1)
    )
    basis = right[real].T
    inverse = basis @ (left[:, real] / values[real]).T
    # Only columns that reach into the null space have a choice to make.
    tied = np.einsum("ij,ij->i", basis, basis) < 1 - LEAST_TIE
    n_fixed = real.sum() - np.count_nonzero(~tied)
    if n_fixed > 0 and np.ptp(scale[tied]) > 0:
        inverse[tied] = _shortest(inverse[tied], basis[tied], scale[tied], n_fixed)
    return PseudoInverse(inverse, int(real.sum()))


def _shortest(solutions: Floats, basis: Floats, scale: Floats, rank: int) -> Floats:
    """The shortest `c / scale` that agrees with each solution along the basis."""
    basis = linalg.svd(basis, full_matrices=False, check_finite=False)[0][:, :rank]
    scale = np.maximum(scale / scale.max(), LEAST_SCALE)[:, None]
    q, r = linalg.qr(basis * scale, mode="economic", check_finite=False)
    return scale * (q @ linalg.solve_triangular(r, basis.T @ solutions, trans="T"))


def invert_columns(problem: Problem, upper: Floats) -> PseudoInverse:
    """The pseudo-inverse of the part of a problem's triangle that belongs to Z."""
    size, x = problem.n_columns, problem.x
    return pseudo_inverse(upper[:size, :size], x.scale, x.resolution, problem.n_rows)
