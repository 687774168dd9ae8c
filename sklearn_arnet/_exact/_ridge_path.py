"""Ridge at many strengths, from one decomposition or a few."""

import numpy as np
from scipy import linalg

from .._design._factor import check_gram_memory, invert_columns, triangle
from .._design._gram import gram
from .._design._problem import Problem
from .._utils._types import Floats

# One decomposition stays accurate up to these ratios: of the penalties on two columns,
# and of two strengths in a band.
_WIDEST_PENALTIES, _WIDEST_BAND = 1e10, 1e7
# Below this, the Gram matrix loses the small eigenvalues, and an SVD takes over.
_MIN_RCOND = 1e-9


def is_uneven(problem: Problem, ridge: Floats) -> bool:
    """Whether one decomposition would lose the columns that are penalised most."""
    live = ridge[problem.x.gain > 0]
    return bool(live.size and live.max() / _WIDEST_PENALTIES > live.min())


def ridge_path(problem: Problem, ridge: Floats, strengths: Floats) -> Floats:
    """Solutions for each `strength * ridge`, of shape (strengths, columns, targets)."""
    if is_uneven(problem, ridge):
        return _path_by_bands(problem, ridge, strengths)
    size = problem.n_columns
    # In these units the penalty is the same on every column.
    unit = np.sqrt(np.where(problem.x.gain > 0, ridge.min() / ridge, 0.0))[:, None]
    levels = strengths[:, None] * ridge.min()
    accurate = False
    if problem.n_rows > size:
        values, vectors = linalg.eigh(gram(problem) * unit * unit.T, driver="evd")
        rotated = vectors.T @ (unit * problem.project(problem.targets))
        accurate = values[0] + levels.min() > _MIN_RCOND * values[-1]
    if not accurate:
        upper = triangle(problem)[:size]
        left, roots, right = linalg.svd(upper[:, :size] * unit.T, full_matrices=False)
        real = roots > np.finfo(float).eps * size * roots[0]
        left, roots, right = left[:, real], roots[real], right[real]
        values, vectors = roots**2, right.T
        rotated = roots[:, None] * (left.T @ upper[:, size:])
    return unit * np.einsum(
        "jv,sv,vt->sjt", vectors, 1 / (values + levels), rotated, optimize=True
    )


def _path_by_bands(problem: Problem, ridge: Floats, strengths: Floats) -> Floats:
    """The path for columns of very different scales, a band of strengths at a time.

    Each band is whitened by the ridge problem at its least strength. That evens out
    the columns, and leaves the rest of the penalty to one eigendecomposition.
    """
    size = problem.n_columns
    check_gram_memory(2 * size)
    upper = triangle(problem)[:size]
    path = np.empty((len(strengths), size, problem.n_targets))
    left = np.ones(len(strengths), dtype=bool)
    while left.any():
        least = strengths[left].min()
        band = left & (strengths / _WIDEST_BAND <= least)
        root = np.sqrt(least) * np.sqrt(ridge)
        lengths = np.hypot(1.0, root)
        stacked = np.vstack([upper[:, :size], np.diag(root)]) / lengths
        factor = linalg.qr(stacked, mode="r", check_finite=False)[0]
        whitening = invert_columns(problem, factor).matrix / lengths[:, None]
        penalised = root[:, None] * whitening
        shares, vectors = linalg.eigh(penalised.T @ penalised, driver="evd")
        basis = whitening @ vectors
        rotated = (upper[:, :size] @ basis).T @ upper[:, size:]
        excess = strengths[band, None] / least - 1 if least else 0.0
        path[band] = basis @ (rotated / (1 + excess * shares)[..., None])
        left &= ~band
    return path
