"""Finding a table's calendar: what its stamps mean, and which times are steps."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._utils._fitting import warn_caller
from .._utils._types import Ints
from ._conversion import as_spelled, convert_ticks, fiscal_numbers
from ._frequency import check_step, is_inferred
from ._grid import Grid
from ._inference import candidate_grids
from ._jitter import snap_later, snap_part, snapped_readings
from ._spelling import FISCAL, SPELLINGS, is_marked, possible_spellings, resembles_weeks
from ._stamps import StampError, StampType
from ._steps import Stamps
from ._zones import plain_name, to_local
from .opening_hours._closures import learn_week
from .opening_hours._patterns import find_pattern

_DATE_ADVICE = (
    "Or pass a pandas offset as freq, give local hours their time zone, or fit series "
    "with different hours separately."
)
_NUMBER_ADVICE = "If the stamps spell dates in another way, convert them to dates."


@dataclass(frozen=True)
class Calendar:
    """What the stamps are and which times are steps.

    It can be passed as `freq`, so that a part of a table is read as the whole was.
    """

    stamp_type: StampType
    grid: Grid

    def snap_later(self, stamps: Stamps, cutoffs: Ints, codes: Ints) -> Stamps:
        """Later stamps in the fitted type, and without their jitter."""
        own = self.stamp_type
        # Jitter may need a finer unit than the fit had, which snapping then rounds off.
        ticks = convert_ticks(stamps.ticks, stamps.type, own, rounds=True)
        stamps = replace(stamps, ticks=ticks, type=own)
        return snap_later(stamps, self.grid, cutoffs, codes)

    def describe(self) -> str:
        grid, stamps = self.grid, self.stamp_type
        if stamps.is_dated:
            words = f"every {grid.describe().removeprefix('1 ')}"
        elif stamps.kind == "period":
            count, unit = stamps.period_parts
            words = f"every period of {stamps.freq!r}"
            if grid.step != count:
                words = f"every {grid.step} periods of {unit!r}"
        else:
            words = f"integers in steps of {grid.step}"
        if hours := grid.describe_hours():
            words += f", {hours}"
        if stamps.zone and (grid.zone or grid.week):
            words += f", on the clock of {plain_name(grid.zone or 'UTC')}"
        if stamps.spelling:
            words += f", written as {SPELLINGS[stamps.spelling].meaning}"
        return words


class Placement(NamedTuple):
    """Stamps on a grid, the steps since each row's predecessor, and those absent."""

    stamps: Stamps
    grid: Grid
    elapsed: Ints
    n_absent: int

    @classmethod
    def of(cls, stamps: Stamps, grid: Grid, elapsed: Ints) -> "Placement":
        return cls(stamps, grid, elapsed, int(elapsed.sum()) - len(elapsed))


def check_freq(freq: Any) -> None:
    if not (freq is None or is_inferred(freq) or isinstance(freq, Calendar)):
        check_step(freq)


def read_calendar(stamps: Stamps, freq: Any) -> Placement:
    """Place the training stamps, and warn if an inferred calendar is in doubt."""
    reading = find_calendar(stamps, freq)
    if is_inferred(freq) and reading.n_absent:
        finding = find_pattern(reading.stamps, reading.grid, reading.elapsed)
        if finding is not None:
            words = Calendar(reading.stamps.type, reading.grid).describe()
            advice = _DATE_ADVICE
            if reading.stamps.type.kind == "integer" or reading.stamps.type.spelling:
                advice = _NUMBER_ADVICE
            warn_caller(
                f"{finding}, in a pattern that cannot be learned as opening hours or "
                f"working days. The calendar is read as {words!r}, so the absent "
                "stamps count as missing values. If that is right, state the step as "
                "freq. If no value is expected at those times, pass freq=None to count "
                f"rows. {advice}",
                UserWarning,
            )
    return reading


def find_calendar(stamps: Stamps, freq: Any) -> Placement:
    """Place stamps that increase. Integers come back as dates if they spell them."""
    if isinstance(freq, Calendar):
        ticks = convert_ticks(stamps.ticks, stamps.type, freq.stamp_type)
        stamps = replace(stamps, ticks=ticks, type=freq.stamp_type)
        return _place_on(stamps, freq.grid)
    if isinstance(freq, Integral):
        return _place_nearby(stamps, freq)
    if years := _read_fiscal_years(stamps, freq):
        return years
    if stamps.type.kind != "integer":
        return _place_nearby(stamps, freq)
    try:
        return _read_integers(stamps, freq, _place)
    except StampError:
        return _read_integers(stamps, freq, _place_nearby)


def _place_on(stamps: Stamps, grid: Grid) -> Placement:
    """Place a part of a table on the grid of the whole."""
    if grid.anchor is None:
        with suppress(StampError):
            return Placement.of(stamps, *stamps.measure([grid]))
    stamps = snap_part(stamps, grid)
    return Placement.of(stamps, *stamps.measure([grid]))


def _place_nearby(stamps: Stamps, freq: Any) -> Placement:
    """Place stamps as they are or, failing that, without their jitter."""
    try:
        return _place(stamps, freq)
    except StampError:
        for snapped, anchor in snapped_readings(stamps, freq):
            with suppress(ValueError):
                reading = _place(snapped, freq)
                return reading._replace(grid=replace(reading.grid, anchor=anchor))
        raise


