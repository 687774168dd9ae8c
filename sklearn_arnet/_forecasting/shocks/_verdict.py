"""What a sudden move turns out to be, given the values that have followed it."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils._types import Floats
from ._findings import NO_CHANGE, LevelChange
from ._usual import WIDTHS

# Fewer values at a new level may be a glitch, and are held back.
N_CONFIRMING = 3
# The first values after a jump must lie this near to a plateau, as a share of the jump.
_N_PLATEAU, _PLATEAU_SHARE = 12, 0.25
# The level just before a jump is compared with that of this many values.
_N_NEAR = 9
# The seasons of late may be up to this many times their usual size.
_MOST_GAIN = 4.0
# A jump that would scale the past by more than this ratio is a start or an end.
_MOST_FACTOR = 1e4


class Segment(NamedTuple):
    """Some observed values, and the usual season at each."""

    y: Floats
    season: Floats

    def first(self, count: int) -> Self:
        return type(self)(self.y[:count], self.season[:count])

    def rest(self, change: LevelChange = NO_CHANGE) -> Floats:
        return change.undo(self.y) - self.season


class Verdict(NamedTuple):
    """The `reason` of a `Shock`, and how many values are holes.

    A verdict that `is_final` does not wait for more values.
    """

    reason: str
    n_holes: int = 0
    change: LevelChange = NO_CHANGE
    is_final: bool = False


def judge(before: Segment, after: Segment, shares: Floats, limit: float) -> Verdict:
    """Whether the series has come back, has settled at a new level, or neither.

    `shares` weigh the widths over which a level is measured. A step of `limit` is a
    shock.
    """
    if len(after.y) >= N_CONFIRMING and not np.ptp(after.y):
        # An outage or a closure: it shows neither a return nor a new scale.
        return Verdict("")
    before, after = _with_present_seasons(before, after)
    expected = _level(before.rest()[::-1], shares) + after.season
    departures = after.y - expected
    # If the shock scales the series, it is smaller in the troughs.
    gaps = np.full(len(expected), abs(departures[0]))
    if expected[0] > 0:
        gaps *= (expected / expected[0]).clip(0, 1)
    away = np.cumsum(2 * np.minimum(np.abs(departures), gaps) - gaps)
    n_out, count = int(away.argmax()) + 1, len(away)
    if away[n_out - 1] - away[-1] > limit / 2:
        is_false_zero = n_out >= N_CONFIRMING and not after.y[:n_out].any()
        is_final = count - n_out >= min(n_out + 1, _N_NEAR)
        reason = "false zero" if is_false_zero else "outlier"
        return Verdict(reason, n_out, is_final=is_final)
    if count < N_CONFIRMING:
        return Verdict("outlier", count)
    change = _likelier_change(before, after, expected, shares)
    if _is_jump(before, after, expected, change):
        return Verdict("jump", change=change)
    return Verdict("")


def _with_present_seasons(before: Segment, after: Segment) -> tuple[Segment, Segment]:
    """Scale the seasons to the size that they had just before the move."""
    steps = np.diff(before.season)
    if len(steps) < _N_NEAR or not steps.any():
        return before, after
    gain = np.clip(np.diff(before.y) @ steps / (steps @ steps), 0, _MOST_GAIN)
    return Segment(before.y, gain * before.season), Segment(
        after.y, gain * after.season
    )


def _likelier_change(
    before: Segment, after: Segment, expected: Floats, shares: Floats
) -> LevelChange:
    """A shift or a scaling: whichever leaves seasons and noise more as they were."""
    changes = [LevelChange(offset=_level(after.y - expected, shares))]
    near = slice(WIDTHS[-1])
    if expected[near].min() > 0 and min(before.y.min(), after.y.min()) >= 0:
        factor = _level(after.y[near] / expected[near], shares)
        if 1 / _MOST_FACTOR < factor < _MOST_FACTOR:
            changes.append(LevelChange(factor))
    usual = _spreads(before.rest()) + 1e-9 * np.abs(before.y).max() + 1e-300

    def cost(change: LevelChange) -> float:
        """Minus the log likelihood of a value, if noise has Laplace's distribution."""
        return np.mean(_spreads(after.rest(change)) / usual) + np.log(change.factor)

    return min(changes, key=cost)


def _is_jump(
    before: Segment, after: Segment, expected: Floats, change: LevelChange
) -> bool:
    """Whether one plateau gave way to another, which the series had not just left."""
    first = slice(_N_PLATEAU)
    new = change.apply(expected[first])
    size = np.abs(new - expected[first]).mean()
    if _median(np.abs(after.y[first] - new)) > _PLATEAU_SHARE * size:
        return False
    rest, level = before.rest(), expected[0] - after.season[0]
    departure = np.mean(after.rest()[first])
    is_steady = abs(_median(rest[-_N_NEAR:]) - level) < size / 2
    return bool(is_steady and abs(departure - _median(rest)) > size / 2)


def _level(values: Floats, shares: Floats) -> float:
    """The level at the first of these values."""
    return float(shares @ [_median(values[:width]) for width in WIDTHS])


def _spreads(rest: Floats) -> Floats:
    """The mean size of the steps, and of the departures from the median."""
    steps = np.abs(np.diff(rest)).sum() / max(len(rest) - 1, 1)
    return np.array([steps, np.abs(rest - _median(rest)).mean()])


def _median(values: Floats) -> float:
    """At a tenth of the fixed cost of NumPy's."""
    ranked = np.sort(values)
    return float(ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2
