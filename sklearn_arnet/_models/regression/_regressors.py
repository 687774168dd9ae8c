"""What the steps after the featurizer accept, and whether they are linear."""

from typing import Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectorMixin
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)
from sklearn.utils import get_tags

from ..._design._matrix import row_chunks
from ..._estimators._arnet import ARNetRegressor
from ..._estimators._classic import ClassicARRegressor
from ..._estimators._cross_validated import LassoARCV, RidgeARCV
from ..._estimators._discounted import DiscountedLSRegressor
from ..._estimators._lasso import LassoAR
from ..._estimators._ridge import RidgeAR
from ..._estimators._subset import SubsetAR
from ..._features._featurizer import LagFeaturizer
from ..._features.covariates._column_terms import is_imputer
from ..._utils._arrays import magnitude
from ..._utils._fitting import will_predict
from ..._utils._overrides import overrides
from ..._utils._types import Floats
from ._specification import Specification

_SCALERS = (StandardScaler, RobustScaler, MaxAbsScaler, MinMaxScaler)
_AFFINE = (*_SCALERS, PCA, SelectorMixin)
_OURS = (
    ARNetRegressor,
    ClassicARRegressor,
    DiscountedLSRegressor,
    LassoAR,
    LassoARCV,
    RidgeAR,
    RidgeARCV,
    SubsetAR,
)
# Linearity is tested at this many distant points, as one might agree by chance.
_N_CHECKS = 8


def _is_skipped(step: Any) -> bool:
    return step is None or isinstance(step, str)


def split_pipeline(pipeline: Any) -> tuple[LagFeaturizer, Any]:
    """The featurizer, and what follows it: the regressor alone or a pipeline."""
    steps = pipeline.steps if isinstance(pipeline, Pipeline) else []
    steps = [(name, step) for name, step in steps if not _is_skipped(step)]
    if not (
        len(steps) > 1
        and isinstance(steps[0][1], LagFeaturizer)
        and will_predict(stages(steps[-1][1])[-1])
    ):
        raise ValueError(
            "pipeline must be a Pipeline that starts with a LagFeaturizer and ends "
            "with a regressor, such as make_pipeline(LagFeaturizer(24), RidgeAR()); "
            f"got {pipeline!r}."
        )
    return steps[0][1], steps[1][1] if len(steps) == 2 else Pipeline(steps[1:])


def stages(estimator: Any) -> list[Any]:
    """The transformers and the regressor, out of any pipelines."""
    if not isinstance(estimator, Pipeline):
        return [estimator]
    steps = [step for _, step in estimator.steps if not _is_skipped(step)]
    return [stage for step in steps for stage in stages(step)]


def is_ours(estimator: Any) -> bool:
    """Whether it fits and predicts as our regressors do, on lags and NaN as given.

    A subclass that changes those methods is treated as any other regressor.
    """
    return any(
        isinstance(estimator, ours)
        and not overrides(estimator, ours, ("fit", "partial_fit", "predict"))
        for ours in _OURS
    )


def accepts_nan(estimator: Any) -> bool:
    for stage in stages(estimator):
        if isinstance(stage, SimpleImputer | KNNImputer) and is_imputer(stage):
            return True
        if not (
            hasattr(stage, "__sklearn_tags__") and get_tags(stage).input_tags.allow_nan
        ):
            return False
    return True


def only_scales(estimator: Any) -> bool:
    return all(isinstance(stage, _SCALERS) for stage in stages(estimator)[:-1])


def learns_online(estimator: Any) -> bool:
    regressor = stages(estimator)[-1]
    # scikit-learn's regressors refuse partial_fit if they were told to stop early.
    stops_early = getattr(regressor, "early_stopping", False)
    return hasattr(regressor, "partial_fit") and not stops_early


def needs_target_table(estimator: Any) -> bool:
    """Whether it refuses a single target, as a `MultiOutputRegressor` does."""
    regressor = stages(estimator)[-1]
    return (
        not is_ours(regressor)
        and hasattr(regressor, "__sklearn_tags__")
        and not get_tags(regressor).target_tags.single_output
    )


def predict_all(estimators: list[Any], features: Floats, spec: Specification) -> Floats:
    """The predictions of several estimators, side by side."""
    # Each gets a copy, since a step may write into its input.
    columns = [each.predict(spec.as_input(features.copy())) for each in estimators]
    return np.column_stack(columns).astype(np.float64, copy=False)


def may_be_linear(estimator: Any) -> bool:
    *transformers, regressor = stages(estimator)
    return (
        hasattr(regressor, "coef_")
        and not len(getattr(regressor, "hidden_coefs_", ()))
        and all(isinstance(transformer, _AFFINE) for transformer in transformers)
    )


def probe_linear(
    estimators: list[Any], features: Floats, centre: Floats, spec: Specification
) -> tuple[Floats, Floats] | None:
    """The coefficients and intercepts that the estimators act by, if they are linear.

    Having `coef_` does not make them so: there may be a link function, or clipping.
    The slopes are measured, and then checked at points far from the data.
    """
    step = magnitude(features, axis=0)
    far = centre + 100 * step * np.random.default_rng(0).normal(
        size=(_N_CHECKS, len(step))
    )
    try:
        with np.errstate(all="ignore"):
            checks = predict_all(estimators, np.vstack([centre, far]), spec)
            base, slopes = checks[0], []
            for chunk in row_chunks(len(step), len(step)):
                moved = np.arange(len(step))[chunk, None]
                points = centre + step * (moved == np.arange(len(step)))
                slopes.append(
                    (predict_all(estimators, points, spec) - base) / step[moved]
                )
            coef = np.vstack(slopes)
            error = np.abs(checks[1:] - base - (far - centre) @ coef)
            size = np.abs(far) @ np.abs(coef) + np.abs(base)
    except ValueError:  # It refuses such points, which nothing linear would.
        return None
    is_linear = np.isfinite(error).all() and (error <= 1e-9 * size).all()
    return (coef.T, base - centre @ coef) if is_linear else None
