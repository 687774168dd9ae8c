"""Picking one series out of the tables of a panel."""

from typing import Any, NamedTuple

import numpy as np

from .._tables._table import as_list
from .._time._stamps import StampType
from ._timed import Timed, is_names, read_timed


class Choice(NamedTuple):
    """The series to draw, and how to find its rows and their times in any table.

    `is_among_others` says whether the tables hold other series too, so that the plot
    should name it. The other fields are as in `Timed` and `read_timed`.
    """

    series: Any
    is_among_others: bool
    id_names: list[Any]
    time: Any
    spelled: StampType | None

    def pick(self, data: Timed) -> Timed:
        """The rows of the chosen series, or all rows if the table has no ids."""
        data = data._replace(id_names=self.id_names)
        if self.series is None or not (rows := data.rows_by_series()):
            return data
        if self.series not in rows:
            raise ValueError(
                f"series must be an id in {data.name}, such as {next(iter(rows))!r}; "
                f"got {self.series!r}."
            )
        return data.take(rows[self.series])

    def name_on(self, ax: Any) -> None:
        if self.series is not None and self.is_among_others:
            ax.set_title(", ".join(map(str, as_list(self.series))))

    def read(self, data: Any, name: str, n_steps: int) -> Timed:
        """Read the chosen series from a table that must cover the forecast's steps."""
        own = self.pick(read_timed(data, name, self.time, self.spelled)).oldest_first()
        if own.table.n_rows != n_steps:
            raise ValueError(
                f"{name} must have a value for each of the forecast's {n_steps} "
                f"steps; got {own.table.n_rows}."
            )
        return own


def guess_id_names(data: Timed, *, any_type: bool = False) -> list[Any]:
    """The names of the columns and index levels that seem to hold ids.

    Text always counts. Forecasts are floats, so beside them a column of another type
    counts if it is constant. With `any_type`, it counts even if it varies.
    """
    table = data.table
    numbers = range(table.n_columns if table.labels and not table.is_vector else 0)
    columns = {n: table.column(n) for n in numbers if n != data.time_column}
    others = [n for n, column in columns.items() if not _holds_floats(column)]
    # In a single row without a date, a constant integer may just as well be the time.
    is_dated = data.times is not None and data.times.dtype.kind == "M"
    trusts_constants = len(others) < len(columns) and (is_dated or table.n_rows > 1)
    keys = [
        n
        for n in others
        if any_type
        or is_names(columns[n])
        or (trusts_constants and is_constant(columns[n]))
    ]
    return [name for name in map(table.name, keys + data.id_levels) if name is not None]


def _holds_floats(column: Any) -> bool:
    return isinstance(next(iter(column)), float | np.floating)


def is_constant(column: Any) -> bool:
    return len(np.unique(np.asarray(column, dtype=str))) == 1


def choose_series(
    past: Timed, future: Timed, series: Any, series_id: Any, time: Any, target: Any
) -> Choice:
    """The series that is asked for, or else the only one that the forecast has."""
    names = as_list(series_id)
    for name in names:
        (past if future.table.is_vector else future).table.find_key(name, "series_id")
    if not names:
        times = future.times
        repeats = times is not None and len(np.unique(times)) < len(times)
        names = guess_id_names(future, any_type=repeats or series is not None)
        names = [name for name in names if name != target]
    if not names and series is not None:
        names = guess_id_names(past)
    ahead, behind = (
        list(data._replace(id_names=names).rows_by_series()) for data in (future, past)
    )
    if series is None and len(ahead) > 1:
        raise ValueError(
            f"{future.name} holds {len(ahead)} series. Name the one to draw, as in "
            f"series={ahead[0]!r}."
        )
    if series is not None and not (ahead or behind):
        raise ValueError(
            f"series={series!r} needs a table with ids. Name their column as series_id."
        )
    if series is None and ahead:
        series = ahead[0]
    series = tuple(series) if isinstance(series, list) else series
    return Choice(series, max(len(ahead), len(behind)) > 1, names, time, past.spelled)
