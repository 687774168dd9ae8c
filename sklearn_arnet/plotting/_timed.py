"""Reading the values of a series or table together with their times."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._tables._table import Table
from .._time._axis import read_positions
from .._time._stamps import holds_date_text, holds_dates
from .._time._zones import as_tzinfo
from .._utils._types import Floats
from ..diagnostics._series import read_series


class Timed(NamedTuple):
    """A table with its time found. `times` is None if the rows have only an order."""

    table: Table
    name: str
    times: np.ndarray | None
    time_column: int | None
    time_label: str
    zone: Any

    @property
    def value_columns(self) -> list[int]:
        """The columns that are neither the time nor the names of series."""
        return [
            number
            for number in range(self.table.n_columns)
            if number != self.time_column and not _is_names(self.table.column(number))
        ]

    def values(self, column: int) -> Floats:
        return read_series(_native(self.table.column(column)), self.name)


def read_timed(data: Any, name: str, time: Any = None) -> Timed:
    """The time is the column `time`, else a column of dates, else a pandas index."""
    table = Table(data, name)
    if (
        time is not None
        and not table.is_vector
        and getattr(table.index, "name", None) != time
    ):
        column: int | None = table.find(time, "time")
    else:
        numbers = () if table.is_vector else range(table.n_columns)
        column = next((n for n in numbers if _is_dates(table.column(n))), None)

    if column is not None:
        stamps, label = (
            table.column(column),
            table.names[column] if table.labels else None,
        )
    elif table.index is not None and (
        table.index.dtype.kind in "iuf" or _is_dates(table.index)
    ):
        stamps, label = table.index, table.index.name
    else:
        return Timed(table, name, None, None, "Step", None)
    times, _, zone = read_positions(_native(stamps), f"The time of {name}")
    if label is None:
        label = "Time" if times.dtype.kind == "M" else "Step"
    return Timed(
        table, name, times, column, str(label), as_tzinfo(zone) if zone else None
    )


def _native(column: Any) -> Any:
    return nw.to_native(column, pass_through=True)


def _is_dates(column: Any) -> bool:
    return holds_dates(column) or holds_date_text(column)


def _is_names(column: Any) -> bool:
    """Whether a column holds text that is no number."""
    if isinstance(first := next(iter(column)), str):
        try:
            float(first)
        except ValueError:
            return True
    return False
