"""Fixed seasonal curves, by classical decomposition with the noise shrunk away."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..._features._running import phases_of, running_mean, sum_of_curves
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ..history._imputation import ImputedHistory
from ..seasons._task import Task
from ._transforms import Coordinates, Effect

# With fewer cycles, too few phases repeat to tell the curve from the noise.
_FEWEST_CYCLES = 1.5
# These keep the noise's spectrum finite, with a single cycle or a unit root.
_LEAST_FREEDOM, _MOST_MEMORY = 0.3, 0.98
# A long period has many harmonics that are only noise. So from these periods on, each
# must exceed the noise by more, and its power is averaged with more neighbours.
_LONG_PERIOD, _THRESHOLD_IF_LONG = 30, 1.5
_LONGER_PERIOD, _WIDTH, _WIDTH_IF_LONGER = 60, 5, 11


@stored("auto seasons")
@dataclass(frozen=True)
class Seasons(Effect):
    """A sum of curves. Each spans one cycle, whose length need not be whole."""

    lengths: list[float]
    curves: list[Floats]

    def at(self, positions: Ints) -> Floats:
        return sum_of_curves(self.lengths, self.curves, positions)

    def size(self, at: Coordinates) -> Floats:
        return self.at(at.positions)


def fit_seasons(
    history: ImputedHistory, task: Task, half_life: float = np.inf
) -> Seasons:
    """A cycle's weight halves with every `half_life` cycles of age."""
    seasons = Seasons([], [])
    for period in task.periods:
        if len(history.y) >= _FEWEST_CYCLES * period + 2:
            rest, length = history.y - seasons.at(history.positions), task.exact(period)
            curve = _fit_curve(rest, history.start, length, half_life)
            seasons = Seasons([*seasons.lengths, length], [*seasons.curves, curve])
    return seasons


def classical_seasons(
    history: ImputedHistory, period: int, multiplies: bool
) -> Seasons:
    """The mean ratio to the trend at each phase, or else the mean difference."""
    swings, first = _detrend(history.y, period)
    if multiplies:
        values = history.y[first:][: len(swings)]
        trend = values - swings
        # A straight line through two cycles may cross zero, as no mean of them does.
        swings = values / (trend if trend.min() > 0 else values.mean())
    phases = history.positions[first:][: len(swings)] % period
    curve = np.bincount(phases, swings) / np.bincount(phases)
    curve = curve / curve.mean() if multiplies else curve - curve.mean()
    return Seasons([float(period)], [curve])


def _detrend(values: Floats, period: int) -> tuple[Floats, int]:
    """The values less their centred mean over a cycle, and the index of the first."""
    if len(values) <= 2 * period:
        steps = np.arange(len(values))
        slope = np.mean(values[period:] - values[:-period]) / period
        return values - slope * steps - np.mean(values - slope * steps), 0
    trend = running_mean(values, period)[period - 1 :]
    if period % 2 == 0:
        trend = (trend[1:] + trend[:-1]) / 2
    return values[period // 2 :][: len(trend)] - trend, period // 2


def _fit_curve(values: Floats, start: int, length: float, half_life: float) -> Floats:
    period = round(length)
    swings, first = _detrend(values, period)
    phases = phases_of(start + first + np.arange(len(swings)), length)
    weights = 0.5 ** (np.arange(len(swings))[::-1] / (half_life * length))
    totals = np.bincount(phases, weights, period)
    curve = np.bincount(phases, weights * swings, period) / np.maximum(totals, 1e-300)
    noise = swings - curve[phases]
    if (energy := noise @ noise) < 1e-20:
        return curve - curve.mean()
    # Each harmonic keeps the share of its power that first-order noise cannot explain.
    n_cycles = weights.sum() ** 2 / (weights @ weights) / period
    variance = weights @ noise**2 / weights.sum() / max(n_cycles - 1, _LEAST_FREEDOM)
    memory = np.clip(noise[1:] @ noise[:-1] / energy, 0, _MOST_MEMORY)
    spectrum = fft.rfft(curve)
    cosines = np.cos(2 * np.pi / period * np.arange(len(spectrum)))
    colour = (1 - memory**2) / (1 + memory**2 - 2 * memory * cosines)
    ratios = np.abs(spectrum) ** 2 / (period * variance * colour + 1e-30)
    ratios[0], spectrum[0] = ratios[1], 0.0
    width = _WIDTH if period < _LONGER_PERIOD else _WIDTH_IF_LONGER
    ratios = (ratios + ndimage.uniform_filter1d(ratios, width)) / 2
    threshold = 1.0 if period < _LONG_PERIOD else _THRESHOLD_IF_LONG
    return fft.irfft(spectrum * (1 - threshold / np.maximum(ratios, threshold)), period)
