"""Choosing, block by block, the origins that a fit in memory would forecast from."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._forecasting._replay import sample_evenly
from .._tables._ids import match_ids
from .._tables._panel import Panel
from .._utils._segments import count_within
from .._utils._types import Ints


def count_by_series(panel: Panel, rows: Ints) -> Ints:
    """How many of these sorted rows each series has."""
    return np.diff(rows.searchsorted(panel.bounds))


@dataclass(frozen=True)
class OriginSample:
    """The origins to forecast from, where a table has more than are worth the time.

    All possible origins are numbered, series by series, and sampled by that number.

    Attributes
    ----------
    ids, firsts : ndarray of shape (n_series,)
        The series in their final order, and the number of each one's first origin.
    chosen : ndarray or None
        The numbers of the `size` origins in the sample. It is None if all are chosen,
        which saves sending a long array to the workers.
    """

    ids: Any
    firsts: Ints
    size: int
    chosen: Ints | None

    @classmethod
    def of(cls, ids: Any, counts: Ints, n_models: int, horizon: int) -> Self:
        chosen = sample_evenly(int(counts.sum()), n_models, horizon)
        is_all = len(chosen) == counts.sum()
        return cls(
            ids, counts.cumsum() - counts, len(chosen), None if is_all else chosen
        )

    def among(self, panel: Panel, rows: Ints) -> Ints:
        """Those of `rows`, which are all the origins of a block, that are chosen."""
        if self.chosen is None:
            return rows
        numbers = self.firsts[match_ids(panel.ids, self.ids)][panel.series_of(rows)]
        numbers += count_within(rows.searchsorted(panel.bounds))
        found = self.chosen.take(self.chosen.searchsorted(numbers), mode="clip")
        return rows[found == numbers]
