"""A row for every step of a panel, and the user's table with those rows."""

from collections.abc import Collection, Iterator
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

    def write(
        self, schema: Schema, columns: dict[int, Floats], flags: Collection[int] = ()
    ) -> Any:
        """The user's table with a row for every step, and these columns replaced.

        Those among the `flags` hold only 0 and 1, and keep their type.
        """
        panel = self.panel
        if panel.elapsed is None and not panel.is_shuffled:
            in_order = {c: panel.in_table_order(own) for c, own in columns.items()}
            return _with_columns(panel.table, in_order, flags)
        steps = np.arange(self.bounds[-1])
        before = self.position.searchsorted(steps, side="right") - 1
        rows = panel.table.take(before if panel.order is None else panel.order[before])
        if panel.elapsed is not None:
            assert panel.grid is not None
            assert panel.stamps is not None
            ticks, offsets = panel.stamps.ticks[before], steps - self.position[before]
            added = offsets > 0
            ticks[added] = panel.grid.advance(ticks[added], offsets[added])
            if schema.library == "numpy" and rows.dtype.kind in "UST":
                rows = rows.astype(
                    object
                )  # Text of a fixed width would cut the stamps.
            rows = restamp(schema, rows, ticks)
            index_has_no_key = set(schema.keys).isdisjoint(panel.table.levels)
            if schema.library == "pandas" and index_has_no_key:
                rows = rows.reset_index(drop=True)
        return _with_columns(Table(rows), columns, flags)


def _with_columns(
    table: Table, columns: dict[int, Floats], flags: Collection[int]
) -> Any:
    """A copy of the table with these columns. Floats and flags keep their type."""
    if table.library == "numpy":
        array = table.data.astype(_array_type(table, columns, flags), order="C")
        for column, values in columns.items():
            is_boolean = column in flags and array.dtype == object
            own = values.astype(bool) if is_boolean else values
            array.reshape(table.n_rows, -1)[:, column] = own
        return array
    written = {
        c: _like(table, table.column(c), values, c in flags)
        for c, values in columns.items()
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


def _array_type(table: Table, columns: Collection[int], flags: Collection[int]) -> Any:
    dtype = table.data.dtype
    if dtype.kind == "f" or 0 < len(flags) == len(columns):
        return dtype
    return object if dtype.kind in "OUST" and not table.is_vector else np.float64


def _like(table: Table, column: Any, values: Floats, is_flag: bool) -> Any:
    own = values.astype(bool) if is_flag else values
    if table.library == "pandas":
        series = type(column)(own, column.index, name=column.name)
        is_kept = is_flag or column.dtype.kind == "f"
        return series.astype(column.dtype) if is_kept else series
    dtype = column.dtype if is_flag or column.dtype.is_float() else nw.Float64
    return nw.new_series(column.name, own, backend=column.implementation).cast(dtype)
