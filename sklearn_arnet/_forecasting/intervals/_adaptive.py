"""Adaptive intervals: asymmetric conformal ones that follow the recent errors.

An error is divided by a running mean of the absolute errors that were known at its
origin, and the bounds are quantiles of what that leaves. After each outcome, the log of
an interval's width rises if it missed and falls a little if it did not, so that in the
long run it misses as often as its level says.

All this is tracked at steps 1, 2, 4 and so on, and interpolated between them. The state
of a series at an origin has shape (5, n_tracked, n_targets): a slow and a fast running
mean, relative to the calibration's mean, and the corrections at `_TRACKED_LEVELS`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..._utils._by_series import ByGroup
from ..._utils._segments import count_within
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from .._groups import RowsByModel
from ._order_statistics import LEVELS, levels_of, look_up, order_statistics

# The rates of the slow and the fast running mean. The slow one absorbs lasting changes
# in the errors' size, each of which would otherwise cost a run of misses. The gain of
# the corrections is low because they learn of a miss late, and would oscillate.
_RATES = np.array([0.001, 0.1])[:, None, None]
_GAIN = 0.01
_TRACKED_LEVELS = np.array([0.5, 0.8, 0.95])
# The powers of the fast mean in the scale, of which calibration picks one.
_SHARES = np.array([0, 1 / 3, 2 / 3, 1])
# One wild value, or a stuck sensor, must not decide the scale.
_RELATIVE_SIZES = (0.01, 20)
# The least width, in mean absolute errors. Corrections multiply a width, so it must not
# be zero even if all errors are equal.
_LEAST_WIDTH = 0.1
_MEANS, _CORRECTIONS = slice(2), slice(2, None)
# Single precision halves what each series stores.
AT_REST: Any = np.array([1, 1, 0, 0, 0], dtype=np.float32)[:, None, None]


class Outcomes(NamedTuple):
    """The errors from successive origins of some series, which lie end to end.

    Attributes
    ----------
    errors : ndarray of shape (n_origins, n_tracked, n_targets)
    steps : ndarray of shape (n_origins,)
        The step of each origin in its series.
    group : ndarray of shape (n_origins,)
    bounds : ndarray of shape (n_series + 1,)
    """

    errors: Floats
    steps: Ints
    group: Ints
    bounds: Ints

    def sources(self, tracked: Ints) -> Ints:
        """For each origin and tracked step, find the origin whose error arrives then.

        The result is -1 where no new error of that series arrives.
        """
        n_rows = np.diff(self.bounds)
        spacing = np.ptp(self.steps) + tracked[-1] + 1
        clock = self.steps + spacing * np.arange(len(n_rows)).repeat(n_rows)
        found = clock.searchsorted(clock[:, None] - tracked, side="right") - 1
        is_fresh = np.diff(found, axis=0, prepend=-1) > 0
        is_own = found >= self.bounds[:-1].repeat(n_rows)[:, None]
        return np.where(is_fresh & is_own, found, -1)

    def in_turn(self, is_due: Mask) -> Iterator[Ints]:
        """Yield the due origins in time order, one of each series at a time.

        The due origins of a series must be its last ones.
        """
        due = np.flatnonzero(is_due)
        turn = count_within(due.searchsorted(self.bounds))
        order, ends = due[turn.argsort(kind="stable")], np.bincount(turn).cumsum()
        return (order[a:b] for a, b in zip([0, *ends], ends, strict=False))


def tracked_steps(horizon: int) -> Ints:
    return np.unique([*2 ** np.arange(int(horizon).bit_length()), horizon])


def _arrived(values: Floats, sources: Ints) -> Floats:
    """Move values from the origins that made them to those at which they are known."""
    moved = values[sources, ..., np.arange(sources.shape[1]), :]
    moved[sources < 0] = np.nan
    return np.moveaxis(moved, 1, -2)


def _log_scale(state: Floats, share: Floats | float) -> Floats:
    slow, fast = np.log(state[:, _MEANS], dtype=float).swapaxes(0, 1)
    # The errors of step 1 are the first to tell of a change, so all steps heed them.
    return (1 - share) * slow + share * (fast + fast[:, :1]) / 2


def _at_every_step(values: Floats, tracked: Ints) -> Floats:
    """Interpolate along the axis of tracked steps, which is the last but one."""
    steps = np.log(np.arange(1, tracked[-1] + 1))
    weights = [np.interp(steps, np.log(tracked), row) for row in np.eye(len(tracked))]
    return (values.swapaxes(-1, -2) @ np.array(weights)).swapaxes(-1, -2)


def _follow_means(
    state: Floats, typical: Floats, seen: Outcomes, due: Mask, tracked: Ints
) -> None:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        sizes = (np.abs(seen.errors) / typical[seen.group]).clip(*_RELATIVE_SIZES)
    sizes = _arrived(sizes, seen.sources(tracked))[:, None]
    rates = np.where(np.isnan(sizes), 0.0, _RATES)
    kept, added = 1 - rates, rates * np.nan_to_num(sizes)
    means = state[:, _MEANS]
    for rows in seen.in_turn(due):
        means[rows] = kept[rows] * means[rows - 1] + added[rows]


def _group_means(values: Floats, group: Ints, n_groups: int) -> Floats:
    """The mean of each group's finite values, or of all if it has none."""
    groups, is_finite = RowsByModel(group), np.isfinite(values)
    totals, counts = np.zeros((2, n_groups, *values.shape[1:]))
    totals[groups.models] = groups.stack(np.where(is_finite, values, 0.0)).sum(axis=1)
    counts[groups.models] = groups.stack(is_finite).sum(axis=1)
    overall = totals.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    return np.where(counts > 0, totals / np.maximum(counts, 1), overall)


