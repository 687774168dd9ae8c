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
    """Whether it is one of `MERGEABLE`, or a subclass that fits in the same way."""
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
    """Fit a clone as `fit` would on the rows. A single target counts as a 1-D y.

    The exact solver is used whatever `solver` says, since SGD would need the rows.
    """
    regressor = clone(template).set_params(solver="auto")
    problem = moments.as_problem(regressor.fit_intercept)
    regressor.n_features_in_ = problem.n_columns
    data = Data(
        problem.stored, problem.targets, problem.weights, problem.n_targets == 1
    )
    regressor._fit(problem, data)
    return regressor.set_params(solver=template.solver)
