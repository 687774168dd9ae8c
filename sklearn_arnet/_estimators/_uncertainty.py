"""The covariance and the standard errors of a least-squares fit."""

import numpy as np

from .._design._factor import invert_columns
from .._design._problem import Problem
from .._utils._types import Floats

# A coefficient that loses more than this is undetermined, and not merely rounded.
_MOST_LOST = 1e-6


class Uncertainty:
    """That of the intercept, if there is one, and of the slopes after it.

    `upper` is a triangular root of the problem's Gram matrix.
    """

    def __init__(self, problem: Problem, upper: Floats) -> None:
        x, size = problem.x, problem.n_columns
        self.inverse, rank = invert_columns(problem, upper)
        self.first = 0 if problem.fit_intercept else 1
        self.units = np.append(1.0, (x.gain > 0) / x.scale) / np.sqrt(problem.n_rows)
        # The mean of y is independent of the slopes, which move the intercept.
        levers = x.centre * (x.gain > 0) / x.scale
        self.of_intercept = np.append(1.0, -levers @ self.inverse)
        self.aliased = self.units == 0
        if rank < size:
            # What the fit would make of each coefficient, less the coefficient itself.
            lost = self.inverse @ upper[:size, :size] - np.eye(size)
            lost = np.vstack([levers @ lost / (1 + np.abs(levers).max()), lost])
            self.aliased |= np.abs(lost).max(axis=1) > _MOST_LOST

    def covariance(self, noise: Floats) -> Floats:
        """A matrix for each target. It is infinite where the noise is."""
        root = np.vstack([self.of_intercept, np.pad(self.inverse, [(0, 0), (1, 0)])])
        root *= self.units[:, None]
        unknown = np.isinf(noise)[:, None, None]
        roots = root[self.first :] * np.where(unknown, 0.0, noise[:, None, None])
        covariance = roots @ roots.transpose(0, 2, 1)
        np.copyto(covariance, np.inf, where=unknown)
        return covariance

    def standard_errors(self, noise: Floats) -> Floats:
        """A row for each target, with NaN for what the data do not determine."""
        of_slopes = np.einsum("ij,ij->i", self.inverse, self.inverse)
        lengths = np.sqrt(np.append(self.of_intercept @ self.of_intercept, of_slopes))
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.outer(noise, self.units) * lengths
        errors[:, self.aliased] = np.nan
        errors[np.isinf(noise)] = np.inf
        return errors[:, self.first :]
