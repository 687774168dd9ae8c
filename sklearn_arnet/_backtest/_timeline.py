"""The table that a backtest moves along, and the origins in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._features._reader import Reader
from .._tables._output import restamp
from .._tables._panel import Panel
from .._utils._segments import changes_within
from .._utils._types import Ints, Mask


class Fold(NamedTuple):
    """The origins just after `rows`, which share one fit on `n_fitted` steps."""

    n_fitted: int
    rows: Ints


@dataclass(frozen=True)
class Timeline:
    """The whole table, whose columns `covariates` are known in advance."""

    reader: Reader
    panel: Panel
    covariates: list[int]

    @cached_property
    def clock(self) -> Ints:
        """Each row's step from the first stamp, or from its series' first row."""
        panel, steps = self.panel, self.panel.steps()
        if panel.stamps is None:
            return steps
        if panel.grid is None:
            # Where rows are counted, the calendar is the stamps that any series has.
            ticks = panel.stamps.ticks
            is_ordered = (changes_within(ticks, panel.bounds) > 0).all()
            return np.unique(ticks, return_inverse=True)[1] if is_ordered else steps
        first = panel.grid.ordinals(panel.stamps.ticks[panel.bounds[:-1]])
        return steps + ((first - first.min()) // panel.grid.step).repeat(panel.n_rows)

    def choose_rows(self, first: int, step: int, horizon: int) -> Ints:
        """The last row before each origin, by time and then by series."""
        panel, clock, steps = self.panel, self.clock, self.panel.steps()
        n_left = steps[panel.bounds[1:] - 1].repeat(panel.n_rows) - steps
        past_start = clock + 1 - first
        rows = np.flatnonzero(
            (past_start >= 0) & (past_start % step == 0) & (n_left >= horizon)
        )
        if first < 1 or not len(rows):
            raise ValueError(
                f"There is no origin to forecast from: X has {clock.max() + 1} time "
                f"steps, start takes {first}, and {horizon} more must follow for the "
                "horizon and any gap. Use an earlier start, of at least one step, or a "
                "shorter horizon."
            )
        return rows[clock[rows].argsort(kind="stable")]

    def folds(self, rows: Ints, first: int, refit_every: int) -> list[Fold]:
        if not refit_every:
            return [Fold(first, rows)]
        times, starts = np.unique(self.clock[rows] + 1, return_index=True)
        parts = np.split(rows, starts[refit_every::refit_every])
        return list(map(Fold, times[::refit_every].tolist(), parts))

    def between(self, start: int, stop: int, chosen: Mask | None = None) -> Any:
        """The rows of these steps and the `chosen` series, in the user's form."""
        is_within = (self.clock >= start) & (self.clock < stop)
        if chosen is not None:
            is_within &= chosen.repeat(self.panel.n_rows)
        return self.select(is_within)

    def select(self, keep: Mask) -> Any:
        """These rows, as the user's kind of object."""
        rows = self.panel.table_rows(keep)
        steps = self.panel.in_table_order(self.clock)[rows]
        return self._numbered(self.panel.table.take(rows), steps)

    def last_rows(self, stop: int) -> Ints:
        """The last row before this step of each series that has begun."""
        bounds = self.panel.bounds
        n_before = np.add.reduceat(self.clock < stop, bounds[:-1], dtype=np.intp)
        return (bounds[:-1] + n_before - 1)[n_before > 0]

    def future(self, rows: Ints, horizon: int, takes_nan: bool = False) -> Any:
        """What is known in advance of the steps after these rows, with ids and time.

        A step that has no row gets NaN for its covariates or, for a forecaster that may
        not take NaN, those of the row before it.
        """
        panel, schema = self.panel, self.reader.schema
        ahead, is_there = panel.rows_ahead(rows, horizon)
        keys = schema.key_columns
        columns = sorted({*keys, *self.covariates})
        in_table = (ahead if panel.order is None else panel.order[ahead]).ravel()
        if schema.labels is None and keys:
            # An array's columns are known by their positions, so all must be there.
            others = [c for c in range(schema.n_columns) if c not in columns]
            part = _with_nan(
                panel.table.take(in_table), np.ones(ahead.size, bool), others
            )
            covariates = self.covariates
        else:
            part = panel.table.take(in_table, columns)
            covariates = [columns.index(column) for column in self.covariates]
        if takes_nan and not is_there.all():
            part = _with_nan(part, ~is_there.ravel(), covariates)
        steps = np.arange(1, horizon + 1)
        if panel.stamps and panel.grid and not is_there.all():
            ticks = panel.grid.advance(panel.stamps.ticks[rows, None], steps)
            part = restamp(schema, part, ticks.ravel())
        return self._numbered(part, (self.clock[rows, None] + steps).ravel())

    def _numbered(self, part: Any, steps: Ints) -> Any:
        levels, keys = self.panel.table.levels, self.reader.schema.keys
        if self.panel.stamps is None and levels and set(levels).isdisjoint(keys):
            # Holes in an integer index would be taken for gaps between the parts.
            return part.set_axis(steps)
        return part


def _with_nan(table: Any, rows: Mask, columns: list[int]) -> Any:
    """A copy of a table of any library, with these cells missing."""
    if isinstance(table, np.ndarray):
        table = table.astype(table.dtype if table.dtype.kind == "f" else object)
        table[np.ix_(np.flatnonzero(rows), np.array(columns, dtype=np.intp))] = np.nan
        return table
    if nw.dependencies.is_pandas_dataframe(table):
        table = table.copy()
        for column in columns:
            table.isetitem(column, table.iloc[:, column].mask(rows))
        return table
    frame = nw.from_native(table, eager_only=True)
    is_kept = nw.new_series("is_kept", ~rows, backend=frame.implementation)
    names = [frame.columns[column] for column in columns]
    kept = [nw.when(is_kept).then(nw.col(name)).alias(name) for name in names]
    return frame.with_columns(kept).to_native()
