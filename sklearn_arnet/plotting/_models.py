"""Finding the coefficients inside a fitted model, and the lags that they belong to."""

import re
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._features._featurizer import LagFeaturizer, state_of
from .._features._running import WINDOW_STATISTICS
from .._models.arima._arima import ARIMA
from .._tables._schema import Schema
from .._utils._arrays import as_floats, as_vector
from .._utils._parameters import check_integer
from .._utils._types import Floats

# A product of lags, such as "y_lag1 y_lag2", is no lag.
_LAG_NAME = re.compile(r"(?!.*_lag\d+ )(.*)_lag(\d+)")
_WINDOW_NAME = re.compile(rf"(.*)_(?:{'|'.join(WINDOW_STATISTICS)})(\d+)")
_DIMENSIONS_OF_ONE_TARGET = {"coef_": 1, "coef_path_": 2}


class Output(NamedTuple):
    """One target's values, with its regressor and feature names where known."""

    values: Floats
    regressor: Any
    names: Any


def find_output(model: Any, attribute: str, output: int) -> Output:
    """An attribute's values for one target, numbered across all regressors inside."""
    check_integer("output", output, 0)
    if attribute == "coef_" and not hasattr(model, "fit"):
        coef = as_floats(model, "model")
        found = [Output(coef[:, 0] if coef.shape[1:] == (1,) else coef, None, None)]
    else:
        found = _unwrap(model, attribute)
    n_dimensions = _DIMENSIONS_OF_ONE_TARGET[attribute]
    outputs = [
        Output(one, regressor, names)
        for values, regressor, names in found
        for one in (values if values.ndim == n_dimensions + 1 else [values])
    ]
    if output >= len(outputs):
        raise ValueError(
            f"output must be less than the model's {len(outputs)} target(s); got "
            f"{output}."
        )
    return outputs[output]


def _unwrap(model: Any, attribute: str, names: Any = None) -> list[Output]:
    """The attribute of each regressor inside searches, forecasters and pipelines."""
    if hasattr(model, "fit") and not isinstance(model, type):
        check_is_fitted(model)
    if hasattr(model, "best_estimator_"):
        return _unwrap(model.best_estimator_, attribute, names)
    if hasattr(model, "featurizer_"):
        names = model.featurizer_.get_feature_names_out()
        held = [one for group in model.estimators_ for one in group]
        return [found for one in held for found in _unwrap(one, attribute, names)]
    if isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            if hasattr(step, "get_feature_names_out"):
                names = step.get_feature_names_out(names)
        return _unwrap(model[-1], attribute, names)
    if isinstance(model, ARIMA):
        raise ValueError(
            "The coef_ of an ARIMA belongs to its covariates, and not to lags. Pass "
            "model.ar_coef_ or model.ma_coef_ to plot_coefficients, or print "
            "summary(model)."
        )
    if not hasattr(model, attribute):
        raise ValueError(
            f"model must be a fitted regressor with `{attribute}`, such as LassoARCV, "
            f"or hold one; got {type(model).__name__}."
        )
    if names is None or len(names) != getattr(model, "n_features_in_", len(names)):
        names = getattr(model, "feature_names_in_", None)
    return [Output(as_floats(getattr(model, attribute), "model"), model, names)]


def find_schema(model: Any) -> Schema | None:
    """What the LagFeaturizer inside a fitted model has read, if it holds one."""
    model = getattr(model, "best_estimator_", model)
    steps = [step for _, step in model.steps] if isinstance(model, Pipeline) else []
    for step in [getattr(model, "featurizer_", None), *steps]:
        if isinstance(step, LagFeaturizer):
            return state_of(step)[0].schema
    return None


def name_lags(names: Any, lags: Any, n_columns: int) -> tuple[np.ndarray, np.ndarray]:
    """For each feature, the name of the column that it lags or None, and the lag."""
    matches = [] if names is None else [_LAG_NAME.fullmatch(name) for name in names]
    if lags is None and any(matches):
        sources = np.array([match and match[1] for match in matches], dtype=object)
        return sources, np.array([int(match[2]) if match else 0 for match in matches])
    lags = np.arange(1, n_columns + 1) if lags is None else lags
    lags = as_vector(lags, "lags", allow_nan=False)
    if len(lags) != n_columns or (lags % 1).any():
        raise ValueError(
            f"lags must hold a whole number for each of the {n_columns} coefficients; "
            f"got {lags!r}."
        )
    return np.full(n_columns, "", dtype=object), lags


def name_windows(names: Any, sources: list[str]) -> list[tuple[int, str, int]]:
    """The number, the column and the width of each window over one of these columns."""
    matches = [] if names is None else map(_WINDOW_NAME.fullmatch, names)
    return [
        (number, match[1], int(match[2]))
        for number, match in enumerate(matches)
        if match and match[1] in sources
    ]
