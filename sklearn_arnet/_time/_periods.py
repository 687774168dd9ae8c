"""The seasons that a calendar suggests."""

from ._grid import Grid
from ._stamps import StampType

_CYCLE_OF_UNIT = {"weekday": 5, "half month": 24, "month": 12}
_PERIODS_PER_YEAR = {"M": 12, "Q": 4, "W": 52}


def _cycles(grid: Grid, stamps: StampType) -> list[int]:
    """The lengths of a day and a week, or else of a year, in the grid's units."""
    if grid.week is not None:
        return [grid.week.slots_per_day() or 1, grid.week.n_slots]
    if grid.lattice is not None:
        offset = grid.lattice.offset
        is_monthly = "Month" in offset.name or ("months", 1) in offset.keywords
        return [12 if is_monthly and offset.n == 1 else 1]
    if grid.unit in _CYCLE_OF_UNIT:
        return [_CYCLE_OF_UNIT[grid.unit]]
    if day := 1 if grid.unit == "day" else stamps.ticks_per_day:
        return [day, 7 * day] if grid.step < 7 * day else [52 * 7 * day]
    unit = stamps.period_parts[1].partition("-")[0]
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
