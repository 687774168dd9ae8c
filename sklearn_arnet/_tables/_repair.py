"""The line of code that mends refused time stamps, in the table's own library."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._time._calendar import Calendar
from .._time._conversion import convert_ticks
from .._time._rounding import PER_SECOND, find_rounding, rounding_to, unix_unit
from .._time._spelling import possible_spellings
from .._time._stamps import StampError, StampType, holds_date_text, read_stamps
from .._time._steps import Stamps
from .._utils._arrays import as_floats
from .._utils._fitting import collect_warnings
from .._utils._segments import series_of
from .._utils._types import Ints
from ._ids import group_rows
from ._keys import Keys
from ._lines import WRITERS, Repair
from ._table import Table

_UNIT_NAMES = {"s": "", "ms": "milli", "us": "micro", "ns": "nano"}
# A repeated hour has two rows for each stamp, but some may be absent.
_MOSTLY_TWICE = 1.5


@contextmanager
def showing_repair(
    table: Table, keys: Keys, freq: Any, cutoffs: Ints | None = None
) -> Iterator[None]:
    """Add the line that mends the table to any refusal of its stamps.

    For later rows, `freq` is the fitted `Calendar`, which goes through the `cutoffs`.
    """
    try:
        yield
    except StampError as error:
        # A table that has further faults still gets the first refusal.
        with suppress(ValueError, TypeError), collect_warnings():
            error.args = (f"{error}{_advise(table, keys, freq, cutoffs)}",)
        raise


def _advise(table: Table, keys: Keys, freq: Any, cutoffs: Ints | None) -> str:
    write: Callable[[Repair], Any] | None = WRITERS.get(table.library)
    is_named = table.is_vector or all(type(name) is str for name in table.names)
    if write is None or keys.time is None or freq is None or not is_named:
        return ""
    fitted = freq.stamp_type if isinstance(freq, Calendar) else None
    stamps, unit = _read(
        table, keys, keeps_numbers=bool(fitted and not fitted.is_dated)
    )
    is_text = holds_date_text(table.column(keys.time))
    kind = stamps.type
    if fitted is not None and cutoffs is not None:
        if unit and fitted.zone:
            kind = replace(kind, zone=fitted.zone)
        ticks = convert_ticks(stamps.ticks, kind, fitted, rounds=True)
        rounding = rounding_to(ticks, freq.grid, cutoffs[[cutoffs.argmax()]], fitted)
        per_second = fitted.ticks_per_second
    else:
        is_count = unit and isinstance(freq, int)
        step = f"{freq * 10**9 // PER_SECOND[unit]}ns" if unit and is_count else freq
        rounding, per_second = find_rounding(stamps, step), kind.ticks_per_second
        if is_count:  # The stated step needs the numbers to stay numbers.
            stamps, unit = _read(table, keys, keeps_numbers=True)
            kind, rounding = stamps.type, find_rounding(stamps, freq)
    if kind.kind == "period" or (fitted and fitted.spelling):
        rounding = None
    repair = Repair(table, keys, kind, unit, is_text, rounding, per_second)
    doings = [f"turns the Unix {_UNIT_NAMES[unit]}seconds into dates"] if unit else []
    doings += ["rounds the stamps to their step"] if rounding else []
    doings = [", ".join(doings)] if doings else []
    doing = " and ".join([*doings, "averages the rows that share a stamp"])
    advice = f"\nThis line {doing}:\n    {write(repair).averaging()}"
    if not unit and _repeats_an_autumn_hour(stamps):
        advice += (
            "\nBut if the clocks went back, give the stamps their time zone instead, "
            f"with your own zone's name:\n    {write(repair).zoning('Europe/Paris')}"
        )
    return advice


def _read(table: Table, keys: Keys, keeps_numbers: bool) -> tuple[Stamps, str | None]:
    """The stamps by series, with Unix times as dates, and the unit of those."""
    assert keys.time is not None
    column, unit = table.column(keys.time), None
    ids, order, bounds = group_rows(table, keys.ids)
    with suppress(ValueError, TypeError):
        numbers = as_floats(getattr(column, "to_native", lambda: column)(), "The time")
        unit = None if keeps_numbers or _spells_hours(numbers) else unix_unit(numbers)
    if unit is None:
        ticks, kind = read_stamps(column, "The time")
    else:
        ticks = np.rint(numbers * (10**6 / PER_SECOND[unit])).astype(np.int64)
        kind = StampType("datetime")
    return Stamps(ticks if order is None else ticks[order], kind, bounds, ids), unit


def _spells_hours(numbers: Any) -> bool:
    """Whether numbers such as 2024013123, which Unix times reach in 2034, are dates."""
    return bool(possible_spellings(numbers[:100].astype(np.int64), ""))


def _repeats_an_autumn_hour(stamps: Stamps) -> bool:
    """Whether a whole hour repeats at night, in a month when some clocks go back."""
    if stamps.type.kind != "datetime" or stamps.type.zone:
        return False
    times, repeats = stamps.type.local_times(stamps.ticks), stamps.repeats()
    hours = times.astype("M8[h]").view(np.int64)
    months = times[repeats].astype("M8[M]").view(np.int64) % 12 + 1
    is_night = np.isin(hours[repeats] % 24, (23, 0, 1, 2, 3))
    rows = repeats[is_night & np.isin(months, (2, 3, 4, 9, 10, 11))]
    if not len(rows) or np.median(np.abs(np.diff(hours))) > 1:
        return False
    own = slice(*stamps.bounds[series_of(stamps.bounds, rows[0]) :][:2])
    within = times[own][hours[own] == hours[rows[0]]]
    return bool(len(within) > _MOSTLY_TWICE * len(np.unique(within)))
