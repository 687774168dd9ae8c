"""Reading the weights and measurement errors of one batch of a stream."""

from typing import Any

import numpy as np

from .._exact._discounted_summary import Batch
from .._utils._arrays import as_floats, as_weights
from .._utils._types import Floats, Mask
from ._base import Data


def read_batch(data: Data, sample_weight: Any, sigma: Any) -> Batch:
    """The rows with their precisions. One with NaN or with no weight gets 0."""
    design, targets = data.design, data.targets
    weights = _read_weights(sample_weight, len(targets))
    has_nan = design.incomplete_rows | np.isnan(targets).any(axis=1)
    return Batch(design, targets, _precision(weights, sigma, ~has_nan & (weights > 0)))


def _read_weights(sample_weight: Any, n_rows: int) -> Floats:
    """As `as_weights`, but one batch of a stream may well have no weight at all."""
    if sample_weight is not None:
        weights = as_floats(sample_weight, "sample_weight")
        if weights.shape in ((), (n_rows,)) and not weights.any():
            return np.zeros(n_rows)
    return as_weights(sample_weight, n_rows)


def _precision(weights: Floats, sigma: Any, usable: Mask) -> Floats:
    """The root of each row's weight before the discount, and 0 if it is not usable."""
    precision = np.where(usable, np.sqrt(weights), 0.0)
    if sigma is None:
        return precision
    values = as_floats(sigma, "sigma")
    if values.shape not in ((), usable.shape):
        raise ValueError(
            f"sigma must be one number, or one for each of the {len(usable)} rows; got "
            f"shape {values.shape}."
        )
    with np.errstate(all="ignore"):
        np.divide(precision, values, out=precision, where=usable)
    wrong = usable & ~(np.isfinite(precision) & (precision > 0))
    if wrong.any():
        row = int(wrong.argmax())
        raise ValueError(
            "sigma must be positive and finite; got "
            f"{np.broadcast_to(values, usable.shape)[row]} in row {row}. Set y to NaN "
            "to leave a row out."
        )
    return precision
