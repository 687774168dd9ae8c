"""The ways in which a row can be unusual, each as a number that is then large."""

from typing import NamedTuple

import numpy as np

from ..._utils._types import Floats, Mask
from ._running import LOOKBACK, RunningSums, known_or


class Statistic(NamedTuple):
    """One way to be unusual.

    Attributes
    ----------
    side : {1, -1, 0}
        Whether it finds high values, low ones, or neither.
    share : float
        Its part of the false alarms.
    span : float
        How many successive rows tell about as much as one on its own.
    """

    side: int
    share: float
    span: float


# The mean of each width is set against that of the steps before it.
_LEVEL_WIDTHS = (4, 24), (16, 64)
_NOISE_WIDTH = 24
# No change counts for more than this many usual errors, so that a spike is not noise.
_LARGEST_CHANGE = 6.0
# Brings the spread of the noise's statistic close to that of the others.
_NOISE_GAIN = 4.0

# The error up and down, each level up and down, the noise, and the repeats.
STATISTICS = (
    Statistic(1, 0.4, 1),
    Statistic(-1, 0.4, 1),
    Statistic(1, 0.05, 2),
    Statistic(-1, 0.05, 2),
    Statistic(1, 0.03, 6),
    Statistic(-1, 0.03, 6),
    Statistic(0, 0.03, 8),
    Statistic(0, 0.01, 8),
)
SIDES = np.array([each.side for each in STATISTICS])
SHARES = np.array([each.share for each in STATISTICS])
SPANS = np.array([each.span for each in STATISTICS], dtype=float)
ERRORS, LEVELS, NOISE, STUCK = slice(0, 2), slice(2, 6), 6, 7


def levels(
    clean: RunningSums, latest: Floats, cells: slice, usual: list[Floats]
) -> list[Floats]:
    """How far the last values lie above, and below, every level that they might have.

    `latest` are the values of the cells themselves. They must still lie at least half
    as far out, so that an alarm ends when its cause does.
    """
    found = []
    for width, n_before in _LEVEL_WIDTHS:
        highest = lowest = clean.mean(cells, n_before, lag=width)
        for level in usual:
            highest, lowest = np.maximum(highest, level), np.minimum(lowest, level)
        # A mean of fewer values is less certain.
        weight = np.sqrt(clean.count(cells, width) / width)
        mean = clean.mean(cells, width)
        found.append(np.minimum((mean - highest) * weight, 2 * (latest - highest)))
        found.append(np.minimum((lowest - mean) * weight, 2 * (lowest - latest)))
    return found


def volatilities(of_errors: Floats, cells: slice) -> Floats:
    """For each statistic, the volatility from before the steps that it covers."""
    lags = [0, *(width - 1 for width, _ in _LEVEL_WIDTHS)]
    each = [of_errors[:, cells.start - k : cells.stop - k] for k in np.repeat(lags, 2)]
    ones = np.ones_like(each[0])
    return np.stack([*each, ones, ones], axis=1)


def noise(errors: Floats, cells: slice, scale: Floats) -> Floats:
    """The mean change of the last errors, which a new level leaves as it was."""
    own = errors[:, cells.start - _NOISE_WIDTH : cells.stop]
    changes = np.minimum(np.abs(own[:, 1:] - own[:, :-1]) / scale, _LARGEST_CHANGE)
    changes = known_or(changes, 1.0)
    total = np.zeros((len(errors), cells.stop - cells.start))
    for lag in range(_NOISE_WIDTH):
        total += changes[:, lag : lag + total.shape[1]]
    return np.asarray(_NOISE_GAIN * (total / _NOISE_WIDTH - 1))


def repeats(values: Floats, cells: slice) -> Floats:
    """For how many steps each value has been the same. After `LOOKBACK` it is usual."""
    own = values[:, cells.start - LOOKBACK : cells.stop]
    is_new: Mask = own[:, 1:] != own[:, :-1]
    steps = np.arange(1, own.shape[1], dtype=np.int16)
    began = np.maximum.accumulate(is_new * steps, axis=1)
    n_repeats = (steps - began)[:, LOOKBACK - 1 :]
    return np.where(n_repeats < LOOKBACK, n_repeats, 0.0)
