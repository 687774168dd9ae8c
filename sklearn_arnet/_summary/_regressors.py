"""The equations of a linear regressor, alone or at the end of a pipeline."""

from typing import Any

import numpy as np
from sklearn.feature_selection import SelectorMixin

from .._estimators._arnet import ARNetRegressor
from .._estimators._classic import ClassicARRegressor, stored_standard_errors
from .._estimators._discounted import DiscountedLSRegressor
from .._estimators._subset import SubsetAR
from .._features._featurizer import LagFeaturizer
from .._models.regression._regressors import stages
from .._utils._types import Floats
from ._report import Equation

_STATISTICS = {
    "n_samples": "n_samples_used_",
    "noise_std": "noise_std_",
    "aic": "aic_",
    "bic": "bic_",
}


def read_regressor(estimator: Any, names: Any = None) -> list[Equation]:
    """An equation for each target. `names` are those of the estimator's input."""
    *transformers, regressor = stages(estimator)
    if not hasattr(regressor, "coef_") or len(getattr(regressor, "hidden_coefs_", ())):
        raise ValueError(
            "model must be a fitted ARIMA, or a Forecaster, pipeline or regressor that "
            f"is linear; got {regressor!r}, which has no table of coefficients."
        )
    coef = np.atleast_2d(regressor.coef_)
    names = _feature_names(transformers, regressor, names, coef.shape[1])
    intercept = np.broadcast_to(getattr(regressor, "intercept_", 0.0), len(coef))
    if getattr(regressor, "fit_intercept", intercept.any()):
        names, coef = ["intercept", *names], np.column_stack([intercept, coef])
    std_errors = _standard_errors(regressor)
    caveat = _why_invalid(transformers, regressor, std_errors)
    statistics = {
        name: np.broadcast_to(getattr(regressor, attribute), len(coef)).tolist()
        for name, attribute in _STATISTICS.items()
        if hasattr(regressor, attribute)
    }
    return [
        Equation(
            {},
            names,
            coef[target].astype(float),
            None if std_errors is None else std_errors[target],
            caveat,
            {name: values[target] for name, values in statistics.items()},
        )
        for target in range(len(coef))
    ]


def regressor_notes(estimator: Any) -> list[str]:
    """What a reader must know to read its coefficients rightly."""
    *transformers, regressor = stages(estimator)
    notes = []
    kept = LagFeaturizer | SelectorMixin
    if changed := [type(t).__name__ for t in transformers if not isinstance(t, kept)]:
        steps = " and ".join(changed)
        notes.append(f"The coefficients apply to the features after {steps}.")
    if isinstance(regressor, DiscountedLSRegressor):
        notes.append(
            "The standard errors take discounted rows to be less reliable, so they are "
            "conservative if the true coefficients are constant."
        )
    return notes


def _feature_names(
    transformers: list[Any], regressor: Any, names: Any, n_features: int
) -> list[str]:
    for transformer in transformers:
        has_names = hasattr(transformer, "get_feature_names_out")
        names = transformer.get_feature_names_out(names) if has_names else None
    if names is None:
        names = getattr(regressor, "feature_names_in_", None)
    if names is None:
        return [f"x{column}" for column in range(n_features)]
    return [str(name) for name in names]


def _standard_errors(regressor: Any) -> Floats | None:
    """A row for each target, with the intercept's first."""
    if (stored := stored_standard_errors(regressor)) is not None:
        return stored
    keeps_covariance = isinstance(regressor, ClassicARRegressor | DiscountedLSRegressor)
    if keeps_covariance and hasattr(regressor, "covariance_"):
        variances = regressor.covariance_.diagonal(axis1=-2, axis2=-1)
        return np.atleast_2d(np.sqrt(variances))
    return None


def _why_invalid(
    transformers: list[Any], regressor: Any, std_errors: Floats | None
) -> str:
    is_sparse = isinstance(regressor, ARNetRegressor) and regressor.sparsity is not None
    selectors = SelectorMixin | SubsetAR
    if is_sparse or any(isinstance(s, selectors) for s in [*transformers, regressor]):
        return "the columns were selected on the same data, which flatters those kept"
    if std_errors is not None:
        is_known = not np.isinf(std_errors).all()
        return "" if is_known else "no degrees of freedom are left"
    if isinstance(regressor, ClassicARRegressor):
        return "this fit did not keep them. Set store_covariance=True, and fit again"
    strength = getattr(regressor, "alpha_", getattr(regressor, "alpha", 0.0))
    if np.any(strength):
        return "the penalty biases the coefficients"
    return (
        f"{type(regressor).__name__} does not keep what they need. For least squares, "
        "use ClassicARRegressor"
    )
