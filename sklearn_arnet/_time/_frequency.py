"""The grids that a stated `freq` stands for."""

import datetime as dt
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._utils._fitting import warn_caller
from .._utils._segments import most_common
from .._utils._types import Ints
from ._grid import FIRST_WEEKDAY, LAST_DAY, LAST_WEEKDAY, Grid
from ._offsets import Lattice, Offset
from ._stamps import StampType
from ._zones import to_local
from .opening_hours._week import Week

# The spellings of pandas and of polars, and the keywords of a DateOffset.
_SPELLINGS = {
    ("nanosecond", 1): "ns nanoseconds",
    ("nanosecond", 10**3): "us microseconds",
    ("nanosecond", 10**6): "ms milliseconds",
    ("nanosecond", 10**9): "s S seconds",
    ("nanosecond", 60 * 10**9): "min m T minutes",
    ("nanosecond", 3600 * 10**9): "h H hours",
    ("day", 1): "D d days",
    ("day", 7): "W w weeks",
    ("weekday", 1): "B",
    ("month", 1): "M MS ME BMS BME mo months",
    ("month", 3): "Q QS QE BQS BQE q",
    ("month", 6): "HYS HYE BHYS BHYE",
    ("month", 12): "Y YS YE BYS BYE y years",
    ("integer", 1): "i",
}
_ALIASES = {word: step for step, words in _SPELLINGS.items() for word in words.split()}
_TERM = re.compile(r"(\d*\.?\d+)?([A-Za-z]+) ?")
_HALF_MONTHS = re.compile(r"(\d*)SM([SE]?)(?:-([2-9]|1\d|2[0-7]))?")
_BUSINESS_MONTHS = re.compile(r"\d*B(?:[MQY]|HY)([SE])")
_NANOSECONDS_PER_DAY = 86_400 * 10**9


class Step(NamedTuple):
    """A step of `size` units, with the days of the month that its alias names."""

    unit: str
    size: int
    days: tuple[int, ...] = ()

    def in_nanoseconds(self) -> "Step":
        """A step of days as nanoseconds. Any other step stays as it is."""
        if self.unit != "day":
            return self
        return Step("nanosecond", self.size * _NANOSECONDS_PER_DAY)


def _add_terms(terms: list[tuple[Any, str]]) -> Step | None:
    """The sum of terms such as (1, "h") and (30, "min"), if they have a common unit."""
    totals: dict[str, Fraction] = {}
    for count, word in terms:
        if word not in _ALIASES:
            return None
        unit, size = _ALIASES[word]
        totals[unit] = totals.get(unit, Fraction()) + Fraction(count) * size
    if "day" in totals and ("nanosecond" in totals or totals["day"] % 1):
        elapsed = totals.pop("day") * _NANOSECONDS_PER_DAY
        totals["nanosecond"] = totals.get("nanosecond", Fraction()) + elapsed
    if len(totals) != 1:
        return None
    unit, total = totals.popitem()
    return None if total % 1 else Step(unit, int(total))


@lru_cache
def _parse_alias(text: str) -> Step | None:
    if half := _HALF_MONTHS.fullmatch(text):
        day = int(half[3] or 15)
        days = (1, day) if half[2] == "S" else (day, LAST_DAY)
        return Step("half month", int(half[1] or 1), days)
    text = re.sub(r"-[A-Z]{3}$", "", text)
    if _TERM.sub("", text):
        return None
    step = _add_terms([(count or 1, word) for count, word in _TERM.findall(text)])
    if step and (business := _BUSINESS_MONTHS.fullmatch(text)):
        day = FIRST_WEEKDAY if business[1] == "S" else LAST_WEEKDAY
        return step._replace(days=(day,))
    return step


def _parse(freq: Any) -> Step | Offset | None:
    """`freq` as a `Step`, which works without pandas, or else as an `Offset`."""
    if isinstance(freq, Offset):
        return _parse(freq.native())
    if isinstance(freq, Integral) and not isinstance(freq, bool | np.timedelta64):
        return Step("integer", int(freq))
    if isinstance(freq, dt.timedelta):
        freq = getattr(freq, "asm8", np.timedelta64(freq))
    if isinstance(freq, np.timedelta64):
        unit = np.datetime_data(freq.dtype)[0]
        freq = f"{freq.astype(np.int64)}{unit}"
    text = getattr(freq, "freqstr", freq)
    if not isinstance(text, str):
        return None
    if step := _parse_alias(text):
        return step
    offset = Offset.of(freq)
    return offset and (_parse_alias(offset.native().freqstr) or offset)


def is_inferred(freq: Any) -> bool:
    return isinstance(freq, str) and freq == "infer"


def check_step(freq: Any) -> None:
    step = _parse(freq)
    if isinstance(step, Offset):
        step = _as_step(step) or Step("offset", step.n)
    if step is None or not 0 < step.size < 2**63:
        raise ValueError(
            "freq must be 'infer', None, or a positive step such as '30min', 'D', 'B', "
            "'W', 'MS', a timedelta, an integer or, with pandas installed, any of its "
            f"offsets; got {freq!r}."
        )


