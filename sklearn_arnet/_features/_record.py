"""Reading a record of observations, and then the rows that continue it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._utils._types import Floats, Ints
from ._frequency import candidate_grids, check_freq, is_inferred
from ._grid import Grid
from ._opening import begins_alike, describe_opening
from ._series import (
    changes_within,
    count_within,
    describe_id_type,
    group_rows,
    match_ids,
    most_common,
)
from ._stamps import StampType, convert_ticks, find_time, index_holds_time, read_stamps
from ._steps import Stamps
from ._table import Table, default_names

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


def _read_rows(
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


def _on_own_grid(record: Record, freq: Any) -> Record:
    stamps = record.stamps
    if stamps is None:
        return record
    stamps.check_order(allow_ties=freq is None)
    if freq is None:
        return record
    grids = candidate_grids(freq, stamps.ticks, stamps.bounds, stamps.type)
    grid, elapsed = stamps.measure(grids)
    return replace(record, grid=grid, elapsed=elapsed if elapsed.max() > 1 else None)


def _integer_labels(record: Record) -> Ints | None:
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


@dataclass(frozen=True)
class Ledger:
    """What has been seen of a record: enough to place later rows, and to continue it.

    Every field is built-in or NumPy. An estimator stores ``vars(ledger)``, and gets
    the ledger back by ``Ledger(**stored)``.

    Attributes
    ----------
    observed : list of int
        The columns that are read as `Record.values`.
    last_ticks : ndarray of shape (n_series,) or None
        The last time stamp of each series.
    row_labels : ndarray of shape (3,)
        The first and last label of a pandas integer index, and its step. Without
        one, rows are counted from 0.
    """

    library: str
    is_vector: bool
    labels: list[Any] | None
    n_columns: int
    index_name: Any
    id_column: int | None
    time_column: int | None
    observed: list[int]
    id_type: dict[str, Any] | None
    stamp_type: dict[str, Any] | None
    grid: dict[str, Any] | None
    counts_rows: bool
    ids: Any
    last_ticks: Ints | None
    is_labelled: bool
    row_labels: Ints
    opening: dict[str, Any] | None

    @classmethod
    def open(
        cls,
        table: Table,
        keys: tuple[int | None, int | None],
        observed: list[int],
        freq: Any = "infer",
        *,
        time_is_named: bool = False,
    ) -> tuple[Self, Record]:
        """Read the start of a record, whose `keys` come from `find_keys`."""
        check_freq(freq)
        id_column, time_column = keys
        in_index = time_column is None and (time_is_named or index_holds_time(table))
        record = _on_own_grid(_read_rows(table, *keys, observed, in_index), freq)
        stamps, labels = record.stamps, _integer_labels(record)
        if stamps is None and not (freq is None or is_inferred(freq)):
            raise ValueError(
                f"freq={freq!r} needs time stamps, and X has none. Name their column "
                "as `time`, or leave freq='infer'."
            )
        id_type = (
            None if id_column is None else describe_id_type(table.column(id_column))
        )
        opening = None
        if time_column is None:
            opening = describe_opening(record.values, record.bounds)
        ledger = cls(
            library=table.library,
            is_vector=table.is_vector,
            labels=table.labels,
            n_columns=table.n_columns,
            index_name=None if table.index is None else table.index.name,
            id_column=id_column,
            time_column=time_column,
            observed=observed,
            id_type=id_type,
            stamp_type=None if stamps is None else vars(stamps.type),
            grid=None if record.grid is None else vars(record.grid),
            counts_rows=freq is None,
            ids=record.ids,
            last_ticks=None if stamps is None else stamps.ticks[record.bounds[1:] - 1],
            is_labelled=labels is not None,
            row_labels=np.array([0, table.n_rows - 1, 1]) if labels is None else labels,
            opening=opening,
        )
        return ledger, record

    @property
    def names(self) -> list[Any]:
        return self.labels or default_names(self.n_columns, self.is_vector)

    @property
    def n_series(self) -> int:
        return 1 if self.ids is None else len(self.ids)

    def locate(self, table: Table, column: int) -> int | None:
        """Where a column of the training data is in another table, if it is there."""
        if self.labels is None or table.labels is None or self.is_vector:
            return column if table.n_columns == self.n_columns else None
        label = self.labels[column]
        return table.labels.index(label) if label in table.labels else None

    def require(self, table: Table, column: int) -> int:
        number = self.locate(table, column)
        if number is None:
            raise ValueError(
                f"X lacks the column {self.names[column]!r}, one of the "
                f"{self.n_columns} seen in fit. Pass the same columns as in fit."
            )
        return number

    def read(
        self,
        table: Table,
        *,
        with_values: bool = True,
        time_is_optional: bool = False,
        convincing_rows: int = 1,
    ) -> Record:
        """Read later rows, and find how each series follows what was seen of it.

        Without time, a series starts anew if it begins as it did in training, for
        `convincing_rows` rows at least.
        """
        id_column = (
            None if self.id_column is None else self.require(table, self.id_column)
        )
        time_column = None
        if self.time_column is not None:
            find = self.locate if time_is_optional else self.require
            time_column = find(table, self.time_column)
        observed = (
            [self.require(table, c) for c in self.observed] if with_values else []
        )
        in_index = time_column is None and self._reads_index(table)
        record = _read_rows(table, id_column, time_column, observed, in_index)
        record = replace(record, places=match_ids(record.ids, self.ids))
        if record.stamps is not None and self.stamp_type is not None:
            return self._follow_stamps(
                record, record.stamps, StampType(**self.stamp_type)
            )
        if table.n_rows > len(record.places):
            record = _on_own_grid(record, None if self.counts_rows else "infer")
        gap = self._gap_in_labels(record)
        gaps = np.where(record.places < 0, NOT_AFTER, gap or 0)
        if gap is None and with_values and self.opening is not None:
            restarts = begins_alike(
                self.opening,
                record.places,
                record.values,
                record.bounds,
                convincing_rows,
            )
            gaps[restarts] = NOT_AFTER
        return replace(record, gaps=gaps)

    def _reads_index(self, table: Table) -> bool:
        is_named = table.index is not None and self.index_name is not None
        if is_named and self.stamp_type is not None and self.time_column is None:
            return table.index.name == self.index_name or index_holds_time(table)
        return index_holds_time(table)

    def _follow_stamps(
        self, record: Record, stamps: Stamps, fitted: StampType
    ) -> Record:
        assert self.last_ticks is not None
        ticks = convert_ticks(stamps.ticks, stamps.type, fitted)
        stamps = replace(stamps, ticks=ticks, type=fitted)
        stamps.check_order(allow_ties=self.grid is None)
        last = self.last_ticks[record.places]
        later = np.flatnonzero(
            (record.places >= 0) & (ticks[record.bounds[:-1]] > last)
        )
        gaps = record.gaps.copy()
        gaps[later] = 0
        if self.grid is None:
            return replace(record, stamps=stamps, gaps=gaps)
        joined = stamps.following(last[later], later)
        grid, elapsed = joined.measure([Grid(**self.grid)])
        joints = joined.bounds[later]
        gaps[later] = elapsed[joints + 1] - 1
        elapsed = np.delete(elapsed, joints + 1)
        return replace(
            record,
            stamps=stamps,
            grid=grid,
            elapsed=elapsed if elapsed.max() > 1 else None,
            gaps=gaps,
        )

    def _gap_in_labels(self, record: Record) -> int | None:
        """The gap that a pandas integer index shows, or None if it says nothing."""
        labels = _integer_labels(record) if self.is_labelled else None
        if labels is None:
            return None
        first, last, step = self.row_labels.tolist()
        if labels[0] > last:
            return int(labels[0] - last - 1) // step
        # An index that starts over was most likely reset. One that starts midway
        # marks a slice of the rows already seen.
        is_reset = labels[0] in (0, first) or self.ids is not None
        return None if is_reset else NOT_AFTER

    def after(self, record: Record) -> tuple[Self, Ints]:
        """The ledger once a later record is seen too, and the places of its series."""
        is_new = record.places < 0
        places = np.where(is_new, self.n_series - 1 + is_new.cumsum(), record.places)
        ids = (
            np.concatenate([self.ids, record.ids[is_new]]) if is_new.any() else self.ids
        )
        last_ticks, grid = self.last_ticks, self.grid
        if last_ticks is not None:
            last_ticks = np.pad(last_ticks, (0, is_new.sum()))
            if record.stamps is not None:
                last_ticks[places] = record.stamps.ticks[record.bounds[1:] - 1]
                grid = None if record.grid is None else vars(record.grid)
            elif is_new.any():
                raise ValueError(
                    "A new series needs time stamps, as the others have. Pass them in "
                    "the same way as in fit."
                )
            elif grid is not None:
                n_steps = record.gaps + record.n_rows
                last_ticks[places] = Grid(**grid).advance(last_ticks[places], n_steps)
        first, last, step = self.row_labels
        labels = _integer_labels(record) if self.is_labelled else None
        last = last + step * record.table.n_rows if labels is None else labels[1]
        row_labels = np.array([first, last, step])
        return replace(
            self, ids=ids, last_ticks=last_ticks, grid=grid, row_labels=row_labels
        ), places
