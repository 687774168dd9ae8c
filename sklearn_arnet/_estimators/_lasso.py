"""Autoregression with a lasso or elastic net penalty."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._design._gram import gram
from .._design._problem import Problem
from .._exact._elastic_net import ElasticNet, ElasticNetFit
from .._utils._classes import public
from .._utils._fitting import warn_caller
from .._utils._parameters import check_flag, check_number
from .._utils._types import Floats
from ._base import Data, per_target
from ._iterative import SolverRegressor
from ._penalties import PenaltyUnits

# In standard units: the Gram matrix cannot tell smaller objectives apart.
_RESOLUTION = 1e-12


class LassoRegressor(SolverRegressor):
    """The fit that LassoAR and LassoARCV share."""

    l1_ratio: float
    standardize: bool

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("l1_ratio", self.l1_ratio, 0, 1, ends="[]")
        check_flag("standardize", self.standardize)

    def _exact_fits(
        self, problem: Problem, alphas: Floats
    ) -> list[list[ElasticNetFit]]:
        """For each target, its fit at each strength in turn."""
        units = PenaltyUnits.of(problem, self.standardize)
        matrix, moments = gram(problem), problem.project(problem.targets)
        largest = float(alphas.max()) or 1.0
        l1, ridge = (
            units.l1(largest * self.l1_ratio),
            units.l2(largest * (1 - self.l1_ratio)),
        )
        return [
            ElasticNet(matrix, column, self.max_iter).path(own, ridge, alphas / largest)
            for column, own in zip(moments.T, l1, strict=True)
        ]

    def _meets_tol(self, fit: ElasticNetFit) -> bool:
        return fit.is_optimal or fit.gap <= self.tol * fit.objective

    def _fit_at(self, alpha: float, problem: Problem, data: Data) -> None:
        units = PenaltyUnits.of(problem, self.standardize)
        ridge = units.l2(alpha * (1 - self.l1_ratio))
        gaps: Floats
        if alpha * self.l1_ratio == 0:
            coef = self._solve_ridge(problem, ridge).coef
            gaps = np.zeros(problem.n_targets)
        elif self.solver == "sgd":
            from .._sgd._convex import fit_elastic_net

            l1 = units.l1(alpha * self.l1_ratio)
            results = fit_elastic_net(problem, l1, ridge, self._settings())
            coef, gaps = self._collect(results), np.array([r.gap for r in results])
        else:
            fits = [path[0] for path in self._exact_fits(problem, np.array([alpha]))]
            coef = np.column_stack([fit.coef for fit in fits])
            gaps = np.array([fit.gap for fit in fits])
            n_iter = max(fit.n_iter for fit in fits)
            self._store_iterations(n_iter, all(map(self._meets_tol, fits)))
            if any(fit.coef.any() and fit.objective < _RESOLUTION for fit in fits):
                warn_caller(
                    "The objective is too small beside the size of y for the lasso to "
                    "find its minimum. Remove the level or the trend from the series, "
                    "raise alpha, or use RidgeAR.",
                    ConvergenceWarning,
                )
        self._store(problem, data, coef)
        self.dual_gap_ = per_target(gaps / units.y**2, data)


@public
class LassoAR(LassoRegressor):
    """Least squares with a lasso or elastic net penalty, which gives exact zeros.

    It minimises::

        mean(residual ** 2) / 2 + alpha * l1_ratio * sum(abs(coef))
                                + alpha * (1 - l1_ratio) * sum(coef ** 2) / 2

    With ``standardize=False`` it equals :class:`sklearn.linear_model.Lasso`, or
    :class:`sklearn.linear_model.ElasticNet`. The lasso shrinks the lags that it keeps;
    :class:`ARNetRegressor` with ``sparsity`` does not.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty. A larger value keeps fewer lags. The default is too
        strong for a very smooth series. :class:`LassoARCV` chooses it by
        cross-validation.
    l1_ratio : float, default=1.0
        1 is the lasso, 0 is ridge, and a value between them is the elastic net.
    standardize : bool, default=True
        Whether to scale the columns and the target to unit variance first, so that
        ``alpha`` does not depend on their units. ``coef_`` is in the data's units
        either way.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    solver : {"auto", "sgd"}, default="auto"
        ``"auto"`` solves exactly, by an active-set method. ``"sgd"`` minimises the same
        objective iteratively in JAX, by ADMM.
    max_iter : int, default=1000
        The maximum number of iterations, for either solver.
    tol : float, default=1e-4
        The fit has converged when ``dual_gap_`` is below this share of the objective.
        The exact solver continues to the minimum itself, unless ``max_iter`` stops it.
    random_state : int, RandomState or Generator, default=None
        Fixes the order of the minibatches with ``solver="sgd"``.

    Attributes
    ----------
    coef_, intercept_, noise_std_, feature_means_, n_samples_used_
        As in :class:`ClassicARRegressor`.
    dual_gap_ : float or ndarray of shape (n_targets,)
        A bound on how far the objective is above its minimum.
    n_iter_ : int
        The iterations made.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import LagFeaturizer, LassoAR
    >>> from sklearn_arnet.datasets import make_ar_process
    >>> y = make_ar_process(50_000, [0.5, 0, 0, 0.3], random_state=0)
    >>> model = make_pipeline(LagFeaturizer(50), LassoAR(alpha=0.05)).fit(y, y)
    >>> model[-1].coef_.nonzero()[0] + 1
    array([1, 4])
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        standardize: bool = True,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: Any = None,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("alpha", self.alpha)

    def _fit(self, problem: Problem, data: Data) -> None:
        self._fit_at(self.alpha, problem, data)
