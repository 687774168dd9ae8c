"""Means and medians along the last axis, of values with holes."""

import numpy as np

from ..._utils._types import Floats, Ints, Mask

# The steps before a block that are kept with it. A new level is usual after this many.
LOOKBACK = 128


class RunningSums:
    """Sums from the first cell on, so that no mean depends on how rows were batched."""

    def __init__(self, values: Floats) -> None:
        is_known = ~np.isnan(values)
        shape = len(values), values.shape[1] + 1
        self._totals, self._counts = np.zeros(shape), np.zeros(shape, dtype=np.int16)
        np.cumsum(np.where(is_known, values, 0.0), axis=1, out=self._totals[:, 1:])
        np.cumsum(is_known, axis=1, dtype=np.int16, out=self._counts[:, 1:])

    def count(self, cells: slice, width: int, lag: int = 0) -> Ints:
        """How many of `width` values are known, up to `lag` before each cell."""
        return _differences(self._counts, cells, width, lag)

    def mean(self, cells: slice, width: int, lag: int = 0) -> Floats:
        """The mean of those values, or NaN."""
        total = _differences(self._totals, cells, width, lag)
        return np.asarray(total / self.count(cells, width, lag))


def _differences(sums: np.ndarray, cells: slice, width: int, lag: int) -> np.ndarray:
    start, stop = cells.start + 1 - lag, cells.stop + 1 - lag
    return np.asarray(sums[:, start:stop] - sums[:, start - width : stop - width])


def median(values: Floats) -> Floats:
    """The median of the known values, or NaN. It is far faster than `nanmedian`."""
    ordered = np.sort(values, axis=-1).reshape(-1, values.shape[-1])
    n_known, rows = (ordered == ordered).sum(axis=-1), np.arange(len(ordered))
    middle = ordered[rows, (n_known - 1) // 2] / 2 + ordered[rows, n_known // 2] / 2
    return np.asarray(middle.reshape(values.shape[:-1]))


def mean_where(values: Floats, is_used: Mask) -> Floats:
    return np.asarray(np.where(is_used, values, 0.0).sum(-1) / is_used.sum(-1))


def known_or(values: Floats, default: Floats | float) -> Floats:
    return np.where(np.isnan(values), default, values)


def shifted(values: np.ndarray, n_steps: Ints, blank: object = np.nan) -> np.ndarray:
    """Move each stream's cells to the left, with blanks coming in from the right."""
    moved, width = np.full_like(values, blank), values.shape[-1]
    for step in set(n_steps.tolist()):
        if step < width:
            own = slice(None) if (n_steps == step).all() else n_steps == step
            moved[own, ..., : width - step] = values[own, ..., step:]
    return moved
