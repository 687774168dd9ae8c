"""Conversion between UTC and local clocks, with the standard library alone."""

import datetime as dt
import re
from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np

from .._utils._types import Ints

_EPOCH = dt.datetime(1970, 1, 1)
_SECOND = dt.timedelta(seconds=1)


def zone_name(zone: dt.tzinfo | None) -> str | None:
    """A name for any library's time zone, that all of them can read."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is not None:
        return str(dt.timezone(offset))
    if path := re.search(r"tzfile\('(?:.*zoneinfo/)?([^/].*)'\)", repr(zone)):
        return path[1]
    raise ValueError(f"the time zone {zone!r} has no name such as 'Europe/Paris'")


def as_tzinfo(name: str) -> dt.tzinfo:
    if name == "UTC":
        return dt.UTC
    if fixed := re.fullmatch(r"(?:UTC)?([+-])(\d\d):(\d\d)", name):
        offset = dt.timedelta(hours=int(fixed[2]), minutes=int(fixed[3]))
        return dt.timezone(offset if fixed[1] == "+" else -offset)
    return ZoneInfo(name)


def _offsets(
    ticks: Ints, per_second: int, localize: Callable[[dt.datetime], dt.datetime]
) -> Ints:
    # Only steps longer than an hour follow a local clock, so distinct stamps are few.
    seconds, inverse = np.unique(ticks // per_second, return_inverse=True)
    moments = (localize(_EPOCH + second * _SECOND) for second in seconds.tolist())
    offsets = [(moment.utcoffset() or 0 * _SECOND) // _SECOND for moment in moments]
    return np.array(offsets)[inverse].reshape(ticks.shape) * per_second


def to_local(ticks: Ints, zone: str | None, per_second: int) -> Ints:
    """What the local clock shows at these moments."""
    if zone in (None, "UTC"):
        return ticks
    local = as_tzinfo(str(zone))
    return ticks + _offsets(
        ticks, per_second, lambda utc: utc.replace(tzinfo=dt.UTC).astimezone(local)
    )


def to_utc(ticks: Ints, zone: str | None, per_second: int) -> Ints:
    """When the local clock first shows these times, or would have but for a change."""
    if zone in (None, "UTC"):
        return ticks
    local = as_tzinfo(str(zone))
    return ticks - _offsets(ticks, per_second, lambda wall: wall.replace(tzinfo=local))
