"""The seasons that a calendar suggests."""

from contextlib import suppress

import numpy as np

from ._grid import Grid
from ._offsets import Lattice
from ._stamps import StampType

_CYCLE_OF_UNIT = {"weekday": 5, "half month": 24, "month": 12}
_PERIODS_PER_YEAR = {"M": 12, "Q": 4, "W": 52}
_YEAR = np.timedelta64(8766, "h")
_MEASURED_STEPS = 24
# Fiscal and business calendars miss a year by up to a week.
_YEAR_SLACK = 0.02


def _steps_in_year(lattice: Lattice) -> int:
    """The steps of an offset in a year, or 1 unless that is whole and at most 52."""
    with suppress(ValueError):
        ends = lattice.times(np.array([0, _MEASURED_STEPS])).view(f"M8[{lattice.unit}]")
        count = _MEASURED_STEPS * _YEAR / (ends[1] - ends[0])
        if round(count) <= 52 and abs(count - round(count)) <= _YEAR_SLACK * count:
            return round(count)
    return 1


def _cycles(grid: Grid, stamps: StampType) -> list[int]:
    """The lengths of a day and a week, or else of a year, in the grid's units."""
    if grid.week is not None:
        return [grid.week.slots_per_day() or 1, grid.week.n_slots]
    if grid.lattice is not None:
        return [_steps_in_year(grid.lattice)]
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
