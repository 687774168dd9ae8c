"""The regular grid on which time stamps lie: fixed steps and calendar steps."""

from dataclasses import dataclass, replace

import numpy as np

from .._utils._state import stored
from .._utils._types import Ints, Mask
from ._zones import to_local, to_utc

FIRST_WEEKDAY, LAST_WEEKDAY, LAST_DAY = 0, -1, 31
_A_MONDAY = np.datetime64("1970-01-05")


@stored("grid")
@dataclass(frozen=True)
class Grid:
    """Stamps that are a whole number of steps apart.

    Every stamp has an ordinal, its count of units. Each series may have its own
    phase, such as its day of the week.

    Attributes
    ----------
    unit : {"tick", "day", "weekday", "month"}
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
    """

    unit: str
    step: int
    per_second: int = 0
    zone: str | None = None
    clock: int = 0
    day: int = 1

    @property
    def per_day(self) -> int:
        return 86_400 * self.per_second

    def ordinals(self, ticks: Ints) -> Ints:
        local = to_local(ticks, self.zone, self.per_second)
        if self.unit == "tick":
            return local
        days = local // self.per_day
        if self.unit == "weekday":
            return np.busday_count(_A_MONDAY, days.view("M8[D]"))
        if self.unit == "month":
            return days.view("M8[D]").astype("M8[M]").view(np.int64)
        return days

    def ticks(self, ordinals: Ints) -> Ints:
        if self.unit != "tick":
            ordinals = self._days(ordinals) * self.per_day + self.clock
        return to_utc(ordinals, self.zone, self.per_second)

    def _days(self, ordinals: Ints) -> Ints:
        if self.unit == "day":
            return ordinals
        if self.unit == "weekday":
            return np.busday_offset(_A_MONDAY, ordinals).view(np.int64)
        first = ordinals.view("M8[M]").astype("M8[D]")
        last = (ordinals + 1).view("M8[M]").astype("M8[D]") - 1
        if self.day == FIRST_WEEKDAY:
            return np.busday_offset(first, 0, roll="forward").view(np.int64)
        if self.day == LAST_WEEKDAY:
            return np.busday_offset(last, 0, roll="backward").view(np.int64)
        return np.minimum(first + (self.day - 1), last).view(np.int64)

    def advance(self, ticks: Ints, steps: Ints) -> Ints:
        """The stamps that come this many steps later."""
        ordinals = self.ordinals(ticks)
        span = {"tick": 1, "day": 1, "weekday": 1.4, "month": 31}[self.unit] * self.step
        span *= 1 if self.unit == "tick" else self.per_day
        if float(ticks.max()) + span * float(steps.max()) >= 2.0**63:
            raise ValueError(
                f"The time stamp {steps.max():,} steps ahead is past the last that its "
                "type can hold. Use a shorter horizon, or stamps with a coarser unit."
            )
        return self.ticks(ordinals + steps * self.step)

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
        """The grid, if any, that only a change of the clocks tells from this one."""
        if zone is None or self.unit in ("weekday", "month"):
            return []
        step = self.step * (self.per_day if self.unit == "day" else 1)
        if step <= 3600 * self.per_second:
            return []
        return [replace(self, unit="tick", step=step, zone=None if self.zone else zone)]

    def describe(self) -> str:
        if not self.per_second:
            return str(self.step)
        count, unit = float(self.step), self.unit.replace("weekday", "business day")
        if unit == "tick":
            seconds = self.step / self.per_second
            sizes = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}
            unit = next((u for u, n in sizes.items() if seconds % n == 0), "second")
            count = seconds / sizes[unit]
        return f"{count:g} {unit}{'' if count == 1 else 's'}"
