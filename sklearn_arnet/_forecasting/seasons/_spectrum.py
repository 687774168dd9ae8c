"""The evidence for a period in one series.

A season puts lines in the spectrum at the harmonics of its period. Each line gets a
score for how far it stands above the frequencies beside it. A trend or a random walk
raises both alike, so that by chance a score is exponential with mean 1.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage
from scipy.special import gammaincc

from ..._utils._types import Floats, Ints, Mask

# Testing higher harmonics costs time, and they seldom hold much of a season.
N_HARMONICS = 64
# The neighbours on each side of a line: enough for a steady estimate of the noise, and
# few enough that the spectrum is flat across them.
_FEWEST_BESIDE, _MOST_BESIDE = 15, 30
# A more negative filter would erase a season of two steps.
_LEAST_MEMORY = -0.5
# The scan caps each line, so that a single strong one cannot hide the others.
_LARGEST_RATIO = 50
# This share of the variance counts as noise, so that an exact fit has finite merit.
_NOISE_FLOOR = 0.02
# A season that changes leaks beside its lines, by about these shares of their spacing.
_NARROWEST_SKIRT, _WIDEST_SKIRT = 0.06, 0.12


def whiten(y: Floats) -> Floats:
    """A first-order filter flattens the spectrum, so that little leaks along it."""
    memory = float(y[1:] @ y[:-1] / (y @ y + 1e-300))
    changes = np.append(0, y[1:] - max(memory, _LEAST_MEMORY) * y[:-1])
    return changes - changes.mean()


def line_scores(
    white: Floats, period: int, found: Sequence[int], multiple: int = 0
) -> Floats:
    """Minus the log p-value of an F test of each harmonic, or NaN if it has none.

    The lines of the periods `found` count for nothing. Those of `multiple`, a longer
    period that may yet be found, do not count as neighbours.
    """
    scores = np.full(N_HARMONICS, np.nan)
    spacing = n_cycles = len(white) // period
    if n_cycles < 2:
        return scores
    if multiple > period and multiple % period == 0 and len(white) >= 2 * multiple:
        spacing = len(white) // multiple
        n_cycles = spacing * (multiple // period)
    # Over whole cycles, each line falls on one frequency of the transform.
    n_steps = n_cycles * period
    power = np.abs(fft.rfft(white[-n_steps:])) ** 2
    lines = n_cycles * np.arange(1, min(period // 2, N_HARMONICS) + 1)
    reach = min(max(n_cycles // 2, _FEWEST_BESIDE), _MOST_BESIDE)
    beside = lines[:, None] + np.arange(-reach, reach + 1)
    is_noise = (beside > 0) & (beside % spacing > 0) & (beside < 2 * lines[:, None] + 2)
    is_noise &= _is_free(beside / n_steps, found, n_steps)
    noise = (power.take(beside, mode="clip") * is_noise).sum(axis=1)
    ratios = power[lines] / (noise + 1e-9 * power.mean() + 1e-20)
    counts = is_noise.sum(axis=1) * _is_free(lines / n_steps, found, n_steps)
    # The highest frequency has a cosine alone, whose power varies twice as much.
    ratios[2 * lines == n_steps] /= 2
    # Lines that lie close share their neighbours, and must not each count them all.
    own = np.clip(counts, 1, np.maximum(2 * n_cycles - 2, counts * n_cycles / lines))
    scores[: len(lines)] = np.where(
        counts, own * np.log1p(ratios * counts / own), np.nan
    )
    return scores


def evidence(scores: Floats) -> Floats:
    """Minus the log p-value of the sum of the first 1, 2, 4 ... scores: the largest."""
    ends = 2 ** np.arange(scores.shape[-1].bit_length()) - 1
    counts = np.maximum((~np.isnan(scores)).cumsum(axis=-1)[..., ends], 1)
    chances = gammaincc(counts, np.nancumsum(scores, axis=-1)[..., ends])
    return -np.log(chances.min(axis=-1) + 1e-300)


def scan(white: Floats, found: Sequence[int]) -> Floats:
    """Quick scores for every period up to a third of the length: (2, n_periods).

    The first row reads the lowest harmonics, which suits a smooth season. The second is
    the rise of the autocorrelation, which suits a jagged one.
    """
    size = fft.next_fast_len(len(white), real=True)
    power = np.abs(fft.rfft(white, 4 * size)) ** 2
    # Mirrored by hand, since mode="mirror" corrupts memory in SciPy 1.15.
    mirrored = np.pad(power[::4], _FEWEST_BESIDE, mode="reflect")
    medians = ndimage.median_filter(mirrored, 2 * _FEWEST_BESIDE + 1)
    noise = medians[_FEWEST_BESIDE:-_FEWEST_BESIDE] / np.log(2)
    ratios = power / (noise.repeat(4)[: len(power)] + 1e-9 * power.mean() + 1e-20)
    ratios[~_is_free(np.arange(len(power)) / (4 * size), found, len(white))] = 1.0
    periods = np.arange(2, len(white) // 3 + 1)
    lines = (4 * size * np.arange(1, 5)[:, None] / periods).round().astype(np.intp)
    sums = np.append(ratios, 1.0).take(lines, mode="clip").cumsum(axis=0)
    scores = np.zeros((2, len(periods) + 2))
    scores[0, periods] = np.log1p(
        (sums - 4 * np.arange(1, 5)[:, None]).max(axis=0).clip(0)
    )
    scores[1, periods] = fft.irfft(np.minimum(ratios, _LARGEST_RATIO))[periods]
    return scores


def merit(white: Floats, period: int) -> float:
    """What the best number of harmonics gains by the Bayesian information criterion."""
    n_steps = len(white)
    if n_steps < 2 * period:
        return 0.0
    phases: Ints = np.arange(n_steps) % period
    counts = np.bincount(phases)
    means = np.bincount(phases, white) / counts
    power = np.abs(fft.rfft(means)[1:]) ** 2
    between = counts @ means**2 / (white @ white + 1e-20)
    left = 1 - between * power.cumsum() / (power.sum() + 1e-300)
    costs = np.log(n_steps) / 2 * np.arange(1, len(power) + 1)
    gains = -n_steps / 2 * np.log((left + _NOISE_FLOOR) / (1 + _NOISE_FLOOR))
    return float(max((gains - costs).max(), 0))


def _is_free(frequencies: Floats, found: Sequence[int], n_steps: int) -> Mask:
    """Which frequencies lie clear of the found periods' lines and their skirts."""
    is_free = frequencies <= 0.5
    for period in found:
        harmonic = frequencies * period
        skirt = min(max(_NARROWEST_SKIRT, 1.5 * period / n_steps), _WIDEST_SKIRT)
        is_free &= np.abs(harmonic - np.maximum(harmonic.round(), 1)) > skirt
    return is_free
