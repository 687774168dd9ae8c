"""Steps of fit and score that regressors of every kind take."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.base import is_regressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils.validation import validate_data

from ._arrays import magnitude, refuse_empty
from ._types import Floats
from ._words import abridged

_COLLECTED: ContextVar[list[Any] | None] = ContextVar("warnings", default=None)


def check_features(estimator: Any, X: Any, matrix: Any, *, reset: bool) -> None:
    """Record or check the columns of X, whose numbers are `matrix`."""
    if matrix.ndim != 2:
        raise ValueError(
            f"X must be 2-D; got shape {matrix.shape}. Reshape your data with "
            "X.reshape(-1, 1) if it is one feature, or put a LagFeaturizer in front to "
            "turn a series into its lags."
        )
    refuse_empty(matrix.shape, "X")
    check_columns(estimator, X, matrix, reset=reset)


def _column_names(X: Any) -> list[Any]:
    if hasattr(type(X), "collect_schema"):
        return list(X.collect_schema().names())
    is_arrow = hasattr(type(X), "column_names")
    return list(X.column_names if is_arrow else getattr(X, "columns", ()))


def check_columns(estimator: Any, X: Any, matrix: Any, *, reset: bool) -> None:
    """Record or check the names of X's columns, and their number in `matrix`.

    Which tables scikit-learn reads names from depends on its version, so only pandas'
    are left to it.
    """
    names = _column_names(X)
    # Names that repeat identify nothing, so such columns go by position.
    is_named = len(set(names)) == matrix.shape[1]
    if is_named and nw.dependencies.is_pandas_dataframe(X):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    elif not (is_named and all(isinstance(name, str) for name in names)):
        validate_data(estimator, matrix, reset=reset, skip_check_array=True)
    elif reset:
        estimator.n_features_in_ = len(names)
        estimator.feature_names_in_ = np.array(names, dtype=object)
    elif not hasattr(estimator, "feature_names_in_"):
        validate_data(estimator, matrix, reset=False, skip_check_array=True)
        warn_caller(
            f"X has feature names, but {type(estimator).__name__} was fitted without "
            "feature names, so the columns are taken by position.",
            UserWarning,
        )
    elif names != (seen := estimator.feature_names_in_.tolist()):
        raise ValueError(
            "The feature names should match those seen in fit, in the same order. X "
            f"has {abridged(map(repr, names), most=12)}, and fit saw "
            f"{abridged(map(repr, seen), most=12)}. Select them with "
            "X[list(model.feature_names_in_)]."
        )


def will_predict(estimator: Any) -> bool:
    """Whether it has `predict` once fitted. `StackingRegressor` hides it until then."""
    if isinstance(estimator, type):
        return False
    has_tags = hasattr(estimator, "__sklearn_tags__")
    return hasattr(estimator, "predict") or (has_tags and is_regressor(estimator))


def r_squared(y: Floats, predictions: Floats, weights: Floats) -> float:
    """R squared on the rows that have weight, whatever the size of the values."""
    rows = weights > 0
    unit = magnitude(y[rows], axis=0)
    return r2_score(
        y[rows] / unit, predictions[rows] / unit, sample_weight=weights[rows]
    )


@contextmanager
def collect_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Collect this thread's warnings, so that a worker can hand them to its caller."""
    collected: list[tuple[str, type[Warning]]] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn at the first line outside this package, however deep the cause lies."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append((message, category))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("sklearn_arnet."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_unconverged(estimator: Any, more: str = "") -> None:
    warn_caller(
        f"{type(estimator).__name__} stopped short of tol={estimator.tol:g} within "
        f"max_iter={estimator.max_iter} iterations. Raise max_iter or tol.{more}",
        ConvergenceWarning,
    )
