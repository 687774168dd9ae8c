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
    """Deviations from the mean with mean square 1; 0 at NaN, and if all are equal."""
    observed = ~np.isnan(series)
    values = series[observed] / magnitude(series)
    # Less a value of the series first, so that a large level costs no digits.
    values -= values[0]
    values -= values.mean()
    scores = np.zeros(len(series))
    if values.any():
        scores[observed] = values / np.sqrt(np.mean(values**2))
    return scores
