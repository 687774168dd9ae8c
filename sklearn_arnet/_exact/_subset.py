"""The best few columns: by enumeration if there are few, else by greed and swaps."""

from itertools import combinations

import numpy as np
from scipy import linalg

from .._design._matrix import row_chunks
from .._utils._types import Floats, Ints

# So many columns have at most 184,756 subsets of one size, and each more doubles that.
_MAX_ENUMERATED = 20
# In standard units: a column that adds less than this length adds only rounding.
_NEGLIGIBLE = 1e-11
# A swap must gain this share of the error, so that rounding cannot prolong the search.
_MIN_GAIN = 1e-10


def best_subset(columns: Floats, target: Floats, size: int) -> Ints:
    """The `size` columns that leave the least residual; fewer if the rest add nothing.

    The inputs may be any rotation of the data, such as its QR triangle.
    """
    n_columns = columns.shape[1]
    if size >= n_columns:
        return np.arange(n_columns)
    if n_columns <= _MAX_ENUMERATED:
        return _enumerate(columns, target, size)
    return np.sort(_select_and_swap(columns, target, size))


def _enumerate(columns: Floats, target: Floats, size: int) -> Ints:
    subsets = np.array(list(combinations(range(columns.shape[1]), size)))
    # Without these rows, QR would let a repeated column absorb some of the residual.
    guard = _NEGLIGIBLE * np.eye(size + 1)
    errors = np.empty(len(subsets))
    for part in row_chunks(len(subsets), (len(target) + size) * size):
        chosen = subsets[part]
        stack = np.empty((len(chosen), len(target) + size + 1, size + 1))
        stack[:, : len(target), :size] = columns.T[chosen].transpose(0, 2, 1)
        stack[:, : len(target), size] = target
        stack[:, len(target) :] = guard
        triangles = np.asarray(np.linalg.qr(stack, mode="r"))
        errors[part] = np.abs(triangles[:, size, size])
    return subsets[errors.argmin()]


def _select_and_swap(columns: Floats, target: Floats, size: int) -> Ints:
    """Add the best column in turn, then exchange one for another while that helps."""
    chosen: list[int] = []
    lowest = np.inf
    while True:
        basis, upper = linalg.qr(columns[:, chosen], mode="economic")
        inside, target_inside = basis.T @ columns, basis.T @ target
        outside, residual = columns - basis @ inside, target - basis @ target_inside
        lengths, matches = np.einsum("ij,ij->j", outside, outside), residual @ outside
        error = residual @ residual
        if len(chosen) < size:
            gains = _gains(matches, lengths)
            gains[chosen] = 0.0
            if gains.max() <= _NEGLIGIBLE**2:
                return np.array(chosen, dtype=np.intp)
            chosen.append(int(gains.argmax()))
            continue

        # Row i is the direction that only the i-th chosen column supplies.
        own = linalg.solve_triangular(upper, np.eye(size))
        own /= np.linalg.norm(own, axis=1, keepdims=True)
        freed, lost = own @ inside, (own @ target_inside)[:, None]
        gains = _gains(matches + freed * lost, lengths + freed**2) - lost**2
        gains[:, chosen] = 0.0
        if gains.max() <= _MIN_GAIN * error or error >= lowest:
            return np.array(chosen)
        leaving, entering = np.unravel_index(gains.argmax(), gains.shape)
        chosen[leaving], lowest = int(entering), error


def _gains(matches: Floats, lengths: Floats) -> Floats:
    real = lengths > _NEGLIGIBLE**2
    return np.divide(matches**2, lengths, out=np.zeros_like(lengths), where=real)
