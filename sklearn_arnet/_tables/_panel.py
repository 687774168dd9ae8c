"""A table's rows, grouped by series and placed in time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._time._calendar import read_calendar
from .._time._grid import Grid
from .._time._stamps import StampType, read_stamps
from .._time._steps import Stamps
from .._utils._segments import changes_within, count_within, most_common, series_of
from .._utils._types import Floats, Ints, Mask
from ._ids import group_rows, sort_ids
from ._keys import Keys
from ._table import Table

NOT_AFTER = -1


@dataclass(frozen=True)
class Panel:
    """The rows of a table, series by series, and where they lie in time.

    Attributes
    ----------
    order : ndarray of shape (n_rows,) or None
        The table's row for each row here. None if they are the same.
    bounds : ndarray of shape (n_series + 1,)
        Series i has the rows from ``bounds[i]`` to ``bounds[i + 1]``.
    ids : ndarray of shape (n_series,) or None
    values : ndarray of shape (n_observed, n_rows)
        The columns that are lagged or forecast.
    covariates : ndarray of shape (n_covariates, n_rows)
        The covariates, encoded as numbers.
    stamps : Stamps or None
    grid : Grid or None
    elapsed : ndarray of shape (n_rows,) or None
        The steps since the series' previous row, and 1 at its first. None if all are 1.
    codes : ndarray of shape (n_series,)
        The number of each series among those seen before, or -1.
    gaps : ndarray of shape (n_series,)
        The number of absent steps between each series' cutoff and its first row here.
        It is `NOT_AFTER` if the series is new or does not start after its cutoff.
    is_shuffled : bool
        Whether the table's rows were out of order in time. The series are then sorted
        by id, so that the results are the same however the rows were shuffled.
    between : callable or None
        Computes the covariates of absent steps for `covariates_near`. Without it they
        are NaN.
    """

    table: Table
    order: Ints | None
    bounds: Ints
    ids: Any
    values: Floats
    covariates: Floats
    stamps: Stamps | None
    grid: Grid | None
    elapsed: Ints | None
    codes: Ints
    gaps: Ints
    is_shuffled: bool = False
    between: Callable[["Panel", Ints, Ints], Floats] | None = None

    @property
    def n_series(self) -> int:
        return len(self.codes)

    @property
    def n_rows(self) -> Ints:
        return self.bounds[1:] - self.bounds[:-1]

    @property
    def overlaps(self) -> Mask:
        """Which series were seen before, and do not start after their cutoff."""
        return (self.codes >= 0) & (self.gaps == NOT_AFTER)

    def n_steps(self) -> Ints:
        """The steps from each series' cutoff to its last row, absent ones included."""
        return self.steps()[self.bounds[1:] - 1] + 1

    def steps(self) -> Ints:
        """Each row's step, where 0 is the first step after the cutoff of its series."""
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

    def in_panel_order(self, columns: Any) -> Any:
        """Put the last axis of an array from the table's order into the panel's."""
        return columns if self.order is None else columns[..., self.order]

    def learning_order(self) -> Ints | slice:
        """The rows here in the order in which a regressor is to see them.

        That is the table's order, as in a plain pipeline, unless the table was
        shuffled. It matters if the regressor discounts old rows, or validates on the
        last ones.
        """
        if self.order is None or self.is_shuffled:
            return slice(None)
        return self.in_table_order(np.arange(len(self.order)))

    def table_rows(self, keep: Mask) -> Ints:
        """Where the table has these rows, in the learning order."""
        if self.order is not None and self.is_shuffled:
            return self.order[keep]
        return np.flatnonzero(self.in_table_order(keep))

    def select(self, keep: Mask) -> Any:
        """These rows as the user's kind of object, in the learning order."""
        return self.table.take(self.table_rows(keep))

    def series_of(self, rows: Ints) -> Ints:
        """The series of this panel to which each row belongs."""
        return series_of(self.bounds, rows)

    def rows_at(self, series: Ints, steps: Ints) -> Ints:
        """The rows of these series at these of their `steps`, which must have one."""
        own = self.steps()
        spacing = own.max() + 1
        clock = np.arange(self.n_series).repeat(self.n_rows) * spacing + own
        return clock.searchsorted(series * spacing + steps)

    def rows_ahead(self, rows: Ints, horizon: int) -> tuple[Ints, Mask]:
        """The row at each of the steps after these rows, and whether there is one.

        Where the stamp is absent or the series has ended, a row nearby stands in.
        """
        ahead = rows[:, None] + np.arange(1, horizon + 1)
        last = self.bounds[self.series_of(rows) + 1, None] - 1
        if self.elapsed is None:
            return np.minimum(ahead, last), ahead <= last
        clock = self.elapsed.cumsum()
        wanted = clock[rows, None] + np.arange(1, horizon + 1)
        ahead = np.minimum(clock.searchsorted(wanted, side="right") - 1, last)
        return ahead, clock[ahead] == wanted

    def values_ahead(self, values: Floats, rows: Ints, horizon: int) -> Floats:
        """Columns at the steps after each row, of shape (n_rows, horizon, n_columns).

        They are NaN where the stamp is absent or the series has ended.
        """
        if not len(values):
            return np.empty((len(rows), horizon, 0))
        ahead, is_there = self.rows_ahead(rows, horizon)
        return np.where(is_there[..., None], values.T[ahead], np.nan)

    def covariates_near(self, rows: Ints, offsets: Ints) -> Floats:
        """The covariates of these rows or, at an offset, of absent steps near them."""
        covariates, is_absent = self.covariates[:, rows], offsets != 0
        covariates[:, is_absent] = np.nan
        if self.between and len(covariates) and is_absent.any():
            absent = rows[is_absent], offsets[is_absent]
            covariates[:, is_absent] = self.between(self, *absent)
        return covariates

    def take(self, keep: Mask) -> "Panel":
        """A subset of the rows. Rows dropped from a series' start count as its past."""
        rows = np.flatnonzero(keep)
        counts = np.diff(rows.searchsorted(self.bounds))
        series = np.flatnonzero(counts)
        bounds = np.append(0, counts[series].cumsum())
        steps, firsts = self.steps(), rows[bounds[:-1]]
        elapsed = np.diff(steps[rows], prepend=0)
        elapsed[bounds[:-1]] = 1
        is_cut = firsts > self.bounds[series]
        ids = None if self.ids is None else self.ids[series]
        in_table, order = self.table_rows(keep), None
        if self.order is not None and not self.is_shuffled:
            order = in_table.searchsorted(self.order[rows])
        stamps = self.stamps and Stamps(
            self.stamps.ticks[rows], self.stamps.type, bounds, ids
        )
        return Panel(
            Table(self.table.take(in_table)),
            order,
            bounds,
            ids,
            self.values[:, rows],
            self.covariates[:, rows],
            stamps,
            self.grid,
            elapsed if elapsed.max() > 1 else None,
            self.codes[series],
            np.where(is_cut, steps[firsts] - steps[firsts - 1] - 1, self.gaps[series]),
            between=self.between,
        )


