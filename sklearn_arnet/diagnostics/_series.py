"""Reading a series that may have holes."""

from typing import Any

import numpy as np

from .._utils._arrays import as_vector, magnitude
from .._utils._types import Floats


def read_series(values: Any, name: str) -> Floats:
    """One series with at least one observed value."""
    series = as_vector(values, name)
    if np.isnan(series).all():
        raise ValueError(f"{name} is all NaN. Pass a series with observed values.")
    return series


def standard_scores(series: Floats) -> Floats:
    """The series scaled to mean 0 and variance 1. NaN and a constant give 0."""
    observed = ~np.isnan(series)
    values = series[observed] / magnitude(series)
    # Subtract one of the values first, so that a large level costs no digits.
    values -= values[0]
    values -= values.mean()
    scores = np.zeros(len(series))
    if values.any():
        scores[observed] = values / np.sqrt(np.mean(values**2))
    return scores
