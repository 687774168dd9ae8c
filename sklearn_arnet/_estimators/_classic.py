"""Autoregression by least squares."""

from typing import Any

import numpy as np

from .._design._factor import triangle
from .._design._problem import Problem
from .._utils._classes import public
from .._utils._parameters import check_flag
from .._utils._types import Floats
from .._utils.runtime._memory import check_memory
from ._base import Data, per_target
from ._iterative import SolverRegressor
from ._uncertainty import Uncertainty

# Up to this many columns, standard errors add little to the time of a fit.
_MAX_COLUMNS = 400


@public
class ClassicARRegressor(SolverRegressor):
    """Autoregression by ordinary least squares, exact and fast on thousands of lags.

    It minimises ``sum(sample_weight * (y - X @ coef - intercept) ** 2)``. After
    ``LagFeaturizer(p)`` it equals ``statsmodels.tsa.ar_model.AutoReg(y, p).fit()``.
    If columns are collinear, it returns the solution of least norm.

    Parameters
    ----------
    store_covariance : bool, default=False
        Whether to compute ``covariance_``. It has a row and a column for each feature,
        so it is large if there are many lags.
    fit_intercept : bool, default=True
        Whether to fit an intercept.
    solver : {"auto", "sgd"}, default="auto"
        ``"auto"`` solves exactly. ``"sgd"`` minimises the same objective by stochastic
        gradient descent, as :class:`ARNetRegressor` does, and is slower.
    max_iter : int, default=1000
        The maximum number of passes over the data with ``solver="sgd"``.
    tol : float, default=1e-10
        ``solver="sgd"`` stops when the objective is within this relative distance of
        its minimum.
    random_state : int, RandomState or Generator, default=None
        Fixes the order of the minibatches with ``solver="sgd"``.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The coefficients, in the data's units and the order of X's columns.
    intercept_ : float or ndarray of shape (n_targets,)
        The intercept.
    noise_std_ : float or ndarray of shape (n_targets,)
        The root mean square of the training residuals. If the model has as many
        parameters as rows and fits them perfectly, the noise is unknown. This is then
        infinite, and so are ``aic_``, ``bic_`` and ``covariance_``.
    aic_, bic_ : float or ndarray of shape (n_targets,)
        Information criteria of the Gaussian likelihood. As in ``AutoReg``, the
        intercept and the noise variance count as parameters.
    covariance_ : ndarray of shape (k, k) or (n_targets, k, k)
        The covariance matrix of the estimates, present only with
        ``store_covariance=True``. The intercept comes first if there is one, and then
        the coefficients. As in ``AutoReg``, the noise variance is not corrected for
        degrees of freedom.
    feature_means_ : ndarray of shape (n_features,)
        The training mean of each feature. ``predict`` uses it in place of NaN.
    n_samples_used_ : int
        The number of rows that were fitted: those with no NaN and a positive weight.
    n_iter_ : int
        The passes made by ``solver="sgd"``; 1 for the exact method.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import ClassicARRegressor, LagFeaturizer
    >>> from sklearn_arnet.datasets import make_ar_process
    >>> y = make_ar_process(50_000, [0.2, 0.3, -0.5], random_state=0)
    >>> model = make_pipeline(LagFeaturizer(3), ClassicARRegressor()).fit(y, y)
    >>> model[-1].coef_.round(1)
    array([ 0.2,  0.3, -0.5])
    """

    _std_errors: Floats | None = None

    def __init__(
        self,
        store_covariance: bool = False,
        *,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-10,
        random_state: Any = None,
    ) -> None:
        self.store_covariance = store_covariance
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("store_covariance", self.store_covariance)

    def _fit(self, problem: Problem, data: Data) -> None:
        if self.store_covariance:
            size = problem.n_columns + 1
            check_memory(
                (4 + problem.n_targets) * size**2,
                f"A covariance of {size:,} by {size:,}",
                "Set store_covariance=False, or use fewer lags.",
            )
        coef, rank, upper = self._solve_ridge(problem)
        self._store(problem, data, coef)

        noise, n_rows = np.atleast_1d(self.noise_std_), problem.n_rows
        criteria = information_criteria(noise, n_rows, rank + problem.fit_intercept)
        if problem.weights.min() < problem.weights.max():
            criteria -= np.log(n_rows * problem.weights).sum()
        self.aic_, self.bic_ = (per_target(values, data) for values in criteria)
        self.__dict__.pop("covariance_", None)
        self._std_errors = None
        if self.store_covariance:
            spread = Uncertainty(problem, triangle(problem))
            self.covariance_ = per_target(spread.covariance(noise), data)
            self._std_errors = spread.standard_errors(noise)
        elif upper is not None and problem.n_columns <= _MAX_COLUMNS:
            self._std_errors = Uncertainty(problem, upper).standard_errors(noise)

    def _migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        return {"_std_errors": None, **state} if "coef_" in state else state


def information_criteria(noise: Floats, n_rows: int, n_coefficients: int) -> Floats:
    """AIC and BIC along the first axis, for rows of equal weight."""
    with np.errstate(divide="ignore"):  # A perfect fit has no finite criterion.
        deviance = n_rows * (2 * np.log(noise) + np.log(2 * np.pi) + 1)
    prices = 2, np.log(n_rows)
    return np.array([deviance + price * (n_coefficients + 1) for price in prices])


def stored_standard_errors(regressor: Any) -> Floats | None:
    """For each target those of the intercept and the slopes, if a fit kept them."""
    return regressor._std_errors if isinstance(regressor, ClassicARRegressor) else None