def calendar_grids(
    unit: str, count: int, ticks: Ints, stamps: StampType
) -> Iterator[Grid]:
    """Grids with this step, at the stamps' usual time of day and day of the month."""
    per_second, per_day = stamps.ticks_per_second, stamps.ticks_per_day
    if unit == "day" and stamps.zone is None:
        yield Grid("tick", count * per_day, per_second)
        return
    days, clocks = np.divmod(to_local(ticks, stamps.zone, per_second), per_day)
    grid = Grid(unit, count, per_second, stamps.zone, most_common(clocks))
    if unit not in ("month", "half month"):
        yield grid
        return
    dates = days.view("M8[D]")
    days = (dates - dates.astype("M8[M]")).astype(np.int64) + 1
    if unit == "half month":
        first, second = int(days.min()), int(days.max())
        yield replace(grid, day=first, second_day=LAST_DAY if second >= 28 else second)
        return
    usual = most_common(days)
    choices = [LAST_DAY] if usual >= 28 else []
    choices += [usual, int(days.max()), FIRST_WEEKDAY, LAST_WEEKDAY]
    for day in dict.fromkeys(choices):
        yield replace(grid, day=day)


def stated_grids(freq: Any, ticks: Ints, stamps: StampType) -> Iterator[Grid]:
    """The grids that a stated step may mean, or none if it cannot suit the stamps."""
    step = _parse(freq)
    if isinstance(step, Step):
        yield from _plain_grids(step, ticks, stamps)
    elif step is not None and stamps.is_dated and step.n > 0:
        yield from _offset_grids(step, ticks, stamps)


def period_grid(freq: Any, stamps: StampType) -> Grid:
    """The grid of pandas periods, whose step is their own unless `freq` states one."""
    count, unit = stamps.period_parts
    if is_inferred(freq):
        return Grid("tick", count)
    stated, period = _parse(freq), _parse_alias(unit)
    if isinstance(stated, Step) and period is not None:
        if stated.unit == "integer":
            return Grid("tick", stated.size)
        if stated.unit == "weekday" and unit == "D":
            return Grid("slot", stated.size, week=Week(1, 1, sessions=((0, 5),)))
        stated, period = stated.in_nanoseconds(), period.in_nanoseconds()
        if stated.unit == period.unit and stated.size % period.size == 0:
            return Grid("tick", stated.size // period.size)
    warn_caller(
        f"freq={freq!r} is ignored, because it is not a whole number of the "
        f"{stamps.describe()} in X. Convert them to dates with to_timestamp(), or "
        "leave freq='infer'.",
        UserWarning,
    )
    return Grid("tick", count)


def _plain_grids(step: Step, ticks: Ints, stamps: StampType) -> Iterator[Grid]:
    unit, count, days = step
    if count < 1 or (unit == "integer") == stamps.is_dated:
        return
    if unit == "integer":
        yield Grid("tick", count)
    elif unit == "half month":
        (grid,) = calendar_grids(unit, count, ticks, stamps)
        yield replace(grid, day=days[0], second_day=days[1])
    elif unit != "nanosecond":
        # A quarter's first business day can be its first day for years on end.
        grids = calendar_grids(unit, count, ticks, stamps)
        yield from sorted(grids, key=lambda grid: grid.day not in days)
    elif count * stamps.ticks_per_second % 10**9 == 0:
        per_second = stamps.ticks_per_second
        yield Grid("tick", count * per_second // 10**9, per_second)


def _as_step(offset: Offset) -> Step | None:
    """The plain step that a DateOffset adds, if it does no more than that."""
    if offset.name != "DateOffset":
        return None
    step = _add_terms([(n, word) for word, n in offset.keywords or [("days", 1)]])
    return step and Step(step.unit, step.size * offset.n)


def _offset_grids(offset: Offset, ticks: Ints, stamps: StampType) -> Iterator[Grid]:
    """Grids that match a pandas offset. Stepping by pandas is slow, and comes last."""
    per_second, zone = stamps.ticks_per_second, stamps.zone
    local = to_local(ticks, zone, per_second)
    is_relative = offset.name == "DateOffset"
    # An anchored offset is walked singly, so that each series may have its own phase.
    single = offset if is_relative else replace(offset, n=1)
    lattice = Lattice(single, int(local.min()), np.datetime_data(stamps.tick)[0])
    walked = Grid("offset", offset.n // single.n, per_second, zone, lattice=lattice)
    step = _as_step(offset)
    grids = [] if step is None else list(_plain_grids(step, ticks, stamps))
    if any(grid.unit == "month" and grid.day > 28 for grid in grids):
        yield walked  # Once February has cut the day to 28, pandas stays there.
    if business := _business_week(offset, local, stamps.ticks_per_day):
        week, count = business
        yield Grid("slot", count, per_second, zone, week=week)
    yield from grids or [walked]


def _business_week(
    offset: Offset, local: Ints, per_day: int
) -> tuple[Week, int] | None:
    """The week of business days or hours, and the number of its slots in a step."""
    keywords = dict(offset.keywords)
    is_hourly = offset.name.endswith("BusinessHour")
    if not (is_hourly or offset.name == "CustomBusinessDay") or keywords.get("offset"):
        return None
    calendar = np.busdaycalendar(*keywords.get("calendar") or ())
    hours = [(most_common(local % per_day), per_day)]
    spacing = step = per_day
    if is_hourly:
        opens, closes = (
            [(60 * time.hour + time.minute) * per_day // 1440 for time in keywords[end]]
            for end in ("start", "end")
        )
        hours = [(a, (b - a) % per_day) for a, b in zip(opens, closes, strict=True)]
        # What is left of an hour at closing time is carried over to the next opening.
        step = per_day // 24
        spacing = math.gcd(step, *opens, *closes, int(np.gcd.reduce(local % step)))
    sessions = tuple(
        (day * per_day + start, length // spacing)
        for day in np.flatnonzero(calendar.weekmask).tolist()
        for start, length in hours
    )
    holidays = tuple(calendar.holidays.view(np.int64).tolist())
    return Week(per_day, spacing, sessions, holidays), offset.n * step // spacing
