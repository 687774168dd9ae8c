"""Finding the seasonal periods of some series."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._features._running import running_mean
from ..._utils._arrays import magnitude
from ..._utils._types import Floats, Mask
from ._spectrum import evidence, line_scores, merit, scan, whiten

# These bound the cost of the search, and of the models that use its periods.
_MOST_SERIES = 40
_MOST_STEPS = 2**15
_MOST_PERIODS = 3
# Minus the log of the chance that noise passes one test.
_NEEDED = 8.5
# Two or three years of months can seldom give such proof, and a season that is missed
# costs far more than one in a hundred that is not there.
_SHORT, _NEEDED_IF_SHORT = 36, 5.0
# In a panel this share must show a period, as one of many series may by chance.
_SHARE_OF_SERIES = 0.15
# Noise scores 1. Over many series, even a trivial excess would be significant.
_FAINTEST_SCORE = 1.4
# The share of the variance that a period must explain, unless it is the calendar's.
_LEAST_SHARE = 0.02
# A day within a week has seven cycles. With fewer, it is only a strong harmonic.
_FEWEST_CYCLES_WITHIN = 5
# A multiple of a known period is likelier than its neighbours, as 168 is than 167.
_FAVOUR = 1.15
# Periods that differ by less than this share are one cycle of unsteady length.
_CLOSE_SHARE = 0.1
# Each peak, multiple and step of offset that is tried costs a pass over the series.
_N_PEAKS, _MOST_MULTIPLE, _MOST_BLUR = 3, 8, 12
# This many series may prove a period together, by a multiple of the usual evidence,
# since it is the best of many periods.
_FEWEST_POOLED, _POOLED_MARGIN = 10, 3
# Series are pooled on their lowest harmonics, where most seasons have their power.
_N_POOLED_LINES = 4
# A series is searched if it has the fewest values that can show a cycle, and a quarter
# of the longest's or of an ample number. Shorter ones would dilute the vote.
_FEWEST_VALUES, _AMPLE_VALUES = 8, 1000
# Bursts would swamp the spectrum, so a series this long is clipped at these quantiles.
_CLIPPED_LENGTH, _CLIP = 500, (0.002, 0.998)


def search_periods(
    series: Sequence[Floats],
    proposed: Sequence[int],
    cleaned: Callable[[int], Floats] | None = None,
) -> tuple[int, ...]:
    """Those of the proposed periods that the data bears out, and any that it adds.

    `cleaned` gives the series of a number without its shocks. Few are asked for.
    """
    n_steps = max(_MOST_STEPS, 4 * max(proposed, default=0))
    chosen = _choose_series(series, n_steps, cleaned or series.__getitem__)
    if not chosen:
        return ()
    state = start = _State(chosen, chosen, [whiten(y) for y in chosen], ())
    is_short = max(map(len, chosen)) <= _SHORT
    needed = _NEEDED_IF_SHORT + np.log(len(chosen)) if is_short else _NEEDED
    for period in proposed:
        scores = state.scores(period, max(proposed))
        if _enough(evidence(scores) > needed) or _is_shared(scores, _NEEDED):
            state = state.without(period)
    if state.found and (within := start.period_within(state.found[0])):
        state = state.without(within)
    while len(state.found) < _MOST_PERIODS and (best := state.best_period()):
        # A week may win before its day does, and a product before its two factors.
        is_last = len(state.found) == _MOST_PERIODS - 1
        state = state.without(best if is_last else state.period_within(best) or best)
    return tuple(sorted(state.found))


class _State(NamedTuple):
    """The series, what the periods found so far leave of them, and that whitened."""

    series: list[Floats]
    rests: list[Floats]
    whites: list[Floats]
    found: tuple[int, ...]

    def without(self, period: int) -> "_State":
        rests = [_remove(each, period) for each in self.rests]
        return _State(
            self.series, rests, list(map(whiten, rests)), (*self.found, period)
        )

    def scores(self, period: int, multiple: int = 0) -> Floats:
        return np.array(
            [line_scores(each, period, self.found, multiple) for each in self.whites]
        )

    def merit(self, period: int) -> float:
        """How well the period fits all series, with a bonus for a known multiple."""
        favour = _FAVOUR if any(period % each == 0 for each in self.found) else 1.0
        return sum(np.log1p(favour * merit(each, period)) for each in self.whites)

    def best_period(self) -> int | None:
        """The clearest period that the spectra suggest, if any is clear."""
        totals = np.zeros((2, max(map(len, self.whites)) // 3 + 1))
        for each in self.whites:
            scores = scan(each, self.found)
            totals[:, : scores.shape[1]] += scores
        peaks = (
            np.argsort(-totals, axis=1, kind="stable")[:, :_N_PEAKS].ravel().tolist()
        )
        best = next(
            filter(
                self.is_clear,
                dict.fromkeys(p for p in peaks if p > 1 and self._is_new(p)),
            ),
            None,
        )
        if best is None:
            return None
        refined = self._refine(self._refine(best, totals.shape[1]), totals.shape[1])
        return refined if self.is_clear(refined) else best

    def _refine(self, period: int, limit: int) -> int:
        """A peak may be a harmonic of the period, a multiple of it, or slightly off."""

        def best_of(periods: Iterable[int]) -> int:
            usable = {
                each for each in periods if 1 < each < limit and self._is_new(each)
            }
            return max(sorted({period, *usable}), key=self.merit)

        period = best_of(
            round(period * k**sign)
            for k in range(2, _MOST_MULTIPLE + 1)
            for sign in (1, -1)
        )
        blur = min(1 + period**2 // (6 * limit), _MOST_BLUR)
        return best_of(range(period - blur, period + blur + 1))

    def is_clear(self, period: int) -> bool:
        """Whether it is beyond chance as the best of many, and worth its cost."""
        scores = self.scores(period)
        can_pool = len(scores) >= _FEWEST_POOLED and not self.found
        if can_pool and _is_shared(scores, _POOLED_MARGIN * _NEEDED):
            return True
        needed = _NEEDED - 1 + np.log([len(each) for each in self.rests])
        return _enough(self._matters(period, evidence(scores) > needed))

    def period_within(self, period: int) -> int | None:
        """A divisor whose harmonics tower over the period's others."""
        cycles = [
            each[len(each) % period :].reshape(-1, period).sum(axis=0)
            for each in self.whites
        ]
        divisors = [
            each
            for each in range(3, period // _FEWEST_CYCLES_WITHIN + 1)
            if period % each == 0 and self._is_new(each)
        ]
        passed = []
        for divisor in divisors:
            scores = np.array(
                [line_scores(each, divisor, self.found) for each in cycles]
            )
            if _enough(self._matters(divisor, evidence(scores) > _NEEDED)):
                passed.append(divisor)
        return max(passed, key=self.merit, default=None)

    def _is_new(self, period: int) -> bool:
        """Whether it neither divides a period already found nor lies close to one."""
        return all(
            each % period and abs(each - period) > _CLOSE_SHARE * each
            for each in self.found
        )

    def _matters(self, period: int, among: Mask) -> Mask:
        """For which of these series it explains enough of the swings in a period."""
        matters = among.copy()
        for k in np.flatnonzero(among):
            rest = self.rests[k]
            whole, before, after = (
                np.var(y - ndimage.uniform_filter1d(y, period))
                for y in (self.series[k], rest, _remove(rest, period))
            )
            gain = before - after / max(1 - period / len(rest), 0.5)
            matters[k] = gain > max(_LEAST_SHARE * whole, 1e-12)
        return matters


def _choose_series(
    series: Sequence[Floats], n_steps: int, cleaned: Callable[[int], Floats]
) -> list[Floats]:
    """The ends of some of the longer series, without holes, bursts or slope."""
    counts = np.array([np.count_nonzero(~np.isnan(each)) for each in series])
    fewest = max(min(counts.max(), _AMPLE_VALUES) / 4, _FEWEST_VALUES)
    longer = np.flatnonzero(counts >= fewest)
    chosen = []
    for number in longer[:: 1 + len(longer) // _MOST_SERIES]:
        y = cleaned(number)
        seen = np.flatnonzero(~np.isnan(y))
        steps = np.arange(max(seen[0], seen[-1] + 1 - n_steps), seen[-1] + 1)
        y = np.interp(steps, seen, y[seen] / magnitude(y))
        low, high = np.quantile(y, _CLIP)
        y = y.clip(low, high) if low < high and len(y) > _CLIPPED_LENGTH else y
        if len(y) >= _FEWEST_VALUES and np.ptp(y):
            y, line = (y - y.mean()) / np.ptp(y), steps - steps.mean()
            if np.ptp(y := y - line * (line @ y) / (line @ line)) > 1e-8:
                chosen.append(y)
    return chosen


def _remove(y: Floats, period: int) -> Floats:
    """The series less its mean departure from the trend at each phase."""
    if len(y) < 2 * period:
        return y
    phases, half = np.arange(len(y)) % period, period // 2
    swings = y[half:-half] - running_mean(y, period)[2 * half :]
    counts = np.maximum(np.bincount(phases[half:-half], minlength=period), 1)
    return y - (np.bincount(phases[half:-half], swings, period) / counts)[phases]


def _enough(votes: Mask) -> bool:
    return bool(votes.sum() >= max(_SHARE_OF_SERIES * len(votes), 1))


def _is_shared(scores: Floats, needed: float) -> bool:
    """Whether the first harmonics of all the series together are beyond chance."""
    first = scores[:, :_N_POOLED_LINES]
    counts = np.maximum((~np.isnan(first)).sum(axis=0).cumsum(), 1)
    means = np.maximum(np.nansum(first, axis=0).cumsum() / counts, 1)
    # Chernoff's bound is cautious, as series that move together call for.
    strengths = counts * (means - 1 - np.log(means))
    return bool(((means > _FAINTEST_SCORE) & (strengths > needed)).any())
