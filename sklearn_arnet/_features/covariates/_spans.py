"""The days that a row stands for, when rows lie more than a day apart."""

from typing import Any, NamedTuple, Self

import numpy as np

from ..._utils._state import stored
from ._clock import Instants

_DAYS_IN_MONTH = 30.44
# The last business day of a month is never earlier than this day.
_EARLIEST_END = 26


@stored("row span")
class Span(NamedTuple):
    """A row covers `length` units, which begin with its stamp or end with it.

    The unit is a day ("D"), a half month ("SM") or a calendar month ("M").
    """

    length: int = 1
    unit: str = "D"
    ends_at_stamp: bool = False

    @classmethod
    def fit(cls, instants: Instants, n_days: float, unit: str) -> Self:
        """The span of rows that lie about `n_days` apart."""
        if n_days < 1.5:
            return cls()
        days = instants.local.astype("M8[D]")
        is_period = bool(instants.stamp_type and instants.stamp_type.kind == "period")
        if unit != "D":
            is_late = bool(day_of_month(days).max() >= _EARLIEST_END)
            return cls(max(round(n_days / _DAYS_IN_MONTH), 1), unit, is_late)
        # pandas names a week by its last day, and most other tools by its Monday.
        is_weeks = round(n_days) % 7 == 0 and not is_period
        return cls(round(n_days), unit, is_weeks and bool(weekday(days[0])))

    def of(self, instants: Instants) -> tuple[Any, Any]:
        """The first day of each row, and the day after its last."""
        days = instants.local.astype("M8[D]")
        months = days.astype("M8[M]")
        if self.unit == "SM":
            middle = months.astype("M8[D]") + 14 + self.ends_at_stamp
            is_early = days < middle
            first = np.where(is_early, months, middle)
            return first, np.where(is_early, middle, months + 1)
        first = days if self.unit == "D" else months
        first = first - (self.length - 1) * self.ends_at_stamp
        return first.astype("M8[D]"), (first + self.length).astype("M8[D]")


def day_of_month(days: Any) -> Any:
    """From 1."""
    return (days - days.astype("M8[M]")).astype(np.int64) + 1


def weekday(days: Any) -> Any:
    """From 0 for Monday. 1970 began on a Thursday."""
    return (days.astype(np.int64) + 3) % 7


def iso_week(days: Any) -> Any:
    """From 1. A week belongs to the year of its Thursday."""
    thursdays = days - weekday(days) + 3
    return (thursdays - thursdays.astype("M8[Y]")).astype(np.int64) // 7 + 1
