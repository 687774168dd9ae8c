"""Learning opening hours and working days from the times that are always absent."""

from typing import NamedTuple

import numpy as np

from ..._utils._segments import changes_within, most_common
from ..._utils._types import Ints, Mask
from ._week import FIRST_MONDAY, Week

# Two absences happen by chance: Christmas and New Year fall on the same weekday.
FEWEST_REPEATS = 3
# A time counts as closed only if outages explain its absence with at most this chance.
_MOST_CHANCE = 0.02
# Open times without a stamp are listed one by one. This limits the memory they take.
_MOST_UNSEEN = 200_000
# Covers a week of stamps ten seconds apart, which can spare a pass over all rows.
_FIRST_ROWS = 2**16
# Odd stamps are strays if, taken as steps, they leave more than this share absent.
_MOST_ABSENT = 0.25


class _Cycle(NamedTuple):
    """Time stamps reduced to their time of day, or their time of the week.

    Attributes
    ----------
    seen, counts : ndarray of shape (n_times,)
        The times of the cycle that have stamps, and how many each has.
    widths : ndarray of shape (n_times,)
        The distance from each of those times to the next.
    repeats : ndarray of shape (n_times,)
        How often the data crossed the interval from each of those times to the next. An
        outage longer than the cycle says nothing about opening hours, and is left out.
    outages : ndarray
        The sorted lengths of the shorter outages, each as the number of `seen` times
        that it skipped.
    """

    seen: Ints
    counts: Ints
    widths: Ints
    repeats: Ints
    outages: Ints

    @classmethod
    def of(cls, times: Ints, length: int) -> "_Cycle":
        cycles, within = np.divmod(times, length)
        seen, counts = np.unique(within, return_counts=True)
        n_seen, position = len(seen), seen.searchsorted(within)
        is_short = np.diff(times) <= length
        moves = np.diff(cycles * n_seen + position)[is_short]
        left = position[:-1][is_short]
        passing = np.bincount(left, minlength=2 * n_seen)
        passing -= np.bincount(left + moves, minlength=2 * n_seen)
        repeats = passing.cumsum().reshape(2, n_seen).sum(axis=0)
        widths = np.diff(seen, append=seen[0] + length)
        return cls(seen, counts, widths, repeats, np.sort(moves[moves > 1]) - 1)

    @property
    def share_absent(self) -> float:
        return float(self.outages.sum() / max(self.repeats.sum(), 1))

    def find_closures(self, n_absent: Ints) -> Mask:
        """Whether the `n_absent` steps that follow each time are closed.

        They must be absent repeatedly, and more often than random outages of that
        length would explain.
        """
        lost = np.append(self.outages[::-1].cumsum()[::-1], 0)
        rate = lost[self.outages.searchsorted(n_absent)] / max(self.repeats.sum(), 1)
        n_places = np.maximum(len(self.seen) / np.maximum(n_absent, 1), 1)
        is_rare = n_places * rate**self.repeats <= _MOST_CHANCE
        is_repeated = (n_absent > 0) & (self.repeats >= FEWEST_REPEATS)
        return is_repeated & is_rare & (self.share_absent <= 0.5)


def _find_spacing(local: Ints, bounds: Ints) -> int:
    """The shortest of the common gaps, since the commonest might be the night."""
    changes = changes_within(local, bounds)
    distances, counts = np.unique(changes[changes > 0], return_counts=True)
    return int(distances[(2 * counts >= counts.max()).argmax()]) if len(counts) else 0


def _has_strays(day: _Cycle, week: _Cycle, spacing: int, per_day: int) -> bool:
    """Whether some stamps lie between the usual steps, too rarely to be a session."""
    phases = day.seen % spacing
    is_odd = phases != most_common(phases.repeat(day.counts))
    n_weekdays = np.bincount(day.seen.searchsorted(week.seen % per_day))
    enough = np.maximum(n_weekdays * np.median(week.counts) / 2, FEWEST_REPEATS)
    return bool(is_odd.any()) and (
        week.share_absent > _MOST_ABSENT or bool((day.counts < enough)[is_odd].any())
    )


def _open_slots(times: Ints, spacing: int, per_day: int) -> Ints | None:
    """The open times of the week, in order, or None if no time is known to be closed.

    Closed hours of the day are found first, since days repeat sooner than weeks.
    """
    week = _Cycle.of(times, 7 * per_day)
    day = _Cycle.of(times, per_day)
    n_absent = (day.widths - 1) // spacing
    is_night = day.find_closures(n_absent)
    n_open = 1 + n_absent * ~is_night
    if n_open.sum() > len(times) + _MOST_UNSEEN:
        return None
    onward = np.arange(n_open.sum()) - (n_open.cumsum() - n_open).repeat(n_open)
    hours = np.sort((day.seen.repeat(n_open) + spacing * onward) % per_day)

    slots = (per_day * np.arange(7)[:, None] + hours).ravel()
    previous = (week.seen.searchsorted(slots, side="right") - 1) % len(week.seen)
    is_absent = week.seen[previous] != slots
    n_absent = np.bincount(previous[is_absent], minlength=len(week.seen))
    is_skipped = week.find_closures(n_absent) | (week.widths <= spacing)
    is_closed = is_absent & is_skipped[previous]
    # If nights are closed, one absent weekend is enough to infer Monday to Friday.
    if is_night.any() and week.seen[-1] < 5 * per_day:
        has_weekend = times[-1] // (7 * per_day) > times[0] // (7 * per_day)
        is_closed |= has_weekend & (slots >= 5 * per_day)
    if not (is_night.any() or is_closed.any()):
        return None
    return None if _has_strays(day, week, spacing, per_day) else slots[~is_closed]


def _as_sessions(slots: Ints, spacing: int, week: int) -> tuple[tuple[int, int], ...]:
    """The first time and the length of each run of successive open times."""
    firsts = np.flatnonzero(np.diff(slots, prepend=slots[-1] - week) != spacing)
    counts = np.diff(firsts, append=firsts[:1] + len(slots))
    return tuple(zip(slots[firsts].tolist(), counts.tolist(), strict=True))


def learn_week(local: Ints, bounds: Ints, per_day: int) -> Week | None:
    """The weekly opening hours of a panel's local times, or None if it never closes.

    A time is closed only if it is absent from all series.
    """
    # A shortcut: without closures, the first rows usually cover the week evenly.
    seen = np.unique(local[:_FIRST_ROWS] % (7 * per_day))
    if not np.ptp(np.diff(seen, append=seen[0] + 7 * per_day)):
        return None
    spacing = _find_spacing(local, bounds)
    if not 0 < spacing < 7 * per_day or np.ptp(local) < 2 * per_day:
        return None
    if spacing >= per_day:
        # A clock change can skip midnight, and that day's stamp is an hour late.
        spacing = per_day
        local = local - local % per_day + most_common(local % per_day)
    times = np.sort(local, kind="stable") - FIRST_MONDAY * per_day
    times = times[np.append(True, times[1:] > times[:-1])]
    slots = _open_slots(times, spacing, per_day)
    sessions = () if slots is None else _as_sessions(slots, spacing, 7 * per_day)
    return Week(per_day, spacing, sessions) if sessions else None
