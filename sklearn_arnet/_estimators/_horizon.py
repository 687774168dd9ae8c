"""Fitted regressors for a whole horizon, at the price of a few fits.

The shared solvers are trusted only where they reproduce the ordinary fits of the first
and the last step. Otherwise nothing is returned, and the caller fits as usual.
"""

from copy import copy
from typing import Any

import numpy as np
from sklearn.base import clone

from .._design._delays import Delays
from .._design._lag_matrix import LagMatrix
from .._design._problem import standardize
from .._design._recover import as_design
from .._exact._horizon import StepFit, solve_delays, solve_windows
from .._utils._types import Floats
from .._utils.runtime._memory import fits_in_memory
from .._utils.runtime._threads import one_blas_pool
from ._classic import ClassicARRegressor, information_criteria
from ._penalties import PenaltyUnits, read_alpha
from ._ridge import RidgeAR

# Fewer steps are cheaper one by one.
_FEWEST_SHARED_STEPS = 8
# The shared solvers cannot refine, so they must match an ordinary fit this closely.
_AGREEMENT = 1e-8


def can_share_steps(template: Any, n_steps: int) -> bool:
    """Whether the shared solvers can stand in for this regressor's own fits.

    They cannot for a subclass, whose fit may do more than solve a ridge regression.
    """
    return (
        n_steps >= _FEWEST_SHARED_STEPS
        and type(template) in (ClassicARRegressor, RidgeAR)
        and template.solver == "auto"
        and not getattr(template, "store_covariance", False)
    )


def fit_delays(first: Any, delays: Delays) -> list[Any]:
    """A fitted regressor for each later delay, or none. `first` is that of delay 0."""
    with one_blas_pool(delays.X.shape[1]), np.errstate(all="ignore"):
        solutions = solve_delays(delays, *_penalty(first), first.fit_intercept)
    if solutions is None or not _agree(first, solutions[0]):
        return []
    last = clone(first).fit(*delays.at(delays.n_steps - 1))
    return _holding(first, solutions[1:]) if _agree(last, solutions[-1]) else []


def fit_windows(template: Any, X: LagMatrix, Y: LagMatrix) -> Any:
    """A clone fitted to windows of targets without making them dense, or None."""
    if not len(X):
        return None
    designs = as_design(X), as_design(Y)
    usable = ~(designs[0].incomplete_rows | designs[1].incomplete_rows)
    n_rows, size = np.count_nonzero(usable), X.shape[1]
    if n_rows <= size + 1 or not fits_in_memory(3 * size * (size + 2 * Y.shape[1])):
        return None
    ends, weights = [0, Y.shape[1] - 1], usable.astype(float)
    probe = clone(template).fit(X, np.asarray(Y[:, ends]), weights)
    alpha, is_standardized = _penalty(template)
    with one_blas_pool(size), np.errstate(all="ignore"):
        features, targets = (
            standardize(design, np.zeros((len(X), 1)), weights, template.fit_intercept)
            for design in designs
        )
        ridge = PenaltyUnits.of(features, is_standardized).l2(alpha / n_rows)
        solution = solve_windows(features, targets, ridge)
    if solution is None:
        return None
    at_ends = solution._replace(coef=solution.coef[ends], noise=solution.noise[ends])
    return _holding(probe, [solution])[0] if _agree(probe, at_ends) else None


def _penalty(template: Any) -> tuple[float | Floats, bool]:
    """The ridge's alpha, and whether it applies to standardised columns."""
    if isinstance(template, RidgeAR):
        return read_alpha(template.alpha), template.standardize
    return 0.0, True


def _agree(fitted: Any, solution: StepFit) -> bool:
    """Whether a shared solution equals an ordinary fit of the same step."""
    expected = np.atleast_2d(fitted.coef_) * solution.scale
    error = np.abs(solution.coef * solution.scale - expected).max(axis=1)
    return bool(
        fitted.n_samples_used_ == solution.n_rows
        and (error <= _AGREEMENT * np.abs(expected).max(axis=1)).all()
        and np.allclose(solution.noise, fitted.noise_std_, rtol=_AGREEMENT, atol=0)
    )


def _holding(like: Any, solutions: list[StepFit]) -> list[Any]:
    """For each solution, a regressor like this fitted one that holds it."""
    blank, regressors = clone(like), []
    blank.n_features_in_, blank.n_iter_ = like.n_features_in_, like.n_iter_
    targets = 0 if like.coef_.ndim == 1 else slice(None)
    for solution in solutions:
        regressors.append(regressor := copy(blank))
        regressor.coef_ = np.ascontiguousarray(solution.coef[targets])
        regressor.intercept_ = solution.intercept[targets]
        regressor.noise_std_ = solution.noise[targets]
        regressor.feature_means_ = solution.means
        regressor.n_samples_used_ = solution.n_rows
        if isinstance(regressor, ClassicARRegressor):
            regressor.aic_, regressor.bic_ = information_criteria(
                regressor.noise_std_,
                solution.n_rows,
                solution.rank + like.fit_intercept,
            )
    return regressors
