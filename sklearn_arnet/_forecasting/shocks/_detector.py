"""Finding the shocks of one series, in the same way whenever its values arrive.

A move far beyond the usual ones opens a case. It is judged again as values follow, at
fixed counts of them, until the verdict is final. So what is known at any step depends
on the values up to that step alone, and not on how they were split between calls.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._features._running import sum_of_curves
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ._findings import NO_FINDINGS, Findings, Shock
from ._usual import (
    MOST_STRETCH,
    WIDTHS,
    UsualMoves,
    largest_scaling,
    median_curves,
    moves,
)
from ._verdict import N_CONFIRMING, Segment, Verdict, judge

# A case stays open for this many cycles, within these numbers of values.
_OPEN_CYCLES, _FEWEST_OPEN, _MOST_OPEN = 2, 24, 600
# Each review has this many times the values of the one before.
_REVIEW_RATIO = 1.4
# After this many like moves they are the series' habit, and a shock must exceed them by
# this margin.
_N_HABITUAL, _OVER_HABIT = 3, 1.5
# A weaker move more often lasts than not, so it is believed until it comes back.
_STRENGTH_TO_HOLD = 2.0
# A fall to zero needs only this share of the usual strength, if the series avoids zero.
_SHARE_FOR_ZERO = 0.5
# A change of scale by less than this ratio does little harm to the seasons' estimate.
_LEAST_SCALING = 1.5
# Whole numbers may meet a limit exactly, and their unit must not decide the tie.
_PAST_ROUNDING = 1 + 1e-9
# The steps that the widest move may span.
_WIDEST_SPAN = 2 * WIDTHS[-1] * MOST_STRETCH


class Case(NamedTuple):
    """A shock as it is judged from step `known_from` on. It may not be final yet."""

    shock: Shock
    known_from: int
    is_final: bool


class Steps(NamedTuple):
    """Successive steps from position `start` on, with NaN in `y` for a hole.

    Attributes
    ----------
    clock : ndarray
        The count of each step on the clock that the seasons follow.
    is_explained : ndarray
        Where a covariate or the calendar gives a reason to move.
    """

    y: Floats
    clock: Ints
    is_explained: Mask
    start: int


class _Move(NamedTuple):
    """It began at the observed value `first`, and showed at the value `last`.

    `kind` is the number of the width that showed it.
    """

    first: int
    last: int
    strength: float
    kind: int


@stored("shock detector")
class ShockDetector(NamedTuple):
    """What was usual in the `n_fitted` training steps.

    Attributes
    ----------
    lengths, curves : list
        The seasons.
    patience : int
        The number of values after which any verdict is final.
    measured_at : int
        The seasons and the usual moves have the scale of the series at this step.
    """

    lengths: list[float]
    curves: list[Floats]
    usual: UsualMoves
    patience: int
    n_fitted: int
    measured_at: int

    @classmethod
    def fit(cls, y: Floats, clock: Ints, lengths: Sequence[float]) -> Self:
        # Seasons and moves are measured by medians, and so are those of the middle.
        plain = cls._measured(y, clock, lengths, len(y) // 2)
        seen = np.flatnonzero(~np.isnan(y))
        step, ratio = largest_scaling(y[seen], plain.patience // _OPEN_CYCLES | 1)
        if 1 / _LEAST_SCALING < ratio < _LEAST_SCALING or step >= len(seen):
            return plain
        # After a change of scale the seasons fit badly, which may hide the change.
        start, steps = int(seen[step]), Steps(y, clock, np.zeros(len(y), bool), 0)
        levelled = np.append(y[:start], y[start:] / ratio)
        other = cls._measured(levelled, clock, lengths, start - plain.patience)
        is_borne_out = other.usual.limits[0] < plain.usual.limits[0] and any(
            shock.change.factor != 1 and abs(shock.start - start) < plain.patience
            for shock, _, _ in other.cases(steps, 0, NO_FINDINGS)
        )
        return other if is_borne_out else plain

    @classmethod
    def _measured(
        cls, y: Floats, clock: Ints, lengths: Sequence[float], at: int
    ) -> Self:
        seen = np.flatnonzero(~np.isnan(y))
        own = np.arange(seen[0], seen[-1] + 1)
        lengths = [each for each in lengths if 2 * round(each) <= len(own)]
        curves = median_curves(np.interp(own, seen, y[seen]), clock[own], lengths)
        patience = _OPEN_CYCLES * round(min(lengths, default=1))
        patience = min(max(patience, _FEWEST_OPEN), _MOST_OPEN)
        rest = y[seen] - sum_of_curves(lengths, curves, clock[seen])
        usual = UsualMoves.of(y[seen], rest, seen)
        return cls(lengths, curves, usual, patience, len(y), at)

    @property
    def reach(self) -> int:
        """How many steps before the new ones it reads."""
        return self.patience + _WIDEST_SPAN

    @property
    def hindsight(self) -> int:
        """How many steps before the new ones a shock may turn out to have begun."""
        return _WIDEST_SPAN

    def note(self, findings: Findings, shock: Shock) -> Findings:
        return findings.with_shock(shock, self.measured_at)

    def cases(self, steps: Steps, first_new: int, findings: Findings) -> Iterator[Case]:
        """The shocks that show from position `first_new` on, in order."""
        seen = np.flatnonzero(~np.isnan(steps.y))
        y, season = (
            steps.y[seen],
            sum_of_curves(self.lengths, self.curves, steps.clock[seen]),
        )
        positions = steps.start + seen
        n_explained = steps.is_explained.cumsum()[seen]
        while True:
            values = Segment(y, findings.gain * season)
            move = self._next(values, positions, n_explained, first_new, findings)
            if move is None:
                return
            case = self._review(values, positions, move, findings.gain)
            yield case
            shock = case.shock
            findings, first_new = self.note(findings, shock), shock.stop
            y[: move.first] = shock.change.apply(y[: move.first])
            if shock.is_hole:
                kept = (positions < shock.start) | (positions >= shock.stop)
                y, season = y[kept], season[kept]
                positions, n_explained = positions[kept], n_explained[kept]

    def _next(
        self,
        values: Segment,
        positions: Ints,
        n_explained: Ints,
        first_new: int,
        findings: Findings,
    ) -> _Move | None:
        """The first move beyond its limit that nothing explains."""
        last_shock = findings.shocks[-1] if findings.shocks else None
        free = int(positions.searchsorted(last_shock.stop)) if last_shock else 0
        new = max(int(positions.searchsorted(first_new)), free)
        oldest = max(new - 2 * WIDTHS[-1], 0)
        if last_shock and not last_shock.is_hole:
            # A move that reaches back over it would only find it again.
            oldest = max(oldest, free - 1)
        rest, own = values.rest()[oldest:], positions[oldest:]
        strengths = moves(rest, own) / (findings.gain * self.usual.limits[:, None])
        if self.usual.avoids_zero:
            strengths[0, values.y[oldest:] == 0] /= _SHARE_FOR_ZERO
        strengths[:, : new - oldest] = 0.0
        is_beyond = strengths > _PAST_ROUNDING * self._bar(own, findings)
        for last, kind in np.argwhere(is_beyond.T).tolist():
            width = WIDTHS[kind]
            lead = last + 1 - 2 * width
            is_explained = n_explained[oldest + last] > n_explained[oldest + lead]
            if is_explained or not np.ptp(values.y[oldest:][lead : last + 1]):
                continue
            n_free = oldest + last + 1 - free
            n_moved = _n_moved(rest[lead : last + 1], min(width, n_free))
            strength = float(strengths[kind, last])
            return _Move(oldest + last + 1 - n_moved, oldest + last, strength, kind)
        return None

    def _bar(self, positions: Ints, findings: Findings) -> Floats | float:
        """The strength that a move needs, which is more while shocks are a habit."""
        last = findings.shocks[-_N_HABITUAL:]
        if len(last) < _N_HABITUAL or last[-1].start - last[0].start > self.n_fitted:
            return 1.0
        raised = _OVER_HABIT * min(shock.strength for shock in last)
        raised = min(raised, self.usual.fence / self.usual.limits.min())
        return np.where(positions < last[-1].start + self.n_fitted, raised, 1.0)

    def _review(
        self, values: Segment, positions: Ints, move: _Move, gain: float
    ) -> Case:
        """The verdict of the last review that is due."""
        first = move.first
        oldest = positions.searchsorted(positions[first - 1] - self.patience, "right")
        before = Segment(*(each[oldest:first] for each in values))
        after = Segment(*(each[first:] for each in values))
        limit = gain * self.usual.limits[0]
        counts = self._due_counts(after.y, move.last + 1 - first)
        for count in counts[counts <= len(after.y)].tolist():
            verdict = judge(before, after.first(count), self.usual.shares, limit)
            if verdict.is_final:
                break
        is_weak = verdict.n_holes and move.strength < _STRENGTH_TO_HOLD
        is_doubtful = verdict.n_holes == count or not _is_abrupt(before, after)
        # A season that drifts makes ever larger moves, each much like the last.
        lately = moves(before.rest(), positions[oldest:first])[move.kind].max()
        size = move.strength * gain * self.usual.limits[move.kind]
        if (is_weak and is_doubtful) or size < _OVER_HABIT * lately:
            verdict = Verdict("", is_final=verdict.is_final)
        shock = _as_shock(verdict, positions, move)
        is_final = verdict.is_final or count == counts[-1]
        return Case(shock, int(positions[first + count - 1]) + 1, is_final)

    def _due_counts(self, y: Floats, n_first: int) -> Ints:
        """The numbers of values at which a case is reviewed.

        Values that never change, as in an outage, tell nothing and do not count.
        """
        n_flat = int(np.append(y[: self.n_fitted] != y[0], True).argmax())
        n_idle = n_flat if n_flat >= N_CONFIRMING else 0
        n_reviews = int(np.log(self.patience) / np.log(_REVIEW_RATIO)) + 2
        counts = n_idle + np.geomspace(1, self.patience, n_reviews).round().astype(int)
        counts = np.union1d(counts, [*range(1, N_CONFIRMING + 1), n_first])
        return counts[counts >= n_first]


def _is_abrupt(before: Segment, after: Segment) -> bool:
    """Whether the first step clearly outdoes those before it."""
    steps = np.abs(np.diff(np.append(before.rest(), after.rest()[0])))
    return bool(steps[-1] > _OVER_HABIT * steps[:-1].max(initial=0.0))


def _n_moved(window: Floats, most: int) -> int:
    """How many of the last values, up to `most`, stand out most."""
    counts = np.arange(1, most + 1)
    sums = (window - window.mean())[::-1].cumsum()[:most]
    return int(
        counts[(np.abs(sums) / np.sqrt(counts * (len(window) - counts))).argmax()]
    )


def _as_shock(verdict: Verdict, positions: Ints, move: _Move) -> Shock:
    last = move.first + max(verdict.n_holes - 1, 0) if verdict.reason else move.last
    return Shock(
        int(positions[move.first]),
        int(positions[last]) + 1,
        verdict.reason,
        move.strength,
        verdict.change,
        move.first == move.last,
    )
