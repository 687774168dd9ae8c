"""Finding the columns that hold the time and the ids of the series."""

import re
from typing import Any

from .._time._stamps import holds_date_text, holds_dates
from .._utils._fitting import warn_caller
from ._table import Table

_OTHER_DATE = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}([T ].*)?")


def find_keys(table: Table, series_id: Any, time: Any) -> tuple[int | None, int | None]:
    """The numbers of the columns that hold the series' names and the time."""
    id_column = None if series_id is None else table.find(series_id, "series_id")
    time_column = find_time(table, time, id_column)
    if id_column is not None and id_column == time_column:
        raise ValueError(f"time and series_id must be two columns; both are {time!r}.")
    return id_column, time_column


def find_time(table: Table, time: Any, id_column: int | None) -> int | None:
    """The number of the column that holds the time, if a column does."""
    index = table.index
    if time is not None:
        names_index = index is not None and isinstance(time, str) and index.name == time
        if names_index and time not in table.names:
            return None
        return table.find(time, "time")
    if table.is_vector or (table.library == "numpy" and table.data.dtype != object):
        return None
    columns = {
        number: table.column(number)
        for number in not_numeric(table)
        if number != id_column
    }
    dated = [number for number, column in columns.items() if holds_dates(column)]
    if len(dated) == 1:
        return dated[0]
    dated += [number for number, column in columns.items() if holds_date_text(column)]
    if dated and not index_holds_time(table):
        name = table.names[dated[0]]
        raise ValueError(
            f"Column {name!r} of X holds dates, but "
            f"{'as text' if len(dated) == 1 else 'so do others'}. Pass time={name!r} "
            "to read it as the time, or drop it."
        )
    return None


def not_numeric(table: Table) -> list[int]:
    if table.library == "numpy":
        return list(range(table.n_columns))
    if table.library == "pandas":
        numeric = [dtype.kind in "biuf" for dtype in table.data.dtypes]
    else:
        numeric = [dtype.is_numeric() for dtype in table.data.schema.values()]
    return [number for number, is_numeric in enumerate(numeric) if not is_numeric]


def index_holds_time(table: Table) -> bool:
    index = table.index
    if index is None:
        return False
    if index.nlevels > 1:
        if any(len(level) and holds_dates(level) for level in index.levels):
            raise ValueError(
                "X has its dates in a MultiIndex. Call reset_index(), and name the "
                "columns as `time` and `series_id`."
            )
        return False
    return holds_dates(index) or holds_date_text(index)


def warn_of_unread_dates(table: Table) -> None:
    """Warn of an index of dates whose order of day and month cannot be known."""
    first = None if table.index is None else table.index[0]
    if isinstance(first, str) and _OTHER_DATE.fullmatch(first.strip()):
        warn_caller(
            f"The index of X looks like dates ({first!r}), but is not ISO 8601 text. "
            "The rows are taken as evenly spaced and oldest first. Convert the index "
            "with pandas.to_datetime, or pass freq=None if they are.",
            UserWarning,
        )
