"""How large each statistic gets at about the same time of most days."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ._running import median, shifted
from ._state import ByStream

# A day is cut into half hours, and a job may start two of them early or late.
_MOST_SLOTS, _SLOTS_PER_LEEWAY = 48, 24
# What has come on three of the last seven days is routine, or on two of the first four.
_N_CYCLES, _N_FIRST_CYCLES = 7, 4


@stored("routine")
@dataclass(frozen=True)
class Routine(ByStream):
    """The peaks of the last cycles, slot by slot.

    Attributes
    ----------
    period : int
        The steps in a cycle, or 0 if there is none.
    peaks : ndarray of shape (n_streams, n_statistics, n_slots)
        The last is the slot in which the block starts. Unseen ones are NaN.
    usual : ndarray of shape (n_streams, n_statistics, block)
        The routine peak at each step of the block.
    """

    period: int
    peaks: Floats
    usual: Floats

    @classmethod
    def blank(cls, n_streams: int, block: int, period: int, n_statistics: int) -> Self:
        n_slots = min(period, _MOST_SLOTS) * (_N_CYCLES + 1)
        peaks = np.full((n_streams, n_statistics, n_slots), np.nan)
        return cls(period, peaks, np.zeros((n_streams, n_statistics, block)))

    @property
    def is_young(self) -> Mask:
        """For each stream and statistic, whether the oldest cycle is still unseen."""
        n_slots = min(self.period, _MOST_SLOTS)
        return np.asarray(np.isnan(self.peaks[..., :n_slots]).all(axis=-1))

    def typical_error(self) -> Floats:
        """The median slot's largest error, of shape (n_streams, 1)."""
        if not self.period:
            return np.zeros((len(self.peaks), 1))
        return median(self.peaks[:, 0])[:, None]

    def after(self, statistics: Floats, starts: Ints, n_steps: Ints) -> Self:
        """Add the block at `starts`, and prepare for the one `n_steps` later."""
        if not self.period:
            return self
        n_streams, n_statistics, block = statistics.shape
        streams, n_kept = np.arange(n_streams)[:, None], self.peaks.shape[-1]
        own = self._slots(starts, block)
        peaks = np.full((n_streams, n_statistics, n_kept + own.max()), np.nan)
        peaks[..., :n_kept] = self.peaks
        rows = np.arange(n_streams * n_statistics).reshape(n_streams, -1, 1)
        cells = (rows * peaks.shape[-1] + (own + n_kept - 1)[:, None]).ravel()
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        highest, cells = np.fmax.reduceat(statistics.ravel(), firsts), cells[firsts]
        peaks.put(cells, np.fmax(peaks.take(cells), highest))
        n_moved = self._slot(starts + n_steps) - self._slot(starts)
        peaks = shifted(peaks, n_moved)[..., :n_kept]
        ahead = self._slots(starts + n_steps, block)
        usual = self._routine_peaks(peaks, int(ahead.max()) + 1)[streams, :, ahead]
        return type(self)(self.period, peaks, usual.swapaxes(1, 2).copy())

    def _slot(self, steps: Ints) -> Ints:
        return steps * min(self.period, _MOST_SLOTS) // self.period

    def _slots(self, starts: Ints, block: int) -> Ints:
        """The slot of each step of a block, counted from that of its first."""
        slots = self._slot(starts[:, None] + np.arange(block))
        return np.asarray(slots - slots[:, :1])

    def _routine_peaks(self, peaks: Floats, n_ahead: int) -> Floats:
        n_slots = min(self.period, _MOST_SLOTS)
        leeway = n_slots // _SLOTS_PER_LEEWAY
        phases = np.arange(n_ahead) % n_slots
        slots = phases[:, None] - n_slots * np.arange(1, _N_CYCLES + 1) - 1
        nearby = peaks[..., slots]
        for offset in range(1, leeway + 1):
            nearby = np.fmax(nearby, peaks[..., slots - offset])
            nearby = np.fmax(nearby, peaks[..., np.minimum(slots + offset, -1)])
        ordered = -np.sort(-nearby, axis=-1)
        is_young = np.isnan(ordered[..., _N_FIRST_CYCLES])
        return np.fmax(np.where(is_young, ordered[..., 1], ordered[..., 2]), 0.0)
