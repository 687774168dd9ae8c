"""The term that marks the dates in a container."""

import datetime as dt
from collections.abc import Container, Mapping, Sequence, Set, ValuesView
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats
from ._clock import Instants
from ._spans import Span


@stored("holiday term")
@dataclass(frozen=True)
class Holidays:
    """A feature that counts the `dates` among the local days of each row's span.

    `dates` is an array of days, or the user's own container. A container is tested with
    ``in`` for each date, since a holiday calendar knows years that it does not list.
    """

    name: str
    dates: Any
    span: Span = Span()  # noqa: RUF009 (it is immutable)

    @property
    def suffixes(self) -> list[str]:
        return [""]

    def features(self, instants: Instants) -> Floats:
        first, stop = self.span.of(instants)
        dates = self.dates
        if not isinstance(dates, np.ndarray):
            longest = (stop - first).astype(np.int64).max(initial=0)
            days = np.unique(np.unique(first)[:, None] + np.arange(longest))
            dates = days[np.array([day in self.dates for day in days.tolist()], bool)]
        dates = np.unique(dates)
        return (dates.searchsorted(stop) - dates.searchsorted(first))[None] * 1.0


def read_holidays(holidays: Any) -> list[Holidays]:
    if holidays is None:
        return []
    # A calendar of the holidays package is a dict too, from dates to their names.
    is_by_name = isinstance(holidays, Mapping) and any(
        isinstance(dates, Container) and not isinstance(dates, str)
        for dates in holidays.values()
    )
    is_by_name = is_by_name and not any(isinstance(key, dt.date) for key in holidays)
    named = holidays if is_by_name else {"holidays": holidays}
    return [Holidays(str(name), _read_dates(dates)) for name, dates in named.items()]


def _is_listed(dates: Any) -> bool:
    """Whether the container is a plain collection, whose items can be converted.

    ``date in dates`` would miss those of its items that are time stamps or text.
    """
    if isinstance(dates, dict):  # A calendar answers for itself.
        return type(dates).__contains__ is dict.__contains__
    is_text = isinstance(dates, str | bytes)
    return isinstance(dates, Sequence | Set | ValuesView) and not is_text


def _read_dates(dates: Any) -> Any:
    if _is_listed(dates) or hasattr(dates, "__array__"):
        listed = dates.to_pylist() if hasattr(dates, "to_pylist") else dates
        return np.array([_read_date(date) for date in listed], dtype="M8[D]")
    if isinstance(dates, str | bytes) or not isinstance(dates, Container):
        raise ValueError(
            "holidays must be a container of dates, such as a list or a calendar of "
            f"the holidays package, or a dict of them by name; got {dates!r}."
        )
    return deepcopy(dates)  # Such a calendar fills itself in as it is asked.


def _read_date(date: Any) -> Any:
    """The date as the clock of its own zone shows it."""
    try:
        if isinstance(date, str):
            date = dt.datetime.fromisoformat(date)
        elif hasattr(date, "to_timestamp"):
            date = date.to_timestamp()
        if isinstance(date, dt.date):
            return dt.date(date.year, date.month, date.day)
        if isinstance(date, np.datetime64) and not np.isnat(date):
            return date.astype("M8[D]")
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"holidays must hold dates, or text such as '2024-12-25'; got {date!r}. In a "
        "dict, give each name a list of dates. To use a column of flags, name it in "
        "`columns`."
    )
