"""Reading the values of a series or table together with their times and ids."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._tables._ids import group_rows
from .._tables._keys import Keys, find_keys
from .._tables._panel import Panel
from .._tables._schema import Schema
from .._tables._table import Table
from .._time._axis import read_positions
from .._time._calendar import find_calendar
from .._time._conversion import convert_ticks, fiscal_numbers, spells_dates
from .._time._stamps import (
    StampType,
    holds_date_text,
    holds_dates,
    read_stamps,
)
from .._time._steps import Stamps
from .._time._zones import as_tzinfo
from .._time.opening_hours._patterns import find_pattern
from .._utils._types import Floats, Ints
from ..diagnostics._series import read_series


class Timed(NamedTuple):
    """A table together with the times of its rows.

    Attributes
    ----------
    name : str
        The argument that it came as, for messages.
    times : ndarray or None
        None if the rows have only an order.
    time_column : int or None
        The column or level of the index that holds them.
    spelled : StampType or None
        Their type, if they are numbers or text that spell dates, as 202212 does.
    """

    table: Table
    name: str
    times: np.ndarray | None
    time_column: int | None
    time_label: str
    zone: Any
    spelled: StampType | None = None
    id_names: Sequence[Any] = ()

    @property
    def value_columns(self) -> list[int]:
        """The columns that are neither the time nor the names of series."""
        return [
            number
            for number, name in enumerate(self.table.names)
            if number != self.time_column
            and name not in self.id_names
            and not is_names(self.table.column(number))
        ]

    @property
    def id_levels(self) -> list[int]:
        """The levels of a MultiIndex beside the one that holds the time."""
        levels = self.table.levels
        return [
            n for n in levels if n != self.time_column and self.time_column in levels
        ]

    def values(self, column: int) -> Floats:
        return read_series(_native(self.table.column(column)), self.name)

    def take(self, rows: Ints) -> "Timed":
        times = None if self.times is None else self.times[rows]
        return self._replace(table=Table(self.table.take(rows)), times=times)

    def oldest_first(self) -> "Timed":
        """Sort by time, unless that is a plain index, which may just number rows."""
        if self.times is None or (self.times[1:] >= self.times[:-1]).all():
            return self
        is_plain = len(self.table.levels) == 1 and self.time_column in self.table.levels
        if is_plain and self.times.dtype.kind != "M":
            return self
        return self.take(self.times.argsort(kind="stable"))

    def rows_by_series(self) -> dict[Any, Ints]:
        """The rows of each series. Nothing if the table does not have the ids."""
        table, keys = self.table, self.id_levels
        known = [*(table.labels or ()), *table.level_names]
        if self.id_names and all(name in known for name in self.id_names):
            keys = [table.find_key(name, "series_id") for name in self.id_names]
        if not keys:
            return {}
        ids, order, bounds = group_rows(table, keys)
        rows = np.arange(table.n_rows) if order is None else order
        return dict(zip(ids.tolist(), np.split(rows, bounds[1:-1]), strict=True))

    def schema(self, *, allow_gaps: bool = False) -> Schema | None:
        """How a forecaster would read the dates, or None. Gaps need `allow_gaps`."""
        if self.times is None or self.times.dtype.kind != "M":
            return None
        schema, panel = self._opened() or (None, None)
        return schema if panel and (allow_gaps or panel.elapsed is None) else None

    def rows_after_outages(self) -> Ints:
        """The rows of one series that follow absent stamps, and not closed times."""
        _, panel = self._opened() or (None, None)
        if panel is None or panel.elapsed is None or panel.order is not None:
            return np.empty(0, dtype=np.intp)
        assert panel.stamps is not None
        assert panel.grid is not None
        rows = np.flatnonzero(panel.elapsed > 1)
        if not find_pattern(panel.stamps, panel.grid, panel.elapsed):
            return rows
        # A few days are too short to learn opening hours, but their nights do recur.
        lengths, counts = np.unique(panel.elapsed[rows], return_counts=True)
        return rows[np.isin(panel.elapsed[rows], lengths[counts == 1])]

    def _opened(self) -> tuple[Schema, Panel] | None:
        if self.times is None:
            return None
        keys = Keys(self.id_levels, self.time_column)
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            return Schema.open(self.table, keys, self.value_columns[:1])
        return None


def _find_time(table: Table, time: Any, spelled: StampType | None) -> int | None:
    if time is not None and (not table.is_vector or table.level_named(time)):
        return table.find_key(time, "time")
    columns = () if table.is_vector else range(table.n_columns)
    if dated := [number for number in columns if _is_dates(table.column(number))]:
        return dated[0]
    if len(table.levels) > 1:
        with suppress(ValueError):
            return find_keys(table, None, None).time
        return None
    index = table.index
    is_time = index is not None and (
        index.dtype.kind in "iuf" or _is_dates(index) or spells_dates(index, spelled)
    )
    return table.levels[0] if is_time else None


def _read_spelled(
    column: Any, spelled: StampType | None
) -> tuple[Any, StampType] | None:
    """The dates that a column spells, by itself or in a spelling that is known."""
    with suppress(ValueError):
        ticks, given = read_stamps(column, "The time")
        is_fiscal = fiscal_numbers(ticks, given) is not None
        if spelled is None and (given.kind == "integer" or is_fiscal):
            distinct = np.unique(ticks)
            stamps = Stamps(distinct, given, np.array([0, len(distinct)]), None)
            spelled = find_calendar(stamps, "infer").stamps.type
        if spelled is not None and spelled.spelling:
            return convert_ticks(ticks, given, spelled).view(spelled.tick), spelled
    return None


def _counts_rows(column: Any, spelled: StampType | None) -> bool:
    return hasattr(column, "step") and not spells_dates(column, spelled)


def read_timed(
    data: Any, name: str, time: Any = None, spelled: StampType | None = None
) -> Timed:
    """The time is the column `time`, else a column of dates, else a pandas index."""
    table = Table(data, name)
    if (key := _find_time(table, time, spelled)) is None:
        return Timed(table, name, None, None, "Step", None)
    column = table.column(key)
    if not _counts_rows(column, spelled) and (dates := _read_spelled(column, spelled)):
        (times, spelled), zone = dates, None
    else:
        times, _, zone = read_positions(_native(column), f"The time of {name}")
        spelled = None
    label = table.name(key) if table.labels or key in table.levels else None
    if label is None:
        label = "Time" if times.dtype.kind == "M" else "Step"
    return Timed(table, name, times, key, str(label), zone and as_tzinfo(zone), spelled)


def _native(column: Any) -> Any:
    return nw.to_native(column, pass_through=True)


def _is_dates(column: Any) -> bool:
    return holds_dates(column) or holds_date_text(column)


def is_names(column: Any) -> bool:
    """Whether a column holds text that is no number."""
    if isinstance(first := next(iter(column)), str):
        try:
            float(first)
        except ValueError:
            return True
    return False
