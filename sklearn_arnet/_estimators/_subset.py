"""Autoregression on the best few lags."""

from typing import Any

import numpy as np

from .._design._factor import triangle
from .._design._problem import Problem
from .._exact._subset import best_subset
from .._utils._classes import public
from .._utils._parameters import check_integer
from ._base import Data, per_target
from ._iterative import SolverRegressor

# The factor only ranks subsets, so it needs fewer digits than a fit.
_MIN_RCOND = 1e-10


@public
class SubsetAR(SolverRegressor):
    """Least squares on the best subset of the columns.

    It finds the ``n_nonzero`` columns that give the least weighted sum of squared
    residuals. With up to 20 columns it tries every subset. With more it may miss the
    best one: it adds the most useful column one at a time, and then swaps columns for
    as long as that improves the fit.

    Parameters
    ----------
    n_nonzero : int, default=5
        The maximum number of columns to keep, for each target.
    fit_intercept, solver, max_iter, tol, random_state
        As in :class:`ClassicARRegressor`. ``solver`` applies to the fit of the chosen
        columns.

    Attributes
    ----------
    support_ : ndarray of bool, shaped like ``coef_``
        The columns kept.
    coef_, intercept_, noise_std_, feature_means_, n_samples_used_, n_iter_
        As in :class:`ClassicARRegressor`.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import LagFeaturizer, SubsetAR
    >>> from sklearn_arnet.datasets import load_sunspots
    >>> y = load_sunspots()
    >>> model = make_pipeline(LagFeaturizer(15), SubsetAR(3)).fit(y, y)
    >>> model[-1].support_.nonzero()[0] + 1
    array([1, 2, 9])
    """

    def __init__(
        self,
        n_nonzero: int = 5,
        *,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-10,
        random_state: Any = None,
    ) -> None:
        self.n_nonzero = n_nonzero
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("n_nonzero", self.n_nonzero)

    def _fit(self, problem: Problem, data: Data) -> None:
        live = np.flatnonzero(problem.x.gain)
        upper = triangle(problem, min_rcond=_MIN_RCOND)
        coef = np.zeros((problem.n_targets, problem.n_columns))
        self.n_iter_ = 1
        for target in range(problem.n_targets):
            kept = np.zeros(problem.n_columns, dtype=bool)
            rotated = upper[:, problem.n_columns + target]
            kept[live[best_subset(upper[:, live], rotated, self.n_nonzero)]] = True
            if kept.any():
                part = problem.take_columns(kept).take_target(target)
                coef[target, kept] = self._solve_ridge(part).coef[:, 0]
        self.support_ = per_target(coef != 0, data)
        self._store(problem, data, coef.T)
