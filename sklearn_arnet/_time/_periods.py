"""The seasons that a calendar suggests."""

import re

from ._grid import Grid
from ._stamps import StampType

_PERIODS_PER_YEAR = {"M": 12, "Q": 4, "W": 52}


def _cycles(grid: Grid, stamps: StampType) -> list[int]:
    """The lengths of a day and a week, or else of a year, in the grid's units."""
    if grid.unit == "month":
        return [12]
    if grid.unit == "weekday":
        return [5]
    if day := 1 if grid.unit == "day" else stamps.ticks_per_day:
        return [day, 7 * day] if grid.step < 7 * day else [52 * 7 * day]
    unit = re.sub(r"^\d+|-.*", "", stamps.freq or "")
    return [5] if unit == "B" else [_PERIODS_PER_YEAR.get(unit, 1)]


def natural_periods(grid: Grid | None, stamps: StampType | None) -> list[int]:
    """The steps in a day and in a week or, for weeks and longer steps, in a year.

    Closed times do not count, so a week from Monday to Saturday has 6 days. Only whole
    numbers above 1 are given, shortest first, and none for stamps that are not dates.
    """
    if grid is None or stamps is None:
        return []
    whole = (n // grid.step for n in _cycles(grid, stamps) if n % grid.step == 0)
    return sorted({period for period in whole if period > 1})
