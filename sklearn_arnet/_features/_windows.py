"""Which running statistics of the lagged columns are features."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._tables._table import Table, as_list
from .._utils._parameters import check_option, is_integer
from .._utils._state import stored
from .._utils.runtime._memory import check_memory
from ._running import WINDOW_STATISTICS

_EXAMPLE = "{'mean': [24, 168], 'max': [24]}"


@stored("running window")
class Window(NamedTuple):
    """A statistic of the lags 1 to `width` of one buffer."""

    buffer: int
    statistic: str
    width: int


def plan_windows(table: Table, windows: Any, lagged: list[int]) -> tuple[Window, ...]:
    """The windows of each lagged column in turn, given those columns' numbers."""
    if windows is None:
        return ()
    if not isinstance(windows, Mapping):
        raise ValueError(
            "windows must be None, or a dict from statistics to their widths, such as "
            f"{_EXAMPLE}; got {windows!r}."
        )
    if all(isinstance(own, Mapping) for own in windows.values()):
        by_column = _read_by_column(table, windows, lagged)
    else:
        by_column = dict.fromkeys(lagged, _read_statistics(windows, "windows"))
    return tuple(
        Window(buffer, *window)
        for buffer, column in enumerate(lagged)
        for window in by_column.get(column, [])
    )


def _read_by_column(
    table: Table, windows: Mapping[Any, Any], lagged: list[int]
) -> dict[int, list[tuple[str, int]]]:
    by_column = {}
    for key, own in windows.items():
        column = table.find(key, "windows")
        if column not in lagged or column in by_column:
            fault = "named twice" if column in by_column else "not lagged"
            raise ValueError(
                f"windows must name distinct lagged columns; {table.names[column]!r} "
                f"is {fault}. Name it once, and give it at least one lag in `lags`."
            )
        by_column[column] = _read_statistics(own, f"windows[{key!r}]")
    return by_column


def _read_statistics(windows: Mapping[Any, Any], name: str) -> list[tuple[str, int]]:
    for statistic in windows:
        check_option(f"Each key of {name}", statistic, tuple(WINDOW_STATISTICS))
    return [
        (statistic, width)
        for statistic, widths in windows.items()
        for width in _read_widths(widths, statistic, f"{name}[{statistic!r}]")
    ]


def _read_widths(widths: Any, statistic: str, name: str) -> list[int]:
    given = as_list([widths] if isinstance(widths, bytes | Mapping) else widths)
    # One value has no standard deviation.
    least = 2 if statistic == "std" else 1
    if widths is None or not all(is_integer(w) and w >= least for w in given):
        raise ValueError(
            f"{name} must be a list of widths, which are whole numbers of steps from "
            f"{least} up, such as [24, 168]; got {widths!r}."
        )
    widest = int(max(given, default=0))
    check_memory(4 * widest, f"A window of {widest:,} steps", "Use narrower windows.")
    return sorted(set(map(int, given)))
