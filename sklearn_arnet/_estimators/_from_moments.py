"""Fitting a regressor from the moments of its rows, without the rows."""

from typing import Any

from sklearn.base import clone

from .._exact._moments import Moments
from .._utils._overrides import overrides
from .._utils._parameters import check_flag
from ._base import Data
from ._classic import ClassicARRegressor
from ._lasso import LassoAR
from ._ridge import RidgeAR

MERGEABLE = (ClassicARRegressor, RidgeAR, LassoAR)


def needs_only_moments(regressor: Any) -> bool:
    return any(
        isinstance(regressor, kind)
        and not overrides(regressor, kind, ("fit", "predict"))
        for kind in MERGEABLE
    )


def check_regressor(regressor: Any) -> None:
    """Refuse bad arguments before the work of gathering the moments."""
    check_flag("fit_intercept", regressor.fit_intercept)
    regressor._check_parameters()


def fit_moments(template: Any, moments: Moments) -> Any:
    """A clone, as its `fit` on the rows would leave it. One target counts as 1-D.

    The solver is the exact one, since there are no rows to descend on.
    """
    regressor = clone(template).set_params(solver="auto")
    problem = moments.as_problem(regressor.fit_intercept)
    regressor.n_features_in_ = problem.n_columns
    data = Data(
        problem.stored, problem.targets, problem.weights, problem.n_targets == 1
    )
    regressor._fit(problem, data)
    return regressor.set_params(solver=template.solver)
