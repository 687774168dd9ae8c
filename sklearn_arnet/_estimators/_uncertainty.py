"""The covariance and the standard errors of a least-squares fit."""

from typing import NamedTuple

import numpy as np

from .._design._factor import invert_columns
from .._design._problem import Problem
from .._utils._types import Floats, Mask


class Uncertainty(NamedTuple):
    """For noise of size 1, a root of the covariance of the intercept and the slopes.

    `aliased` marks the coefficients that the data do not determine.
    """

    root: Floats
    aliased: Mask

    def covariance(self, noise: Floats) -> Floats:
        """A matrix for each target. It is infinite where the noise is."""
        unknown = np.isinf(noise)[:, None, None]
        roots = self.root * np.where(unknown, 0.0, noise[:, None, None])
        covariance = roots @ roots.transpose(0, 2, 1)
        np.copyto(covariance, np.inf, where=unknown)
        return covariance

    def standard_errors(self, noise: Floats) -> Floats:
        """A row for each target."""
        sizes = np.abs(self.root).max(axis=1, initial=np.finfo(float).tiny)
        lengths = sizes * np.linalg.norm(self.root / sizes[:, None], axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.outer(noise, np.where(self.aliased, np.nan, lengths))
        errors[np.isinf(noise)] = np.inf
        return errors


def uncertainty(problem: Problem, upper: Floats) -> Uncertainty:
    """From a triangular root of the problem's Gram matrix."""
    x, size = problem.x, problem.n_columns
    inverse, rank = invert_columns(problem, upper)
    is_live = x.gain > 0
    root = inverse * (is_live / x.scale)[:, None]
    aliased = np.append(False, ~is_live)
    if rank < size:
        # What the fit would make of each coefficient, less the coefficient itself.
        lost = inverse @ upper[:size, :size] - np.eye(size)
        aliased[1:] |= np.abs(lost).max(axis=1) > 1e-6
        weights = x.centre * is_live / x.scale
        aliased[0] = np.abs(weights @ lost).max() > 1e-6 * (1 + np.abs(weights).max())
    if not problem.fit_intercept:
        return Uncertainty(root / np.sqrt(problem.n_rows), aliased[1:])
    # The mean of y is independent of the slopes, which move the intercept.
    whole = np.zeros((size + 1, root.shape[1] + 1))
    whole[0, 0], whole[0, 1:], whole[1:, 1:] = 1.0, -x.centre @ root, root
    return Uncertainty(whole / np.sqrt(problem.n_rows), aliased)
