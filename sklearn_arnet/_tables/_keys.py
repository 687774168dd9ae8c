"""Finding the columns, or levels of an index, that hold the ids and the time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._time._conversion import spells_dates
from .._time._stamps import holds_date_text, holds_dates
from .._utils._fitting import warn_caller
from .._utils._state import stored
from ._table import Table, as_list

_OTHER_DATE = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}([T ].*)?")
_DATE_PART = re.compile(
    r"(year|yr|quarter|qtr|month|week|weekday|day|hour|minute|second)s?", re.IGNORECASE
)


@stored("keys")
@dataclass(frozen=True)
class Keys:
    """Where a table has its ids and its time, numbered as `Table.column` takes them."""

    ids: list[int]
    time: int | None

    def __iter__(self) -> Iterator[int]:
        return iter(self.ids if self.time is None else [*self.ids, self.time])


def find_keys(table: Table, series_id: Any, time: Any) -> Keys:
    """The ids and time that the arguments name, or else those found in the table."""
    is_label = isinstance(series_id, tuple) and series_id in table.names
    names = [series_id] if is_label else as_list(series_id)
    ids = [table.find_key(name, "series_id") for name in names]
    if len(set(ids)) < len(ids):
        raise ValueError(f"series_id must name each column once; got {series_id!r}.")
    time_key = find_time(table, time, ids)
    if time_key in ids:
        raise ValueError(f"time and series_id must be two columns; both are {time!r}.")
    if time_key is None:
        free = [level for level in table.levels if level not in ids]
        spelled = [n for n in free if spells_dates(_level_values(table, n))]
        time_key = spelled[0] if len(spelled) == 1 else None
    # Beside a column of ids, integers in the index are most likely row numbers.
    if time_key is None and len(table.levels) > 1 and set(ids) <= set(table.levels):
        time_key = _counting_level(table, ids)
    if series_id is None and time_key is not None and time_key in table.levels:
        ids = [level for level in table.levels if level != time_key]
        _refuse_parts_of_time(table, ids, time_key)
    return Keys(ids, time_key)


def _refuse_parts_of_time(table: Table, ids: list[int], time: int) -> None:
    """Refuse an index such as (date, hour), whose hours would be taken for ids."""
    for name in map(table.name, ids):
        if _DATE_PART.fullmatch(str(name)):
            raise ValueError(
                f"The time seems to be split between the levels {table.name(time)!r} "
                f"and {name!r} of the index of X. Join them into one level of dates. "
                f"If each {name!r} is a series of its own, list it in series_id."
            )


def find_time(table: Table, time: Any, ids: list[int]) -> int | None:
    """The column or level that `time` names, or else the one that holds dates."""
    if time is not None:
        return table.find_key(time, "time")
    if table.is_vector or (table.library == "numpy" and table.data.dtype != object):
        return dated_level(table, ids)
    columns = {n: table.column(n) for n in table.not_numeric if n not in ids}
    dated = [number for number, column in columns.items() if holds_dates(column)]
    if len(dated) == 1:
        return dated[0]
    level = dated_level(table, ids)
    dated += [number for number, column in columns.items() if holds_date_text(column)]
    if dated and level is None:
        name = table.names[dated[0]]
        raise ValueError(
            f"Column {name!r} of X holds dates, but "
            f"{'as text' if len(dated) == 1 else 'so do others'}. Pass time={name!r} "
            "to read it as the time, or drop it."
        )
    return level


def _level_values(table: Table, level: int) -> Any:
    """The values of a level: only the distinct ones, if the index lists those."""
    index: Any = table.index
    values = index.levels[level - table.n_columns] if index.nlevels > 1 else ()
    values = values if len(values) else table.column(level)
    return getattr(values, "categories", values)


def dated_level(table: Table, ids: list[int]) -> int | None:
    """The level of a pandas index that holds dates, if one does."""
    levels = {n: _level_values(table, n) for n in table.levels if n not in ids}
    dated = [n for n, own in levels.items() if holds_dates(own) or holds_date_text(own)]
    if len(dated) > 1:
        raise _ambiguity(table, dated, "dates")
    return dated[0] if dated else None


def _counting_level(table: Table, ids: list[int]) -> int | None:
    """The level of a MultiIndex without dates whose integers are the time."""
    if _spells_one_date(table):
        return None
    levels = {n: _level_values(table, n) for n in table.levels if n not in ids}
    whole = [level for level, values in levels.items() if _is_whole(values)]
    if len(whole) < 2:
        return whole[0] if whole else None
    if [level for level in whole if _holds_years(levels[level])] == whole[-1:]:
        return whole[-1]
    raise _ambiguity(table, whole, "integers")


def _is_whole(values: Any) -> bool:
    kind = values.dtype.kind
    return kind in "iu" or (kind == "f" and bool((np.asarray(values) % 1 == 0).all()))


def _holds_years(values: Any) -> bool:
    return _is_whole(values) and 1700 <= values.min() < values.max() <= 2200


def _spells_one_date(table: Table) -> bool:
    """Whether the levels are parts of a date, as grouping by year and month gives."""
    index: Any = table.index
    if all(_DATE_PART.fullmatch(str(name)) for name in index.names):
        return True
    outer, inner = index.levels[:2]
    return (
        len(set(index.names)) == 1
        and _holds_years(outer)
        and inner.tolist() in (list(range(1, n + 1)) for n in (4, 12, 52, 53))
        and index.is_monotonic_increasing
    )


def _ambiguity(table: Table, levels: list[int], what: str) -> ValueError:
    names = [table.name(level) for level in levels]
    return ValueError(
        f"The levels {names} of the index of X all hold {what}, so it is not clear "
        "which is the time. Name it as `time`, after naming the levels with "
        "rename_axis if need be. If X is one series with its rows in order, call "
        "reset_index(drop=True)."
    )


def warn_of_unread_index(table: Table, keys: Keys) -> None:
    """Warn of an index that seems to hold dates or ids, but could not be read."""
    if len(table.levels) > 1 and not keys.ids and not _spells_one_date(table):
        warn_caller(
            "No level of the MultiIndex of X holds dates or integers, so the rows are "
            "taken as one series, oldest first. Convert the level of time with "
            "pandas.to_datetime, name the ids as series_id, or pass freq=None if it is "
            "one series.",
            UserWarning,
        )
        return
    for level in set(table.levels) - set(keys):
        first = table.column(level)[0]
        if isinstance(first, str) and _OTHER_DATE.fullmatch(first.strip()):
            warn_caller(
                f"The index of X looks like dates ({first!r}), but is not ISO 8601 "
                "text. The rows are taken as evenly spaced and oldest first. Convert "
                "the index with pandas.to_datetime, or pass freq=None if they are.",
                UserWarning,
            )
