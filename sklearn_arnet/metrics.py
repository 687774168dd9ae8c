"""Measures of error that scikit-learn does not have."""

from typing import Any

import numpy as np

from ._utils._arrays import as_floats, magnitude, refuse_infinity
from ._utils._parameters import check_integer
from ._utils._types import Floats

__all__ = ["mase", "smape", "stpe"]


def _as_columns(values: Any, name: str) -> Floats:
    array = as_floats(values, name)
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"{name} must be a non-empty array of one or two dimensions; got shape "
            f"{array.shape}."
        )
    refuse_infinity(array, name)
    return array.reshape(len(array), -1)


def _as_pair(true: Any, predicted: Any, prefix: str) -> tuple[Floats, Floats]:
    """Read both as columns. Only the truth may be missing, and not all of it."""
    true = _as_columns(true, f"{prefix}_true")
    predicted = _as_columns(predicted, f"{prefix}_pred")
    if true.shape != predicted.shape:
        raise ValueError(
            f"{prefix}_true and {prefix}_pred must have the same shape; got "
            f"{true.shape} and {predicted.shape}."
        )
    missing = np.isnan(true)
    if missing.all():
        raise ValueError(f"{prefix}_true is all NaN. Pass at least one known value.")
    if (np.isnan(predicted) & ~missing).any():
        raise ValueError(
            f"{prefix}_pred contains NaN where {prefix}_true is known. Predict those "
            "values, or drop them from both."
        )
    return true, predicted


def stpe(coef_true: Any, coef_pred: Any) -> float:
    """Symmetric total percentage error of coefficients, from 0 to 100.

    ``100 * sum(|w_pred - w|) / sum(|w_pred| + |w|)``, the measure of Triebe, Laptev
    and Rajagopal (2019). Two vectors of zeros have no error.

    Parameters
    ----------
    coef_true, coef_pred : array-like of shape (n_lags,) or (n_targets, n_lags)
        The true and the fitted coefficients.

    Returns
    -------
    float

    Examples
    --------
    >>> from sklearn_arnet.metrics import stpe
    >>> stpe([0.5, 0.0], [0.25, 0.25])
    50.0
    """
    true, predicted = _as_pair(coef_true, coef_pred, "coef")
    if np.isnan(true).any():
        raise ValueError("coef_true contains NaN. Give 0 to a lag that is not used.")
    unit = max(magnitude(true), magnitude(predicted))
    true, predicted = true / unit, predicted / unit
    total = (np.abs(true) + np.abs(predicted)).sum()
    return float(100 * np.abs(true - predicted).sum() / total) if total else 0.0


def smape(y_true: Any, y_pred: Any) -> float:
    """Symmetric mean absolute percentage error, from 0 to 200.

    ``200 * mean(|y_pred - y| / (|y_pred| + |y|))``, as in the M4 competition. A zero
    that is predicted as zero has no error.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,) or (n_samples, n_targets)
        Values and their forecasts. Cells where `y_true` is NaN are left out.

    Returns
    -------
    float

    Examples
    --------
    >>> from sklearn_arnet.metrics import smape
    >>> smape([1, 0], [3, 0])
    50.0
    """
    true, predicted = _as_pair(y_true, y_pred, "y")
    known = ~np.isnan(true)
    true, predicted = true[known], predicted[known]
    unit = magnitude(np.array([true, predicted]), axis=0)
    true, predicted = true / unit, predicted / unit
    size = np.abs(true) + np.abs(predicted)
    return float(200 * np.mean(np.abs(true - predicted) / np.where(size, size, 1.0)))


def mase(y_true: Any, y_pred: Any, *, y_train: Any, period: int = 1) -> float:
    """Mean absolute error, scaled by that of the naive forecast on the training data.

    It is ``mean(|y_pred - y|) / mean(|y_train[t] - y_train[t - period]|)``. The naive
    forecast repeats the value from `period` steps before. A result below 1 means that
    your forecast errs less than the naive one did on the training data.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,) or (n_samples, n_targets)
        Values and their forecasts. Cells where `y_true` is NaN are left out.
    y_train : array-like of shape (n_train,) or (n_train, n_targets)
        The training series, with NaN where a value is missing. With several targets,
        give a column for each, or a single series to scale them all.
    period : int, default=1
        The length of a season. With 1, the naive forecast repeats the last value.

    Returns
    -------
    float

    Examples
    --------
    >>> from sklearn_arnet.metrics import mase
    >>> mase([8, 10], [7, 9], y_train=[0, 2, 4, 6])
    0.5
    """
    check_integer("period", period)
    true, predicted = _as_pair(y_true, y_pred, "y")
    train = _as_columns(y_train, "y_train")
    if train.shape[1] not in (1, true.shape[1]):
        raise ValueError(
            f"y_train must have one column or as many as y_true, {true.shape[1]}; got "
            f"{train.shape[1]}."
        )
    changes = np.abs(train[period:] - train[:-period])
    if np.isnan(changes).all(axis=0).any():
        raise ValueError(
            f"y_train has no two known values that are period={period} steps apart. "
            "Pass a longer series or a shorter period."
        )
    naive_error = np.nanmean(changes, axis=0)
    if not naive_error.all():
        raise ValueError(
            f"y_train is constant or repeats exactly with period={period}, so the "
            "naive error that MASE divides by is zero. Use mean_absolute_error."
        )
    return float(np.nanmean(np.abs(true - predicted) / naive_error))
