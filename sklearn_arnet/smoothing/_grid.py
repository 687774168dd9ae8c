"""Positions put in order, with ties merged, and counted in steps."""

import numpy as np

from .._utils._types import Floats, Ints

# Positions within this share of a step from a grid lie on it. That forgives decimal
# years, such as 1950.08333, and float32.
_GRID_TOLERANCE = 2e-3


def distinct(positions: Floats) -> tuple[Floats, Ints | None]:
    """The distinct positions in order, and each row's place among them.

    The places are None if the rows are already so. Positions that differ only by
    rounding count as one.
    """
    resolution = 2 * np.finfo(float).eps
    largest = max(abs(positions[0]), abs(positions[-1]))
    if np.diff(positions).min(initial=np.inf) > 2 * resolution * largest:
        return positions, None
    order = np.argsort(positions, kind="stable")
    ordered = positions[order]
    size = np.maximum(np.abs(ordered), ordered - ordered[0])
    is_new = np.diff(ordered, prepend=-np.inf) > resolution * size
    places = np.empty(len(order), dtype=np.intp)
    places[order] = np.cumsum(is_new) - 1
    return ordered[is_new], places


def in_steps(positions: Floats, step: float | None) -> tuple[Floats, float]:
    """Increasing positions as steps from the first, and the length of a step.

    Unless it is given, the step is that of the grid on which the positions lie, or
    else their median spacing. The grid's step is taken as the lower quartile of the
    spacings, so it stays the same when a fold leaves out every third point or fewer.
    """
    offsets, gaps = positions - positions[0], np.diff(positions)
    if not len(gaps):
        return offsets, step or 1.0
    if step is None and np.ptp(gaps) <= _GRID_TOLERANCE * gaps[0] / len(gaps):
        return np.arange(len(positions), dtype=float), offsets[-1] / len(gaps)

    counts = np.rint(gaps / (step or np.quantile(gaps, 0.25, method="lower")))
    if counts.all():
        grid = np.concatenate([[0.0], np.cumsum(counts)])
        spacing = step or offsets[-1] / grid[-1]
        if np.abs(offsets / spacing - grid).max() <= _GRID_TOLERANCE:
            return grid, spacing
    step = step or float(np.median(gaps))
    return offsets / step, step