def _read_fiscal_years(stamps: Stamps, freq: Any) -> Placement | None:
    """Place stamps such as "2000-01" and "2001-02", unless a shorter step is stated."""
    numbers = fiscal_numbers(stamps.ticks, stamps.type)
    if numbers is None:
        return None
    ticks, stamp_type = as_spelled(numbers, stamps.type, FISCAL)
    with suppress(ValueError):
        years = _place(replace(stamps, ticks=ticks, type=stamp_type), freq)
        if years.grid.unit == "month" and years.grid.step % 12 == 0:
            return years
    return None


def _place(stamps: Stamps, freq: Any) -> Placement:
    """Place stamps on a plain grid, or on opening hours if fewer steps are absent."""
    grids = candidate_grids(freq, stamps.ticks, stamps.bounds, stamps.type)
    try:
        readings = [Placement.of(stamps, *stamps.measure(grids))]
    except ValueError:
        if not (is_inferred(freq) and (readings := _with_closures(stamps))):
            raise
    else:
        if not (is_inferred(freq) and readings[0].n_absent):
            return readings[0]
        readings += _with_closures(stamps)
    return min(readings, key=lambda reading: reading.n_absent)


def _with_closures(stamps: Stamps) -> list[Placement]:
    """The stamps placed on opening hours, learned on the local clock and on UTC's."""
    ticks, per_day, zone = stamps.ticks, stamps.type.ticks_per_day, stamps.type.zone
    if not per_day:
        return []
    per_second = per_day // 86_400 if stamps.type.is_dated else 0
    clocks = [None] if zone in (None, "UTC") else [zone, None]
    # Stamps at midnight UTC were made in UTC, whatever zone shows them.
    is_utc = zone is not None and not (ticks % per_day).any()
    readings = []
    for clock in clocks[::-1] if is_utc else clocks:
        week = learn_week(to_local(ticks, clock, per_second), stamps.bounds, per_day)
        if week is None:
            continue
        if clock and per_day // 24 % week.spacing == 0:
            week = replace(week, anchor=int(ticks[0]))
        grid = Grid("slot", 1, per_second, clock, week=week)
        elapsed, off = grid.measure(ticks, stamps.bounds[:-1])
        if not off.any():
            readings.append(Placement.of(stamps, grid, elapsed))
    return readings


def _read_integers(
    stamps: Stamps, freq: Any, place: Callable[[Stamps, Any], Placement]
) -> Placement:
    """Read integers as the dates with the fewest absent steps, or else as a count."""
    numbers, form = stamps.ticks, stamps.type.form
    readings: dict[str, Placement] = {}
    refusals = []
    names = [name for name in possible_spellings(numbers, form) if name != FISCAL]
    if is_inferred(freq) and not is_marked(form) and resembles_weeks(numbers, 31):
        # 200131 and 200201 are likelier to be days of 2020 than weeks of 2001 and 2002.
        names = [name for name in names if not name.startswith("YYYYWW")]
    for name in names:
        ticks, stamp_type = as_spelled(numbers, stamps.type, name)
        try:
            readings[name] = place(replace(stamps, ticks=ticks, type=stamp_type), freq)
        except ValueError as refusal:
            refusals.append(refusal)
    fewest = min((reading.n_absent for reading in readings.values()), default=None)
    is_doubtful = bool(refusals) or resembles_weeks(numbers)
    if fewest is None and not (is_doubtful or is_marked(form)):
        return place(stamps, freq)
    if fewest != 0 and not is_marked(form):
        with suppress(ValueError):
            if not (count := _place(stamps, freq)).n_absent:
                return count
    if fewest is None:
        raise refusals[0] if refusals else _no_dates(stamps)
    return _choose([own for own in readings.values() if own.n_absent == fewest], stamps)


def _choose(readings: list[Placement], stamps: Stamps) -> Placement:
    """The first reading, or an error if another would give different future stamps."""
    spellings = [SPELLINGS[str(reading.stamps.type.spelling)] for reading in readings]
    choices = {spelling.meaning: spelling.freq for spelling in spellings}
    if len(choices) == 1 or np.ptp(stamps.ticks % 100) == 0:
        return readings[0]
    remedies = [f"freq={freq!r} for {meaning}" for meaning, freq in choices.items()]
    raise ValueError(
        f"The time stamps from {stamps.type.show(stamps.ticks.min())} to "
        f"{stamps.type.show(stamps.ticks.max())} can be read in several ways, which go "
        f"on differently. Pass {', '.join(remedies)}, or freq=1 for a plain count."
    )


def _no_dates(stamps: Stamps) -> ValueError:
    return ValueError(
        f"The time stamps from {stamps.type.show(stamps.ticks.min())} to "
        f"{stamps.type.show(stamps.ticks.max())} look like dates, but are not a year "
        "of four digits with its quarter, its month, or its week from 1 to 52 or 53. "
        "Convert them to dates, for instance with pandas.to_datetime. Or pass freq='W' "
        "if they are weeks, freq=1 for a plain count, or freq=None to count rows."
    )
