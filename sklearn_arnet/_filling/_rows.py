"""A row for every step of a panel, and the user's table with those rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np

from .._tables._output import restamp
from .._tables._panel import Panel
from .._tables._schema import Schema
from .._tables._table import Table
from .._utils._types import Floats, Ints


@dataclass(frozen=True)
class StepRows:
    """The steps of all series end to end, absent ones included.

    Attributes
    ----------
    position : ndarray of shape (n_rows,)
        The step of each row of the panel.
    bounds : ndarray of shape (n_series + 1,)
    """

    panel: Panel
    position: Ints
    bounds: Ints

    @classmethod
    def of(cls, panel: Panel) -> Self:
        bounds = np.append(0, panel.n_steps().cumsum())
        return cls(panel, bounds[:-1].repeat(panel.n_rows) + panel.steps(), bounds)

    def spread(self, observed: Floats) -> Floats:
        """A column of the panel at every step, with NaN at the absent ones."""
        values = np.full(self.bounds[-1], np.nan)
        values[self.position] = observed
        return values

    def series_with_holes(self, values: Floats) -> Iterator[tuple[int, slice]]:
        has_holes = np.logical_or.reduceat(np.isnan(values), self.bounds[:-1])
        for series in np.flatnonzero(has_holes).tolist():
            yield series, slice(*self.bounds[series : series + 2])

    def write(self, schema: Schema, columns: dict[int, Floats]) -> Any:
        """The user's table with a row for every step, and these columns replaced."""
        panel = self.panel
        if panel.elapsed is None and not panel.is_shuffled:
            in_order = {c: panel.in_table_order(own) for c, own in columns.items()}
            return _with_columns(panel.table, in_order)
        steps = np.arange(self.bounds[-1])
        before = self.position.searchsorted(steps, side="right") - 1
        rows = panel.table.take(before if panel.order is None else panel.order[before])
        if panel.elapsed is not None:
            assert panel.grid is not None
            assert panel.stamps is not None
            ticks, offsets = panel.stamps.ticks[before], steps - self.position[before]
            added = offsets > 0
            ticks[added] = panel.grid.advance(ticks[added], offsets[added])
            rows = restamp(schema, rows, ticks)
            index_has_no_key = set(schema.keys).isdisjoint(panel.table.levels)
            if schema.library == "pandas" and index_has_no_key:
                rows = rows.reset_index(drop=True)
        return _with_columns(Table(rows), columns)


def _with_columns(table: Table, columns: dict[int, Floats]) -> Any:
    """A copy of the table with these columns, whose type is kept if it is of floats."""
    if table.library == "numpy":
        dtype = table.data.dtype
        is_kept = dtype.kind == "f" or (dtype.kind == "O" and not table.is_vector)
        array = table.data.astype(dtype if is_kept else np.float64, order="C")
        for column, values in columns.items():
            array.reshape(table.n_rows, -1)[:, column] = values
        return array
    written = {
        c: _like(table, table.column(c), values) for c, values in columns.items()
    }
    if table.library != "pandas":
        if table.is_vector:
            return written.get(0, table.data).to_native()
        return table.data.with_columns(*written.values()).to_native()
    if table.is_vector:
        return written.get(0, table.data.copy())
    frame = table.data.copy()
    for column, series in written.items():
        frame.isetitem(column, series.array)
    return frame


def _like(table: Table, column: Any, values: Floats) -> Any:
    if table.library == "pandas":
        dtype = column.dtype if column.dtype.kind == "f" else None
        return type(column)(values, column.index, dtype, column.name)
    dtype = column.dtype if column.dtype.is_float() else nw.Float64
    return nw.new_series(column.name, values, backend=column.implementation).cast(dtype)