def _read_stamps(column: Any, name: str) -> tuple[Ints, StampType]:
    if getattr(getattr(column, "freq", None), "n", 1) > 0:
        return read_stamps(column, name)
    # A reversed pandas index has its step, but negated.
    ticks, stamp_type = read_stamps(column[::-1], name)
    return ticks[::-1], stamp_type


def _read_time(table: Table, key: int) -> tuple[Ints, StampType]:
    if key in table.levels and len(table.levels) > 1:
        index: Any = table.index
        level = table.levels.index(key)
        stamps, codes = index.levels[level], index.codes[level]
        # A level that is used in full has each stamp once, and may know their step.
        if codes.min() >= 0 and np.bincount(codes, minlength=len(stamps)).all():
            ticks, stamp_type = _read_stamps(stamps, table.describe(key))
            return ticks[codes], stamp_type
    return _read_stamps(table.column(key), table.describe(key))


def _in_time_order(stamps: Stamps, counts_rows: bool) -> tuple[Ints, Stamps] | None:
    """The order that sorts shuffled stamps by id and time, and the sorted stamps.

    It returns None in two doubtful cases, and leaves them to `Stamps.check_order`. If
    rows are counted or stamps repeat, a few backward steps may be a clock change and
    not a shuffle. If both hold, sorting could not order the rows that share a stamp.
    """
    goes_back = stamps.ticks[1:] < stamps.ticks[:-1]
    goes_back[stamps.bounds[1:-1] - 1] = False
    if not goes_back.any():
        return None
    ids, n_rows = stamps.ids, np.diff(stamps.bounds)
    series = np.zeros(1, dtype=np.intp) if ids is None else sort_ids(ids)
    rows = np.lexsort((stamps.ticks, series.argsort().repeat(n_rows)))
    ticks, bounds = stamps.ticks[rows], np.append(0, n_rows[series].cumsum())
    repeats = not changes_within(ticks, bounds).all()
    if (counts_rows and repeats) or (
        (counts_rows or repeats) and not stamps.is_disordered()
    ):
        return None
    ids = None if ids is None else ids[series]
    return rows, replace(stamps, ticks=ticks, bounds=bounds, ids=ids)


