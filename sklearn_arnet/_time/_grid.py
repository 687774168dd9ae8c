"""The regular grid on which time stamps lie: fixed steps and calendar steps."""

from dataclasses import dataclass, replace

import numpy as np

from .._utils._state import stored
from .._utils._types import Ints, Mask
from ._offsets import Lattice
from ._zones import to_local, to_utc
from .opening_hours._week import Week

FIRST_WEEKDAY, LAST_WEEKDAY, LAST_DAY = 0, -1, 31
_A_MONDAY = np.datetime64("1970-01-05")


@stored("grid")
@dataclass(frozen=True)
class Grid:
    """Stamps that are a whole number of steps apart.

    A stamp's *ordinal* is the number of units, such as days or months, since a fixed
    date. Series need not be aligned: one weekly series may fall on Mondays and another
    on Fridays.

    Attributes
    ----------
    unit : {"tick", "day", "weekday", "half month", "month", "slot", "offset"}
        A slot is an open time of `week`, and an offset is a step of `lattice`.
    step : int
        The number of units in a step.
    per_second : int
        The number of ticks in a second, or 0 if stamps are not dates.
    zone : str or None
        The time zone whose clock the grid follows. None counts elapsed time.
    clock : int
        The time of day, in ticks, for the calendar units.
    day : int
        The day of the month. Shorter months use their last.
    second_day : int
        For half months, the later day of the month.
    week : Week or None
    lattice : Lattice or None
    anchor : int or None
        If the stamps had jitter, one of the times that they were moved to.
    """

    unit: str
    step: int
    per_second: int = 0
    zone: str | None = None
    clock: int = 0
    day: int = 1
    second_day: int = LAST_DAY
    week: Week | None = None
    lattice: Lattice | None = None
    anchor: int | None = None

    @property
    def per_day(self) -> int:
        return 86_400 * self.per_second

    def ordinals(self, ticks: Ints) -> Ints:
        if self.week is not None:
            return self.week.ordinals(ticks, self.zone)
        local = to_local(ticks, self.zone, self.per_second)
        if self.lattice is not None:
            return self.lattice.numbers(local)
        if self.unit == "tick":
            return local
        days = local // self.per_day
        if self.unit == "weekday":
            return np.busday_count(_A_MONDAY, days.view("M8[D]"))
        if self.unit == "day":
            return days
        months = days.view("M8[D]").astype("M8[M]").view(np.int64)
        if self.unit == "month":
            return months
        return 2 * months + (days > self._days(2 * months))

    def ticks(self, ordinals: Ints) -> Ints:
        if self.week is not None:
            return self.week.ticks(ordinals, self.zone)
        if self.lattice is not None:
            ordinals = self.lattice.times(ordinals)
        elif self.unit != "tick":
            ordinals = self._days(ordinals) * self.per_day + self.clock
        return to_utc(ordinals, self.zone, self.per_second)

    def _days(self, ordinals: Ints) -> Ints:
        if self.unit == "day":
            return ordinals
        if self.unit == "weekday":
            return np.busday_offset(_A_MONDAY, ordinals).view(np.int64)
        day: Ints | int = self.day
        if self.unit == "half month":
            ordinals, is_second = np.divmod(ordinals, 2)
            day = np.where(is_second, self.second_day, self.day)
        first = ordinals.view("M8[M]").astype("M8[D]")
        last = (ordinals + 1).view("M8[M]").astype("M8[D]") - 1
        if self.day == FIRST_WEEKDAY:
            return np.busday_offset(first, 0, roll="forward").view(np.int64)
        if self.day == LAST_WEEKDAY:
            return np.busday_offset(last, 0, roll="backward").view(np.int64)
        return np.minimum(first + (day - 1), last).view(np.int64)

    def advance(self, ticks: Ints, steps: Ints) -> Ints:
        """The stamps that come this many steps later."""
        ordinals = self.ordinals(ticks)
        span = self._ticks_per_unit() * self.step
        if float(ticks.max()) + span * float(steps.max()) >= 2.0**63:
            raise ValueError(
                f"The time stamp {steps.max():,} steps ahead is past the last that its "
                "type can hold. Use a shorter horizon, or stamps with a coarser unit."
            )
        return self.ticks(ordinals + steps * self.step)

    def _ticks_per_unit(self) -> float:
        """A unit's rough length, to foresee an overflow. `Lattice` checks itself."""
        if self.week is not None:
            return 7 * self.week.per_day / self.week.n_slots
        n_days = {"day": 1, "weekday": 1.4, "half month": 16, "month": 31}
        return n_days.get(self.unit, 0) * self.per_day or 1

    def measure(self, ticks: Ints, firsts: Ints) -> tuple[Ints, Mask]:
        """The steps from each stamp's predecessor, and whether it is off the grid.

        The rows `firsts` begin a series, and count as one step.
        """
        ordinals = self.ordinals(ticks)
        elapsed = np.empty_like(ordinals)
        np.subtract(ordinals[1:], ordinals[:-1], out=elapsed[1:])
        elapsed[firsts] = self.step
        off = np.zeros(len(ticks), dtype=bool)
        if self.unit != "tick":
            off = self.ticks(ordinals) != ticks
        uneven = np.flatnonzero(elapsed != self.step)
        steps, remainder = np.divmod(elapsed[uneven], self.step)
        off[uneven] |= (remainder != 0) | (steps < 1)
        elapsed.fill(1)
        elapsed[uneven] = steps
        return elapsed, off

    def on_other_clock(self, zone: str | None) -> list["Grid"]:
        """The same step in UTC and not local time, or the reverse, if that differs."""
        if zone is None or self.unit not in ("tick", "day"):
            return []
        step = self.step * (self.per_day if self.unit == "day" else 1)
        if step <= 3600 * self.per_second:
            return []
        return [replace(self, unit="tick", step=step, zone=None if self.zone else zone)]

    def describe(self) -> str:
        """The step, such as "30 minutes"."""
        if not self.per_second:
            return str(self.step)
        if self.lattice is not None:
            offset = self.lattice.offset.native() * self.step
            return f"1 step of pandas' {offset.freqstr}"
        count, unit = float(self.step), self.unit.replace("weekday", "business day")
        if unit in ("tick", "slot"):
            spacing = 1 if self.week is None else self.week.spacing
            seconds = self.step * spacing / self.per_second
            sizes = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}
            unit = next((u for u, n in sizes.items() if seconds % n == 0), "second")
            count = seconds / sizes[unit]
        return f"{count:g} {unit}{'' if count == 1 else 's'}"

    def describe_hours(self) -> str:
        """The times that are open, or nothing if all are."""
        if self.week is not None:
            return self.week.describe()
        return "Monday to Friday" if self.unit == "weekday" else ""