def _tail_loss(seen: Outcomes, scale: Floats, typical: Floats) -> Floats:
    """For each group and target, the pinball loss of the 80% and 95% bounds."""
    shares, n_groups = np.array([25, 100, 900, 975]), len(typical)
    table = order_statistics(seen.errors / scale, seen.group, n_groups, shares, 1000)[0]
    tails = shares[:, None, None] / 1000
    excess = seen.errors[:, None] - table[seen.group] * scale[:, None]
    loss = excess * (tails - (excess < 0)) / np.sqrt(np.minimum(tails, 1 - tails))
    means = _group_means(loss.sum(axis=1), seen.group, n_groups)
    return (means / np.where(typical > 0, typical, 1.0)).sum(axis=1)


@stored("adaptive")
@dataclass(frozen=True)
class Adaptive(ByGroup):
    """What calibration found for each group of series. `Monitor` keeps the states.

    Attributes
    ----------
    typical : ndarray of shape (n_groups, n_tracked, n_targets)
        The mean absolute error.
    share : ndarray of shape (n_groups, 1, n_targets)
        The power of the fast mean in the scale. The slow mean has the rest.
    below, above : ndarray of shape (n_groups, n_levels, horizon, n_targets)
        The ends of the scaled errors' central intervals. Both begin with the median.
    """

    typical: Floats
    share: Floats
    below: Floats
    above: Floats

    series_axes: ClassVar[dict[str, int]] = dict.fromkeys(
        ["typical", "share", "below", "above"], 0
    )

    @property
    def tracked(self) -> Ints:
        return tracked_steps(self.above.shape[2])

    @classmethod
    def fit(cls, calibration: Outcomes, n_groups: int) -> tuple[Self, Floats]:
        """Fit on the errors at every step, and also return the state at each origin."""
        errors, _, group, bounds = calibration
        tracked = tracked_steps(errors.shape[1])
        seen = calibration._replace(errors=errors[:, tracked - 1])
        typical = _group_means(np.abs(seen.errors), group, n_groups)
        state = np.tile(AT_REST, (len(errors), 1, *seen.errors.shape[1:]))
        _follow_means(state, typical, seen, count_within(bounds) > 0, tracked)
        with np.errstate(over="ignore", invalid="ignore"):
            scales = (np.exp(_log_scale(state, share)) for share in _SHARES)
            losses = [_tail_loss(seen, scale, typical) for scale in scales]
            share = _SHARES[np.argmin(losses, axis=0)][:, None]
            scale = np.exp(_at_every_step(_log_scale(state, share[group]), tracked))
            below, above = (
                sign
                * order_statistics(
                    sign * errors / scale, group, n_groups, 1000 + LEVELS, 2000
                )[0]
                for sign in (-1, 1)
            )
            below[:, 0] = above[:, 0] = (below[:, 0] + above[:, 0]) / 2
            least = _LEAST_WIDTH * _at_every_step(typical, tracked)[:, None]
            least = least * LEVELS[:, None, None] / 1000
            below = np.minimum(below, below[:, :1] - least)
            above = np.maximum(above, above[:, :1] + least)
        return cls(typical, share, below, above), state

    def follow(self, state: Floats, seen: Outcomes, is_due: Mask) -> Floats:
        """Return the states, with each due origin's computed from the one before it."""
        state, tracked, group = state.copy(), self.tracked, seen.group
        _follow_means(state, self.typical, seen, is_due, tracked)
        own = replace(
            self,
            below=self.below[:, :, tracked - 1],
            above=self.above[:, :, tracked - 1],
        )
        scale = np.exp(_log_scale(state, self.share[group]))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            errors = (seen.errors / scale - own.above[group, 0])[:, None]
            lower, upper = (own._distances(side)[group] for side in (-1, 1))
            needed = np.log(np.abs(errors) / np.where(errors < 0, lower, upper))
        # An exact hit within bounds of no width says nothing, and is NaN here.
        sources = seen.sources(tracked)
        needed = _arrived(needed, sources)
        gains = np.where(np.isnan(needed), 0.0, _GAIN)
        corrections = state[:, _CORRECTIONS]
        levels = np.arange(len(_TRACKED_LEVELS))[:, None]
        steps = np.arange(len(tracked))
        allowed = 1 - _TRACKED_LEVELS[:, None, None]
        for rows in seen.in_turn(is_due):
            missed = corrections[sources[rows, None], levels, steps] < needed[rows]
            corrections[rows] = corrections[rows - 1] + gains[rows] * (missed - allowed)
        return state

    def offsets(self, state: Floats, group: Ints, probabilities: Floats) -> Floats:
        """How far each quantile lies from the forecast, at origins in these states."""
        tracked, centre = self.tracked, self.above[group, 0]
        factors = np.exp(_at_every_step(state[:, _CORRECTIONS].astype(float), tracked))
        offsets = []
        for level, side in zip(
            levels_of(probabilities), np.sign(probabilities - 0.5), strict=True
        ):
            distance = (
                self._corrected(level, int(side), group, factors) if side else 0.0
            )
            offsets.append(centre + side * distance)
        scale = np.exp(_at_every_step(_log_scale(state, self.share[group]), tracked))
        return np.stack(offsets, axis=-1) * scale[..., None]

    def _distance(self, side: int, level: float) -> Floats:
        """The distance from the median to one end of an interval, before correction."""
        table = self.below if side < 0 else self.above
        return np.maximum(side * (look_up(table, level) - table[:, 0]), 0)

    def _distances(self, side: int) -> Floats:
        return np.stack([self._distance(side, level) for level in _TRACKED_LEVELS], 1)

    def _corrected(
        self, level: float, side: int, group: Ints, factors: Floats
    ) -> Floats:
        """Correct the distance at any level, by interpolating between tracked ones."""
        plain = self._distance(side, level)[group]
        anchors = self._distances(side)[group]
        # A lower level must not overtake a higher one, whose correction counts most.
        corrected = np.minimum.accumulate((anchors * factors)[:, ::-1], axis=1)[:, ::-1]
        upper = int(_TRACKED_LEVELS.searchsorted(level))
        if upper == len(_TRACKED_LEVELS):
            return plain * factors[:, -1]
        low, start = (
            (anchors[:, upper - 1], corrected[:, upper - 1]) if upper else (0, 0)
        )
        span = anchors[:, upper] - low
        share = np.where(span > 0, (plain - low) / np.where(span > 0, span, 1), 1)
        return start + share * (corrected[:, upper] - start)