def read_rows(
    table: Table, keys: Keys, observed: list[int], *, counts_rows: bool
) -> Panel:
    """Group and sort the rows, as if nothing came before them and none were absent."""
    ids, order, bounds = group_rows(table, keys.ids)
    stamps, is_shuffled = None, False
    if keys.time is not None:
        ticks, stamp_type = _read_time(table, keys.time)
        stamps = Stamps(
            ticks if order is None else ticks[order], stamp_type, bounds, ids
        )
        if sorting := _in_time_order(stamps, counts_rows):
            rows, stamps = sorting
            order = rows if order is None else order[rows]
            ids, bounds, is_shuffled = stamps.ids, stamps.bounds, True
    values = table.numbers(observed, order)
    unseen = np.full(len(bounds) - 1, NOT_AFTER)
    return Panel(
        table,
        order,
        bounds,
        ids,
        values,
        covariates=values[:0],
        stamps=stamps,
        grid=None,
        elapsed=None,
        codes=unseen,
        gaps=unseen,
        is_shuffled=is_shuffled,
    )


def refuse_shuffled(panel: Panel) -> None:
    """Refuse rows that had to be sorted, and name the first that is out of order."""
    if panel.is_shuffled and panel.stamps is not None and panel.order is not None:
        series = np.arange(panel.n_series).repeat(panel.n_rows)
        as_given = panel.stamps.ticks[np.lexsort((panel.order, series))]
        replace(panel.stamps, ticks=as_given).check_order(counts_rows=False)


def on_own_grid(panel: Panel, freq: Any) -> Panel:
    """Check the order of the stamps, and find their grid and their absent steps."""
    stamps = panel.stamps
    if stamps is None:
        return panel
    stamps.check_order(counts_rows=freq is None)
    if freq is None:
        return panel
    stamps, grid, steps, n_absent = read_calendar(stamps, freq)
    elapsed = steps if n_absent else None
    return replace(panel, stamps=stamps, grid=grid, elapsed=elapsed)


def integer_labels(panel: Panel) -> Ints | None:
    """The first, last and usual step of a pandas index of increasing integers."""
    index = panel.table.index
    if index is None or index.dtype.kind not in "iu" or index.hasnans:
        return None
    if hasattr(index, "step") and panel.order is None:
        return np.array([index[0], index[-1], index.step]) if index.step > 0 else None
    labels = index.to_numpy(dtype=np.int64)
    grouped = labels if panel.order is None else labels[panel.order]
    changes = changes_within(grouped, panel.bounds)
    if (changes <= 0).any():
        return None
    step = most_common(changes) if len(changes) else 1
    return np.array([labels.min(), labels.max(), step])
