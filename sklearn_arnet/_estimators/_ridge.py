"""Autoregression with a ridge penalty."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._design._problem import Problem
from .._utils._classes import public
from .._utils._parameters import check_flag
from .._utils._types import Floats
from ._base import Data
from ._iterative import SolverRegressor
from ._penalties import PenaltyUnits, read_alpha


class RidgeRegressor(SolverRegressor):
    """The fit that RidgeAR and RidgeARCV share."""

    standardize: bool

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("standardize", self.standardize)

    def _ridge(self, alpha: float | Floats, problem: Problem) -> Floats:
        """The penalty beside a mean loss rather than a sum."""
        return PenaltyUnits.of(problem, self.standardize).l2(
            alpha / problem.total_weight
        )

    def _fit_at(self, alpha: float | Floats, problem: Problem, data: Data) -> None:
        solution = self._solve_ridge(problem, self._ridge(alpha, problem))
        self._store(problem, data, solution.coef)


@public
class RidgeAR(RidgeRegressor):
    """Least squares with a ridge penalty, exact and fast on thousands of lags.

    It minimises ``sum(sample_weight * residual ** 2) + sum(alpha * coef ** 2)``. With
    one ``alpha`` and ``standardize=False`` it equals
    :class:`sklearn.linear_model.Ridge`.

    Parameters
    ----------
    alpha : float or array-like of shape (n_features,), default=1.0
        The strength of the penalty. The default is too strong for a very smooth series.
        :class:`RidgeARCV` chooses it by cross-validation. An array gives each column of
        ``X`` its own penalty, and 0 leaves a column free. All targets share it, unlike
        in scikit-learn's ``Ridge``, whose array has a penalty for each target.
    standardize : bool, default=True
        Whether to scale the columns and the target to unit variance first, so that
        ``alpha`` does not depend on their units. ``coef_`` is in the data's units
        either way.
    fit_intercept : bool, default=True
        Whether to fit an intercept, which is never penalised.
    solver : {"auto", "sgd"}, default="auto"
        ``"auto"`` solves exactly. ``"sgd"`` minimises the same objective by stochastic
        gradient descent, and is slower.
    max_iter : int, default=1000
        The maximum number of passes over the data with ``solver="sgd"``.
    tol : float, default=1e-10
        ``solver="sgd"`` stops when the objective is within this relative distance of
        its minimum.
    random_state : int, RandomState or Generator, default=None
        Fixes the order of the minibatches with ``solver="sgd"``.

    Attributes
    ----------
    coef_, intercept_, noise_std_, feature_means_, n_samples_used_, n_iter_
        As in :class:`ClassicARRegressor`.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import LagFeaturizer, RidgeAR
    >>> from sklearn_arnet.datasets import make_ar_process
    >>> y = make_ar_process(50_000, [0.8], random_state=0)
    >>> model = make_pipeline(LagFeaturizer(1), RidgeAR(alpha=50_000)).fit(y, y)
    >>> model[-1].coef_.round(1)
    array([0.4])

    Leave the first lag free, and hold the second at zero:

    >>> model = make_pipeline(LagFeaturizer(2), RidgeAR([0, 1e12])).fit(y, y)
    >>> abs(model[-1].coef_).round(1)
    array([0.8, 0. ])
    """

    def __init__(
        self,
        alpha: float | ArrayLike = 1.0,
        *,
        standardize: bool = True,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-10,
        random_state: Any = None,
    ) -> None:
        self.alpha = alpha
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        read_alpha(self.alpha)

    def _fit(self, problem: Problem, data: Data) -> None:
        alpha = read_alpha(self.alpha)
        if np.ndim(alpha) and np.size(alpha) != problem.n_columns:
            raise ValueError(
                f"alpha must have a penalty for each of the {problem.n_columns:,} "
                f"columns of X; got {np.size(alpha):,}. After a LagFeaturizer, its "
                "get_feature_names_out() lists the columns."
            )
        self._fit_at(alpha, problem, data)
