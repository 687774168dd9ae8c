"""The points in time from which forecasts are made."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._features._record import Record
from .._features._series import count_within
from .._features._timeline import History
from .._utils._memory import check_memory
from .._utils._types import Floats, Ints
from ._plan import Observations


class Origins(NamedTuple):
    """Any number of origins, in any series.

    Attributes
    ----------
    series : ndarray of shape (n_buffers, n_cells)
        The observations, of which a forecast reads only those before its origin.
    cell : ndarray of shape (n_origins,)
        The cell of the first step to forecast.
    place : ndarray of shape (n_origins,)
        The place of the origin's series among those that the forecaster has seen.
    known : ndarray of shape (n_origins, horizon, n_passthrough)
        The covariates of the steps to forecast.
    """

    series: Floats
    cell: Ints
    place: Ints
    known: Floats

    @classmethod
    def at_end(cls, history: History, places: Ints, known: Floats) -> "Origins":
        n_buffers, _, depth = history.values.shape
        return cls(
            history.values.reshape(n_buffers, -1), (places + 1) * depth, places, known
        )

    @classmethod
    def after_rows(
        cls, seen: Observations, rows: Ints, places: Ints, horizon: int
    ) -> "Origins":
        known = values_ahead(seen.record, seen.known, rows, horizon)
        return cls(seen.timeline.series, seen.timeline.cells_after(rows), places, known)

    @property
    def horizon(self) -> int:
        return self.known.shape[1]

    def take(self, chosen: slice | Ints) -> "Origins":
        return Origins(
            self.series, self.cell[chosen], self.place[chosen], self.known[chosen]
        )

    def past(self, span: int) -> Floats:
        """The last values before each origin, of shape (n_buffers, n_origins, span)."""
        return sliding_window_view(self.series, span, axis=1)[:, self.cell - span]


def check_horizon_fits(n_origins: int, horizon: int, n_columns: int) -> None:
    check_memory(
        6 * n_origins * int(horizon) * n_columns,
        f"Making {n_origins:,} forecast(s) with a horizon of {horizon:,}",
        "Use a shorter horizon, or fewer series or origins at a time.",
    )


def series_of_rows(record: Record, rows: Ints) -> Ints:
    return record.bounds.searchsorted(rows, side="right") - 1


def values_ahead(record: Record, values: Floats, rows: Ints, horizon: int) -> Floats:
    """The values at the steps after each row, of shape (n_rows, horizon, n_columns).

    They are NaN where the stamp is absent or the series has ended.
    """
    if not len(values):
        return np.empty((len(rows), horizon, 0))
    ahead = rows[:, None] + np.arange(1, horizon + 1)
    ends = record.bounds[series_of_rows(record, rows) + 1, None]
    is_there = ahead < ends
    if record.elapsed is not None:
        clock = record.elapsed.cumsum()
        wanted = clock[rows, None] + np.arange(1, horizon + 1)
        ahead = np.minimum(clock.searchsorted(wanted), ends - 1)
        is_there = clock[ahead] == wanted
    return np.where(is_there[..., None], values.T[np.minimum(ahead, ends - 1)], np.nan)


class Groups:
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
