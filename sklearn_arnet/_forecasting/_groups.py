"""Rows grouped by their model."""

import numpy as np

from .._utils._segments import count_within
from .._utils._types import Floats, Ints


class RowsByModel:
    """Rows grouped by their model, so that all models can act in one product."""

    def __init__(self, models: Ints) -> None:
        self.models, self._group, counts = np.unique(
            models, return_inverse=True, return_counts=True
        )
        order = self._group.argsort(kind="stable")
        self._slot = np.empty_like(order)
        self._slot[order] = count_within(np.append(0, counts.cumsum()))
        self._shape = len(counts), counts.max()

    def stack(self, rows: Floats, padding: float = 0.0) -> Floats:
        """From (n_rows, ...) to (n_models, most rows of a model, ...)."""
        if len(self.models) == 1:
            return rows[None]
        stacked = np.full(self._shape + rows.shape[1:], padding)
        stacked[self._group, self._slot] = rows
        return stacked

    def unstack(self, stacked: Floats) -> Floats:
        return stacked[self._group, self._slot]
