"""Conversion between UTC and local clocks, by the rules of the input's own library.

A zone is held as its name, prefixed with its library as in "pytz/Europe/Paris", because
libraries disagree: pytz has no summer time after 2037, and polars brings its own rules.
"""

import datetime as dt
import re
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from .._utils._types import Ints

_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
_SECOND = dt.timedelta(seconds=1)
_FINDERS = {"pytz": ("pytz", "timezone"), "dateutil": ("dateutil.tz", "gettz")}
_LIBRARY = re.compile(r"^(pytz|dateutil|zoneinfo|polars|pyarrow)/")
_FIXED = re.compile(r"(?:UTC)?([+-])(\d\d):(\d\d)")
# Clock changes are sought a year at a time, by probes closer than any two changes.
_PROBE, _YEAR = 5 * 86_400, 365 * 86_400
# No clock changed before the first, and Python's dates end just after the last.
_FIRST_YEAR, _LAST_YEAR = 1800 - 1970, 9998 - 1970


def zone_name(zone: dt.tzinfo | None) -> str | None:
    """The name under which any library's time zone is held."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        library = type(zone).__module__.partition(".")[0]
        return zone_of(library if library in _FINDERS else "zoneinfo", name)
    if (offset := zone.utcoffset(None)) is not None:
        return str(dt.timezone(offset))
    if path := re.search(r"tzfile\('(?:.*zoneinfo/)?([^/].*)'\)", repr(zone)):
        return f"dateutil/{path[1]}"
    raise ValueError(f"the time zone {zone!r} has no name such as 'Europe/Paris'")


def zone_of(library: str, name: str) -> str:
    """The name under which a library's zone is held. Fixed offsets need no library."""
    return name if name == "UTC" or _FIXED.fullmatch(name) else f"{library}/{name}"


def plain_name(zone: str) -> str:
    """A zone's name without its library."""
    return _LIBRARY.sub("", zone)


def as_tzinfo(zone: str) -> dt.tzinfo:
    if zone == "UTC":
        return dt.UTC
    if fixed := _FIXED.fullmatch(zone):
        offset = dt.timedelta(hours=int(fixed[2]), minutes=int(fixed[3]))
        return dt.timezone(offset if fixed[1] == "+" else -offset)
    name = plain_name(zone)
    if finder := _FINDERS.get(zone.partition("/")[0]):
        # A stored model may be opened where that library is not installed.
        with suppress(ImportError):
            found: dt.tzinfo = getattr(import_module(finder[0]), finder[1])(name)
            return found
    try:
        return ZoneInfo(name)
    except ZoneInfoNotFoundError:
        raise ValueError(
            f"The time zone {name!r} is not in this machine's database. Install or "
            "upgrade the package tzdata."
        ) from None


def _table_offsets(library: str, name: str, seconds: Ints) -> Ints:
    moments = (1000 * seconds).view("M8[ms]")
    if library == "polars":
        import polars as pl

        stamps = (
            pl.Series(moments).dt.replace_time_zone("UTC").dt.convert_time_zone(name)
        )
        local = stamps.dt.replace_time_zone(None).to_numpy()
    else:
        import pyarrow as pa
        import pyarrow.compute as pc

        zoned = pa.array(moments).cast(pa.timestamp("ms", name))
        local = pc.call_function("local_timestamp", [zoned]).to_numpy()
    return np.asarray((local - moments).view(np.int64) // 1000)


def _offsets(zone: str, seconds: Ints) -> Ints:
    """The seconds by which the zone's clock is ahead of UTC at these moments."""
    library, _, name = zone.partition("/")
    if library in ("polars", "pyarrow"):
        # A stored model may be opened without that library, or its database.
        with suppress(ImportError, ValueError):
            return _table_offsets(library, name, seconds)
    local = as_tzinfo(zone)
    shown = (
        (_EPOCH + second * _SECOND).astimezone(local) for second in seconds.tolist()
    )
    return np.array([(time.utcoffset() or 0 * _SECOND) // _SECOND for time in shown])


@cache
def _changes_in(zone: str, year: int) -> list[tuple[int, int]]:
    """The year's first second and each change in it, with the offset from then on."""
    probes = np.arange(year * _YEAR, (year + 1) * _YEAR + 1, _PROBE)
    offsets = _offsets(zone, probes)
    before = np.flatnonzero(np.diff(offsets))
    early, late, after = probes[before], probes[before + 1], offsets[before + 1]
    while (late - early > 1).any():
        middle = (early + late) // 2
        has_changed = _offsets(zone, middle) == after
        early, late = np.where(has_changed, [early, middle], [middle, late])
    changes = zip(late.tolist(), after.tolist(), strict=True)
    return [(year * _YEAR, int(offsets[0])), *changes]


class ClockChanges(NamedTuple):
    """The moments at which a clock changes, and its offsets around them, in ticks."""

    moments: Ints
    offsets: Ints

    @classmethod
    def around(
        cls, ticks: Ints, zone: str, per_second: int, n_days: int = 1
    ) -> "ClockChanges":
        """All changes from `n_days` before these moments to as many after."""
        ends = (int(ticks.min()), int(ticks.max())) if ticks.size else (0, 0)
        first, last = (
            min(max((end // per_second + margin) // _YEAR, _FIRST_YEAR), _LAST_YEAR)
            for end, margin in zip(
                ends, (-86_400 * n_days, 86_400 * n_days), strict=True
            )
        )
        years = (_changes_in(zone, year) for year in range(first, last + 1))
        seconds, offsets = np.array([change for year in years for change in year]).T
        is_change = np.diff(offsets, prepend=offsets[0]) != 0
        is_change &= np.abs(seconds) < 2**63 // per_second - 86_400
        offsets = np.append(offsets[0], offsets[is_change])
        return cls(seconds[is_change] * per_second, offsets * per_second)


def to_local(ticks: Ints, zone: str | None, per_second: int) -> Ints:
    """What the local clock shows at these moments."""
    if zone is None or zone == "UTC":
        return ticks
    moments, offsets = ClockChanges.around(ticks, zone, per_second)
    return ticks + offsets[moments.searchsorted(ticks, side="right")]


def to_utc(ticks: Ints, zone: str | None, per_second: int) -> Ints:
    """Local times in UTC. A repeated or skipped time takes the earlier offset."""
    if zone is None or zone == "UTC":
        return ticks
    moments, offsets = ClockChanges.around(ticks, zone, per_second)
    passed = moments + np.maximum(offsets[:-1], offsets[1:])
    return ticks - offsets[passed.searchsorted(ticks, side="right")]
