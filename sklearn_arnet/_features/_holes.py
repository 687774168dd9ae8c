"""The rule for a hole that no model fills: it takes the last value observed before it.

A forecast fills the holes of the columns that it forecasts by its own model. This rule
serves the other columns, and the rows of a fit.

The training mean would be a poor stand-in. It may lie far from the present level, and
neighbouring lags often have large coefficients that cancel.
"""

import numpy as np

from .._utils._segments import series_of
from .._utils._types import Floats, Ints


def fill_holes(past: Floats, default: Floats | float) -> Floats:
    """Carry values forward along the last axis. Leading holes take `default`."""
    is_known = ~np.isnan(past)
    if is_known.all():
        return past
    cells = np.maximum.accumulate(is_known * np.arange(past.shape[-1]), axis=-1)
    carried = np.take_along_axis(past, cells, axis=-1)
    return np.where(np.isnan(carried), default, carried)


def first_observed(past: Floats) -> Floats:
    """The earliest known value of each window, or NaN, with the last axis kept."""
    return np.take_along_axis(past, np.isnan(past).argmin(-1, keepdims=True), axis=-1)


def carry_forward(
    column: Floats, holes: Ints, starts: Ints, carried: Ints, patience: int
) -> tuple[Ints, Ints]:
    """Fill each run of holes in a buffer for `patience` steps, in place.

    Returns the steps from each hole back to the last observed value, and the first
    hole of each run that was left unfilled.
    """
    opens = np.diff(holes, prepend=-2) > 1
    first = holes[opens]
    series = series_of(starts, first)
    age_before = np.where(first == starts[series], carried[series], 0)
    run = opens.cumsum() - 1
    age = holes + (age_before - first + 1)[run]
    last_seen = column[first - 1][run]
    column[holes] = np.where(age <= patience, last_seen, np.nan)
    return age, holes[(age == patience + 1) & ~np.isnan(last_seen)]
