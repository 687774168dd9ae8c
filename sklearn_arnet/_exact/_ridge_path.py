"""Ridge at many strengths, from one decomposition."""

import numpy as np
from scipy import linalg

from .._design._factor import triangle
from .._design._gram import gram
from .._design._problem import Problem
from .._utils._types import Floats


def ridge_path(problem: Problem, ridge: Floats, strengths: Floats) -> Floats:
    """Solutions for each `strength * ridge`, of shape (strengths, columns, targets)."""
    size = problem.n_columns
    # In these units the penalty is the same on every column.
    unit = np.sqrt(np.where(problem.x.gain > 0, ridge.min() / ridge, 0.0))[:, None]
    levels = strengths[:, None] * ridge.min()
    accurate = False
    if problem.n_rows > size:
        values, vectors = linalg.eigh(gram(problem) * unit * unit.T, driver="evd")
        rotated = vectors.T @ (unit * problem.project(problem.targets))
        accurate = values[0] + levels.min() > 1e-9 * values[-1]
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
