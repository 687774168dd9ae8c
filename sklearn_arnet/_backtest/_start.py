"""Where a backtest begins: after a count or share of the steps, or at a time stamp."""

from bisect import bisect_left
from dataclasses import replace
from numbers import Integral, Number
from typing import Any

import numpy as np

from .._time._conversion import convert_ticks
from .._time._stamps import StampType, read_stamps
from .._time._steps import Stamps
from .._time._zones import to_utc
from .._utils._parameters import check_share, count_steps
from ._timeline import Timeline


def _read_tick(start: Any, fitted: StampType) -> int:
    """A stamp without a zone is on the data's clock, and a date is its first moment."""
    if fitted.kind == "period":
        import pandas as pd

        return int(pd.Period(start, fitted.freq).ordinal)
    ticks, given = read_stamps(np.array([start], dtype=object), "start")
    if given.zone is not None or not fitted.is_dated:
        return int(convert_ticks(ticks, given, fitted)[0])
    ticks = convert_ticks(ticks, given, replace(fitted, zone=None))
    return int(to_utc(ticks, fitted.zone, fitted.ticks_per_second)[0])


def _is_count(start: Any, stamps: Stamps, n_steps: int) -> bool:
    """A number counts steps, unless it is too large for that and may be a stamp."""
    if not isinstance(start, Integral) or int(start) <= n_steps:
        return start is None or isinstance(start, Number)
    if stamps.type.spelling:
        return int(start) <= 9999
    return stamps.type.kind != "integer"


def steps_before(start: Any, timeline: Timeline) -> int:
    """The number of steps to fit on."""
    stamps, grid, clock = timeline.panel.stamps, timeline.panel.grid, timeline.clock
    if stamps is None or _is_count(start, stamps, clock.max() + 1):
        check_share("start", start)
        return int(count_steps(start, clock.max() + 1))
    try:
        tick = _read_tick(start, stamps.type)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "start must be a number or a fraction of the steps, or a time stamp like "
            f"those of X, which are {stamps.type.describe()}; got {start!r}."
        ) from error
    if (stamps.ticks == tick).any():
        return int(clock[stamps.ticks == tick].min())
    is_earlier = stamps.ticks < tick
    if not is_earlier.any():
        return 0
    last = np.where(is_earlier, clock, -1).argmax()
    if grid is None:
        return int(clock[last]) + 1
    # Absent stamps before `start` count too, or `step` would space the origins from
    # the beginning of their outage.
    n_absent = bisect_left(
        range(1, clock.max() - clock[last] + 1),
        tick,
        key=lambda n: grid.advance(stamps.ticks[[last]], np.array([n]))[0],
    )
    return int(clock[last]) + 1 + n_absent
