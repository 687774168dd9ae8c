"""The grids that a stated `freq` stands for."""

import datetime as dt
import re
from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from .._utils._segments import most_common
from .._utils._types import Ints
from ._grid import FIRST_WEEKDAY, LAST_DAY, LAST_WEEKDAY, Grid
from ._stamps import StampType
from ._zones import to_local

# The spellings of pandas and of polars.
_SPELLINGS = {
    ("nanosecond", 1): "ns",
    ("nanosecond", 10**3): "us",
    ("nanosecond", 10**6): "ms",
    ("nanosecond", 10**9): "s S",
    ("nanosecond", 60 * 10**9): "min m T",
    ("nanosecond", 3600 * 10**9): "h H",
    ("day", 1): "D d",
    ("day", 7): "W w",
    ("weekday", 1): "B",
    ("month", 1): "M MS ME BMS BME mo",
    ("month", 3): "Q QS QE BQS BQE q",
    ("month", 12): "Y YS YE BYS BYE y",
    ("integer", 1): "i",
}
_ALIASES = {word: step for step, words in _SPELLINGS.items() for word in words.split()}


def _parse(freq: Any) -> tuple[str, int] | None:
    """The unit of a step and its count, if `freq` gives one."""
    if isinstance(freq, Integral) and not isinstance(freq, bool | np.timedelta64):
        return "integer", int(freq)
    if isinstance(freq, dt.timedelta):
        freq = np.timedelta64(freq)
    if isinstance(freq, np.timedelta64):
        unit = np.datetime_data(freq.dtype)[0]
        freq = f"{freq.astype(np.int64)}{unit}"
    text = getattr(freq, "freqstr", freq)
    match = isinstance(text, str) and re.fullmatch(
        r"(\d*)([A-Za-z]+)(-[A-Z]{3})?", text
    )
    if not match or match[2] not in _ALIASES:
        return None
    unit, size = _ALIASES[match[2]]
    return unit, size * int(match[1] or 1)


def is_inferred(freq: Any) -> bool:
    return isinstance(freq, str) and freq == "infer"


def check_freq(freq: Any) -> None:
    if freq is None or is_inferred(freq):
        return
    step = _parse(freq)
    if step is None or not 0 < step[1] < 2**63:
        raise ValueError(
            "freq must be 'infer', None, or a positive step such as '30min', 'D', 'B', "
            f"'W', 'MS', a timedelta or an integer; got {freq!r}."
        )


def calendar_grids(
    unit: str, count: int, ticks: Ints, stamps: StampType
) -> Iterator[Grid]:
    """Grids with this step, at the stamps' usual time of day and day of the month."""
    per_second, per_day = stamps.ticks_per_second, 86_400 * stamps.ticks_per_second
    if unit == "day" and stamps.zone is None:
        yield Grid("tick", count * per_day, per_second)
        return
    days, clocks = np.divmod(to_local(ticks, stamps.zone, per_second), per_day)
    choices = [1]
    if unit == "month":
        dates = days.view("M8[D]")
        days = (dates - dates.astype("M8[M]")).astype(np.int64) + 1
        usual = most_common(days)
        choices = [LAST_DAY] if usual >= 28 else []
        choices += [usual, int(days.max()), FIRST_WEEKDAY, LAST_WEEKDAY]
    for day in dict.fromkeys(choices):
        yield Grid(unit, count, per_second, stamps.zone, most_common(clocks), day)


def stated_grids(freq: Any, ticks: Ints, stamps: StampType) -> Iterator[Grid]:
    """The grids that fit a stated step. None do if it is of the wrong kind."""
    unit, count = _parse(freq) or ("", 0)
    if not unit or count < 1 or (unit == "integer") == stamps.is_dated:
        return
    if unit == "integer":
        yield Grid("tick", count)
    elif unit != "nanosecond":
        yield from calendar_grids(unit, count, ticks, stamps)
    elif count * stamps.ticks_per_second % 10**9 == 0:
        per_second = stamps.ticks_per_second
        yield Grid("tick", count * per_second // 10**9, per_second)
