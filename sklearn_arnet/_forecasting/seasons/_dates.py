"""Finding the days of the month or of the year on which a series stands out.

No period in steps can follow them, since months and years differ in length.
"""

from functools import cache
from typing import Any

import numpy as np

from ..._features.covariates._spans import day_of_month
from ..._utils._types import Floats, Ints
from ..shocks._usual import centred_median, median_curves
from ._timeline import RecurringDate, Timeline

# The steps in a year of weeks and in a year of days. Other rows have no such dates.
_WEEKS, _DAYS = (52, 53), (200, 366)
# The level is the median of this many steps, so that a date may stand out for two.
_LEVEL_WIDTH = 5
# A date must stand out on three quarters of its occasions: by this many deviations of
# the noise if it has the fewest, and by less if it has more.
_FEWEST_OCCASIONS, _DEVIATIONS = 3, 3.0
# This bounds the cost of the search.
_MOST_DATES = 12
# Every month has these days.
_DAYS_IN_ALL_MONTHS = 28


def find_dates(y: Floats, timeline: Timeline, year: float | None) -> Timeline:
    """The timeline with the dates on which `y` stands out, the clearest first."""
    is_daily = year is not None and _DAYS[0] <= year <= _DAYS[1]
    if year is None or not (is_daily or _WEEKS[0] <= year <= _WEEKS[1]):
        return timeline
    steps, is_seen = np.arange(len(y)), ~np.isnan(y)
    if is_seen.sum() < _FEWEST_OCCASIONS * year / 12:
        return timeline
    rest = np.interp(steps, steps[is_seen], y[is_seen])
    if is_daily:
        week = round(year / 52)
        rest = rest - median_curves(rest, steps, [week])[0][steps % week]
    # For normal noise, this is the deviation.
    noise = np.abs(np.diff(rest[is_seen])).mean() * np.sqrt(np.pi) / 2
    rest = np.where(is_seen, rest - centred_median(rest, _LEVEL_WIDTH), np.nan)
    rest, found = np.append(rest, np.nan), list[RecurringDate]()
    kinds = _occasions(timeline.days(np.arange(-1, len(y))))
    while len(found) < _MOST_DATES:
        gains = [_gains(rest[rows], noise) for _, rows in kinds]
        kind = int(np.argmax([own.max() for own in gains]))
        if gains[kind][best := gains[kind].argmax()] <= 0:
            break
        dates, rows = kinds[kind]
        found.append(dates[best])
        rest[rows[best]] *= 0.0
    return timeline._replace(dates=tuple(found))


@cache
def _candidates() -> tuple[list[RecurringDate], list[RecurringDate]]:
    """The dates that come every month, and those that come every year."""
    monthly = [RecurringDate(0, day + 1) for day in range(_DAYS_IN_ALL_MONTHS)]
    days = np.arange("2001", "2002", dtype="M8[D]")
    months = days.astype("M8[M]").astype(int) % 12 + 1
    yearly = map(RecurringDate, months.tolist(), day_of_month(days).tolist())
    return [*monthly, RecurringDate(0, 1, lead=1)], list(yearly)


def _occasions(days: Any) -> list[tuple[list[RecurringDate], Ints]]:
    """Each kind of date, and the rows that each marks, with -1 beyond the series.

    `days` begins one step before the series.
    """
    kinds = []
    for dates, unit in zip(_candidates(), ("M8[M]", "M8[Y]"), strict=True):
        month, day, lead = np.array(dates).T[..., None]
        cycles = np.arange(days[0].astype(unit), days[-1].astype(unit) + 1)
        months = cycles.astype("M8[M]") + np.maximum(month - 1, 0)
        rows = days.searchsorted(months.astype("M8[D]") + day - 1) - 1
        kinds.append((dates, np.where(rows < len(days) - 1, rows - lead, -1).clip(-1)))
    return kinds


def _gains(rests: Floats, noise: float) -> Floats:
    """What each date would explain of its row of `rests`, or 0 if it may be chance."""
    counts = (~np.isnan(rests)).sum(axis=1)
    totals = np.nansum(rests, axis=1)
    ranked = np.sort(rests * np.sign(totals)[:, None], axis=1)
    quartiles = ranked[np.arange(len(ranked)), (counts - 1) // 4]
    needed = _DEVIATIONS * noise * np.sqrt(_FEWEST_OCCASIONS / np.maximum(counts, 1))
    is_clear = (counts >= _FEWEST_OCCASIONS) & (quartiles > needed + 1e-9)
    return np.where(is_clear, totals**2 / np.maximum(counts, 1), 0.0)
