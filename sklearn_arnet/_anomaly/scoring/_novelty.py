"""Whether a stream is in a state in which it has never been."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ._running import RunningSums, known_or, mean_where, shifted
from ._state import ByStream

# A state is the last value, and the means of these many last ones.
WIDTHS = (1, 4, 16, 64)
# So many states stand for all earlier ones. One in every few steps may join them.
_N_STATES, _STEPS_PER_STATE = 192, 4
_MEMORY = 20_000
# A state is new if it lies this share of the values' range further out than is usual.
_NEW_SHARE = 0.035
# Each new state raises the bar for the next, so a restless series soon falls quiet.
_CAUTION = 1.1
# The usual distance is a mean over about this many steps.
_USUAL_MEMORY = 512
# Nothing is new until this many steps have shown what is old.
_FEWEST_STEPS = 256
# For this many steps, only what is so many times further out is news again.
_QUIET_STEPS, _FURTHER = 48, 3.0


@stored("anomaly precedents")
@dataclass(frozen=True)
class Precedents(ByStream):
    """A few earlier states that cover the rest, and the largest error.

    Attributes
    ----------
    states : ndarray of shape (n_streams, n_widths, n_states)
    merits : ndarray of shape (n_streams, n_states)
        How far each lay from the others when it came. It fades, and the least goes.
    usual, unit, caution, largest_error, n_steps : ndarray of shape (n_streams, 1)
        The usual distance, the further distance that is new, the factor in it that
        earlier news has raised, the largest error, and the steps seen.
    measures : ndarray of shape (n_streams, 2, _QUIET_STEPS + block)
        The distance of each step from the nearest state, and the size of its error.
    """

    states: Floats
    merits: Floats
    usual: Floats
    unit: Floats
    caution: Floats
    largest_error: Floats
    n_steps: Floats
    measures: Floats

    @classmethod
    def blank(cls, n_streams: int, block: int) -> Self:
        zeros = np.zeros((n_streams, 1))
        return cls(
            np.full((n_streams, len(WIDTHS), _N_STATES), np.inf),
            np.zeros((n_streams, _N_STATES)),
            zeros,
            zeros,
            zeros + 1,
            zeros,
            zeros,
            np.zeros((n_streams, 2, _QUIET_STEPS + block)),
        )

    def measured(
        self, values: Floats, errors: Floats, first: int, is_new: Mask
    ) -> Self:
        """With the measures of the cells from `first` on, counted within the block.

        `values` start the longest width before the block.
        """
        found = np.stack(
            [self._distances(_states(values, first)), np.abs(errors)], axis=1
        )
        measures, start = self.measures.copy(), _QUIET_STEPS + first
        own = measures[..., start : start + errors.shape[1]]
        np.copyto(own, known_or(found, 0.0), where=is_new[:, None])
        return replace(self, measures=measures)

    def news(self, first: int, n_cells: int) -> Floats:
        """By what factor the state and the error pass their precedents, or else 0."""
        own = self.measures[..., first : first + _QUIET_STEPS + n_cells]
        offsets = np.stack([self.usual, np.zeros_like(self.usual)], axis=1)
        units = np.stack([self.unit, self.largest_error], axis=1)
        latest = (own[..., _QUIET_STEPS:] - offsets) / units
        is_news = (latest > 1) & (self.n_steps[..., None] >= _FEWEST_STEPS)
        streams, kinds, cells = np.nonzero(is_news)
        earlier = cells[:, None] + np.arange(_QUIET_STEPS)
        before = own[streams[:, None], kinds[:, None], earlier].max(axis=1)
        before = (before - offsets[streams, kinds, 0]) / units[streams, kinds, 0]
        is_news[is_news] = (before < 1) | (latest[is_news] > _FURTHER * before)
        return np.where(is_news, latest, 0.0)

    def after(self, values: Floats, least: Floats, n_steps: Ints) -> Self:
        """Learn from a whole block. Distances under `least` are never new."""
        new, distances = _states(values, 0), self.measures[:, 0, _QUIET_STEPS:]
        is_known = ~np.isnan(new[:, 0])
        n_new = is_known.sum(axis=1, keepdims=True)
        fading = np.exp(-n_new / _MEMORY)
        later = replace(self, states=self.states.copy(), merits=self.merits * fading)
        streams = np.arange(len(new))
        for start in range(0, new.shape[-1], _STEPS_PER_STATE):
            cells = start + distances[:, start : start + _STEPS_PER_STATE].argmax(
                axis=1
            )
            state = new[streams, :, cells]
            merit = later._distances(state[..., None])[:, 0]
            worst = later.merits.argmin(axis=1)
            own = np.flatnonzero(merit > later.merits[streams, worst])
            later.states[own, :, worst[own]] = state[own]
            later.merits[own, worst[own]] = merit[own]
        levels = np.where(later.merits > 0, later.states[:, 0], np.nan)
        extent = np.fmax.reduce(levels, axis=1) - np.fmin.reduce(levels, axis=1)
        is_usual = is_known & np.isfinite(distances)
        n_seen = self.n_steps + n_new
        rate = n_new / np.clip(n_seen / 2, n_new, _USUAL_MEMORY)
        change = rate * (mean_where(distances, is_usual)[:, None] - self.usual)
        errors = self.measures[:, 1, _QUIET_STEPS:].max(axis=1, keepdims=True)
        had_news = self.news(0, new.shape[-1])[:, :1].any(axis=-1)
        caution = (1 + (self.caution - 1) * fading) * _CAUTION**had_news
        return replace(
            later,
            usual=self.usual + known_or(change, 0.0),
            unit=np.fmax(_NEW_SHARE * extent[:, None], least) * caution,
            caution=caution,
            largest_error=np.fmax(
                np.maximum(self.largest_error * fading, errors), least
            ),
            n_steps=n_seen,
            measures=shifted(self.measures, n_steps, 0.0),
        )

    def _distances(self, new: Floats) -> Floats:
        """The root mean square distance of each new state from the nearest old one."""
        nearest = np.empty(new.shape[::2])
        n_at_once = max(2**15 // (_N_STATES * new.shape[-1]), 1)  # They fit the cache.
        for start in range(0, len(new), n_at_once):
            own = slice(start, start + n_at_once)
            squares: Floats | float = 0.0
            for column in range(len(WIDTHS)):
                gaps = new[own, column, :, None] - self.states[own, column, None]
                gaps *= gaps
                gaps += squares
                squares = gaps
            nearest[own] = gaps.min(axis=-1)
        return np.sqrt(nearest / len(WIDTHS))


def _states(values: Floats, first: int) -> Floats:
    """The states of a block's cells from `first` on."""
    cells = slice(WIDTHS[-1] + first, values.shape[1])
    sums = RunningSums(values)
    return np.stack([values[:, cells], *(sums.mean(cells, w) for w in WIDTHS[1:])], 1)
