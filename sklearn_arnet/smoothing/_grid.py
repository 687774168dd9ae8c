"""Positions put in order, with ties merged, and with gaps cut up."""

import numpy as np

from .._utils._types import Floats, Ints

# Filling in a sparser grid would spend most of the work on absent points.
_MAX_GRID_POINTS_PER_POSITION = 8
# Off a grid, cutting up the gaps at most doubles the positions and adds this many.
_SPARE_NODES = 500


def distinct(positions: Floats) -> tuple[Floats, Ints | None]:
    """The distinct positions in order, and each row's index among them.

    The indices are None if the rows are already distinct and sorted. Positions that
    differ only by rounding count as one.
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


def fills_grid(x: Floats) -> bool:
    """Whether the positions are whole steps, and dense enough to fill in the rest."""
    is_dense = x[-1] < _MAX_GRID_POINTS_PER_POSITION * len(x)
    return bool(is_dense and (x == np.rint(x)).all())


def subdivide(x: Floats, longest: float) -> tuple[Floats, Ints] | None:
    """The positions with nodes added in their gaps, and where each position went.

    A grid gets its absent steps. Elsewhere gaps are cut into equal parts no longer
    than `longest`, as far as the spare nodes go. None means that nothing is added.
    """
    if not fills_grid(x):
        longest = max(longest, x[-1] / (len(x) + _SPARE_NODES))
    elif x[-1] == len(x) - 1:
        return None
    else:
        return np.arange(x[-1] + 1), x.astype(np.intp)
    gaps = np.diff(x)
    if gaps.max() <= longest:
        return None
    parts = np.maximum(np.ceil(gaps / longest), 1).astype(np.intp)
    places = np.concatenate([[0], np.cumsum(parts)])
    return np.interp(np.arange(places[-1] + 1), places, x), places
