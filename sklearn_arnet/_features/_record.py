"""A table's rows, grouped by series and placed in time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._utils._types import Floats, Ints
from ._frequency import candidate_grids
from ._grid import Grid
from ._series import changes_within, count_within, group_rows, most_common
from ._stamps import find_time, read_stamps
from ._steps import Stamps
from ._table import Table

NOT_AFTER = -1


@dataclass(frozen=True)
class Record:
    """The rows of a table, series by series, and where they lie in time.

    Attributes
    ----------
    order : ndarray of shape (n_rows,) or None
        The table's row for each row here. None if they are the same.
    bounds : ndarray of shape (n_series + 1,)
        Series i has the rows from ``bounds[i]`` to ``bounds[i + 1]``.
    ids : ndarray of shape (n_series,) or None
    values : ndarray of shape (n_observed, n_rows)
    stamps : Stamps or None
    grid : Grid or None
    elapsed : ndarray of shape (n_rows,) or None
        The steps since the series' row before; 1 at its first. None if all are 1.
    places : ndarray of shape (n_series,)
        The place of each series among those seen before, or -1.
    gaps : ndarray of shape (n_series,)
        The steps absent between what was seen and the series' first row here, or
        `NOT_AFTER` if it is new or does not start after what was seen.
    """

    table: Table
    order: Ints | None
    bounds: Ints
    ids: Any
    values: Floats
    stamps: Stamps | None
    grid: Grid | None
    elapsed: Ints | None
    places: Ints
    gaps: Ints

    @property
    def n_rows(self) -> Ints:
        return self.bounds[1:] - self.bounds[:-1]

    def steps(self) -> Ints:
        """Each row's step, counted from 0 just after what was seen of its series."""
        if self.elapsed is None:
            within = count_within(self.bounds)
        else:
            total = self.elapsed.cumsum()
            within = total - np.repeat(total[self.bounds[:-1]], self.n_rows)
        return within + np.repeat(np.maximum(self.gaps, 0), self.n_rows)

    def in_table_order(self, rows: Any) -> Any:
        """Put an array with one entry for each row back in the table's order."""
        if self.order is None:
            return rows
        restored = np.empty_like(rows)
        restored[self.order] = rows
        return restored


def find_keys(table: Table, series_id: Any, time: Any) -> tuple[int | None, int | None]:
    """The numbers of the columns that hold the series' names and the time."""
    id_column = None if series_id is None else table.find(series_id, "series_id")
    time_column = find_time(table, time, id_column)
    if id_column is not None and id_column == time_column:
        raise ValueError(f"time and series_id must be two columns; both are {time!r}.")
    return id_column, time_column


def read_rows(
    table: Table,
    id_column: int | None,
    time_column: int | None,
    observed: list[int],
    time_in_index: bool,
) -> Record:
    """Group the rows, as if nothing came before them and none were absent."""
    ids, order, bounds = None, None, np.array([0, table.n_rows])
    if id_column is not None:
        ids, order, bounds = group_rows(table.column(id_column), table.names[id_column])
    stamps = None
    if time_column is not None or time_in_index:
        ticks, stamp_type = (
            read_stamps(table.index, "The index of X")
            if time_column is None
            else read_stamps(
                table.column(time_column), f"Column {table.names[time_column]!r} of X"
            )
        )
        stamps = Stamps(
            ticks if order is None else ticks[order], stamp_type, bounds, ids
        )
    values = table.numbers(observed, order)
    nowhere = np.full(len(bounds) - 1, NOT_AFTER)
    return Record(
        table, order, bounds, ids, values, stamps, None, None, nowhere, nowhere
    )


def on_own_grid(record: Record, freq: Any) -> Record:
    stamps = record.stamps
    if stamps is None:
        return record
    stamps.check_order(counts_rows=freq is None)
    if freq is None:
        return record
    grids = candidate_grids(freq, stamps.ticks, stamps.bounds, stamps.type)
    grid, elapsed = stamps.measure(grids)
    return replace(record, grid=grid, elapsed=elapsed if elapsed.max() > 1 else None)


def integer_labels(record: Record) -> Ints | None:
    """The first, last and usual step of a pandas index of increasing integers."""
    index = record.table.index
    if index is None or index.dtype.kind not in "iu" or index.hasnans:
        return None
    if hasattr(index, "step") and record.order is None:
        return np.array([index[0], index[-1], index.step]) if index.step > 0 else None
    labels = index.to_numpy(dtype=np.int64)
    grouped = labels if record.order is None else labels[record.order]
    changes = changes_within(grouped, record.bounds)
    if (changes <= 0).any():
        return None
    step = most_common(changes) if len(changes) else 1
    return np.array([labels.min(), labels.max(), step])
