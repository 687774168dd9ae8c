"""Opening hours and working days: the times of the week at which there are steps."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Ints
from .._zones import ClockChanges, to_local, to_utc

FIRST_MONDAY = 4  # In days after 1970-01-01.
_DAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"


@stored("week")
@dataclass(frozen=True)
class Week:
    """Weekly opening hours. Each open time is a *slot*, and slots count consecutively.

    Attributes
    ----------
    per_day : int
        The number of ticks in a day.
    spacing : int
        The ticks between the slots of a session.
    sessions : tuple of (int, int)
        Each run of slots, in order: the ticks from Monday's midnight to its first, and
        how many it has. It may run past midnight, and past the end of the week.
    holidays : tuple of int
        The days, after 1970-01-01 and in order, on which no session begins.
    anchor : int or None
        If it is set, a session loses the hour that the clock skips in spring, and has
        the hour that it repeats in autumn twice. Those slots are counted from this
        moment. None ignores changes of the clock.
    """

    per_day: int
    spacing: int
    sessions: tuple[tuple[int, int], ...]
    holidays: tuple[int, ...] = ()
    anchor: int | None = None

    @cached_property
    def _runs(self) -> tuple[Ints, Ints, Ints]:
        """Each session's start, its number of slots, and the slots before it."""
        starts, counts = np.array(self.sessions).T
        return starts, counts, counts.cumsum() - counts

    @property
    def n_slots(self) -> int:
        return int(self._runs[1].sum())

    def ordinals(self, ticks: Ints, zone: str | None) -> Ints:
        """The number of the last slot at or before each moment."""
        if zone is None or self.anchor is None:
            return self._number(to_local(ticks, zone, self.per_day // 86_400))
        (moments, offsets), gained = self._changes(ticks, zone)
        era = moments.searchsorted(ticks, side="right")
        return self._number(ticks + offsets[era]) + gained[era]

    def ticks(self, ordinals: Ints, zone: str | None) -> Ints:
        if zone is None or self.anchor is None:
            return to_utc(self._time(ordinals), zone, self.per_day // 86_400)
        ends = self._time(np.array([ordinals.min(), ordinals.max()]))
        (moments, offsets), gained = self._changes(ends, zone)
        firsts = self._number(moments + offsets[1:] - 1) + 1 + gained[1:]
        era = firsts.searchsorted(ordinals, side="right")
        return self._time(ordinals - gained[era]) - offsets[era]

    def _changes(self, ticks: Ints, zone: str) -> tuple[ClockChanges, Ints]:
        """The clock's changes, and the total of slots gained or lost after each."""
        span = np.array([ticks.min(), ticks.max(), self.anchor])
        changes = ClockChanges.around(span, zone, self.per_day // 86_400, n_days=365)
        moments, offsets = changes
        left, entered = moments + offsets[:-1], moments + offsets[1:]
        gained = np.append(0, self._number(left - 1) - self._number(entered - 1))
        gained = gained.cumsum()
        return changes, gained - gained[moments.searchsorted(span[2], side="right")]

    @cached_property
    def _cancelled(self) -> tuple[Ints, Ints]:
        """The first slot of each session on a holiday, and the slots lost so far."""
        starts, counts, before = self._runs
        weeks, weekdays = np.divmod(np.array(self.holidays, int) - FIRST_MONDAY, 7)
        holiday, session = np.nonzero(weekdays[:, None] == starts // self.per_day)
        firsts = weeks[holiday] * self.n_slots + before[session]
        return firsts, np.append(0, counts[session].cumsum())

    def _number(self, local: Ints) -> Ints:
        starts, counts, before = self._runs
        opening = FIRST_MONDAY * self.per_day + starts[0]
        weeks, time = np.divmod(local - opening, 7 * self.per_day)
        time += starts[0]
        session = starts.searchsorted(time, side="right") - 1
        slot = np.minimum((time - starts[session]) // self.spacing, counts[session] - 1)
        numbers = weeks * self.n_slots + before[session] + slot
        firsts, lost = self._cancelled
        if not len(firsts):
            return numbers
        n_begun = firsts.searchsorted(numbers, side="right")
        last_open = np.append(np.iinfo(np.int64).min, firsts - lost[:-1] - 1)
        return np.maximum(numbers - lost[n_begun], last_open[n_begun])

    def _time(self, numbers: Ints) -> Ints:
        starts, _, before = self._runs
        firsts, lost = self._cancelled
        numbers = numbers + lost[(firsts - lost[:-1]).searchsorted(numbers, "right")]
        weeks, slot = np.divmod(numbers, self.n_slots)
        session = before.searchsorted(slot, side="right") - 1
        time = starts[session] + (slot - before[session]) * self.spacing
        return (7 * weeks + FIRST_MONDAY) * self.per_day + time

    def slots_per_day(self) -> int | None:
        """How many slots a working day has, if all have as many.

        A working day begins after the longest closure, so a night shift is one day.
        """
        times = np.concatenate(
            [start + self.spacing * np.arange(count) for start, count in self.sessions]
        )
        week = 7 * self.per_day
        opening = times[np.diff(times, prepend=times[-1] - week).argmax()]
        for midnight in opening, 0:
            counts = np.bincount((times - midnight) % week // self.per_day)
            if len(sizes := set(counts.tolist()) - {0}) == 1:
                return int(sizes.pop())
        return None

    def describe(self) -> str:
        """Such as "Monday to Friday 09:00 to 16:00; Saturday 09:00 to 12:00"."""
        hours: dict[int, list[str]] = {}
        for start, count in self.sessions:
            if self.spacing < self.per_day:
                own = hours.setdefault(start // self.per_day, [])
                own.append(self._describe_hours(start, count))
            else:
                hours |= {(start // self.per_day + n) % 7: [] for n in range(count)}
        days: dict[str, list[int]] = {}
        for day, own in sorted(hours.items()):
            days.setdefault(_listed(own), []).append(day)
        text = "; ".join(f"{_name_days(n)} {own}".strip() for own, n in days.items())
        n_holidays = len(self.holidays)
        plural = "" if n_holidays == 1 else "s"
        return text + f", except {n_holidays:,} holiday{plural}" * bool(n_holidays)

    def _describe_hours(self, start: int, count: int) -> str:
        def clock(time: int) -> str:
            minutes, seconds = divmod(time % self.per_day * 86_400 // self.per_day, 60)
            shown = f"{minutes // 60:02}:{minutes % 60:02}"
            return f"{shown}:{seconds:02}" if seconds else shown

        end = start + (count - 1) * self.spacing
        day = f"{_DAYS[end // self.per_day % 7]} " * (end - start >= self.per_day)
        return clock(start) if count == 1 else f"{clock(start)} to {day}{clock(end)}"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _name_days(days: list[int]) -> str:
    first = next((day for day in days if (day - 1) % 7 not in days), 0)
    ordered = sorted(day + 7 * (day < first) for day in days)
    words = []
    for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0]):
        names = [_DAYS[day % 7] for _, day in run]
        words += [f"{names[0]} to {names[-1]}"] if len(names) > 2 else names
    return _listed(words)
