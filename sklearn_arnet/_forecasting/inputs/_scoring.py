"""The default score of a forecaster."""

from typing import Any

import numpy as np

from ..._features._reader import Reader
from ..._tables._table import Table
from ..._utils._arrays import as_floats, as_weights, refuse_infinity
from ..._utils._fitting import r_squared
from ..._utils._types import Floats


def read_truth(X: Any, y: Any, reader: Reader) -> Floats:
    """The true values: y, or else the target columns of X."""
    if y is not None:
        return as_floats(y, "y")
    table = Table(X)
    found = [reader.schema.require(table, column) for column in reader.target_columns]
    return table.numbers(found).T


def score_forecasts(
    truth: Floats, forecasts: Floats, sample_weight: Any = None
) -> float:
    """R squared on the rows whose true values are known."""
    if truth.shape[:1] != forecasts.shape[:1] or truth.size != forecasts.size:
        raise ValueError(
            f"y must have the shape of the forecasts, {forecasts.shape}; got "
            f"{truth.shape}. Name the column(s) that it holds as `target`."
        )
    refuse_infinity(truth, "y")
    truth, forecasts = truth.reshape(len(truth), -1), forecasts.reshape(len(truth), -1)
    weights = as_weights(sample_weight, len(truth))
    rows = ~np.isnan(truth).any(axis=1)
    if not rows.any():
        raise ValueError(
            f"All {len(truth)} rows of the target hold NaN, so there is nothing to "
            "score. Pass some observed values."
        )
    if not np.isfinite(forecasts[rows]).all():
        return -np.inf
    with np.errstate(over="ignore"):
        return r_squared(truth[rows], forecasts[rows], weights[rows])
