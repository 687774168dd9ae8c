"""Weighted sums over a window around each position, by the quickest exact route.

`x` is increasing and counted in steps. `terms` has two rows, the weighted values and
the weights, so the ratio of their sums is a local average.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import oaconvolve

from .._utils._types import Floats, Ints
from ._grid import fills_grid

# A Gaussian has fallen to 1e-14 at this many bandwidths.
GAUSSIAN_REACH = 8.0
# Up to this many taps, plain sums are quicker than the FFT.
_MAX_DIRECT_TAPS = 400
# Below this share of the largest total weight, the FFT's rounding error would show.
_FFT_FLOOR = 1e-5


class Window(NamedTuple):
    """It gives `shape(offset)` to what lies from `low` to `high` steps ahead."""

    low: float
    high: float
    shape: Callable[[Floats], Floats]


# Computes the sums at some of the positions, wherever those lie.
Route = Callable[[Floats, Floats, Window, Ints], Floats]


def window_sums(x: Floats, terms: Floats, window: Window, off_grid: Route) -> Floats:
    """Convolve if the positions lie on a grid, and else take the route given."""
    if not fills_grid(x):
        return off_grid(x, terms, window, np.arange(len(x)))

    cells = x.astype(np.intp)
    behind, ahead = int(min(-window.low, x[-1])), int(min(window.high, x[-1]))
    taps = window.shape(np.arange(ahead, -behind - 1, -1.0))
    convolve = np.convolve if len(taps) <= _MAX_DIRECT_TAPS else oaconvolve
    sums = np.array(
        [convolve(np.bincount(cells, row), taps)[cells + ahead] for row in terms]
    )
    if convolve is oaconvolve:
        faint = np.flatnonzero(sums[1] <= _FFT_FLOOR * taps.sum() * terms[1].max())
        if len(faint):
            sums[:, faint] = off_grid(x, terms, window, faint)
    return sums


def _observed_ranges(
    x: Floats, terms: Floats, window: Window, at: Ints
) -> tuple[Floats, Floats, Ints, Ints]:
    """The observed positions and terms, and each window's first one and count."""
    observed = terms[1] > 0
    sources = x[observed]
    first = np.searchsorted(sources, x[at] + window.low, side="left")
    stop = np.searchsorted(sources, x[at] + window.high, side="right")
    return sources, terms[:, observed], first, stop - first


def by_pairs(x: Floats, terms: Floats, window: Window, at: Ints) -> Floats:
    """Any window, at the cost of one visit to each point in each window."""
    sources, terms, first, count = _observed_ranges(x, terms, window, at)
    sums = np.zeros((2, len(at)))
    rows = np.arange(len(at))
    for rank in range(count.max()):
        rows = rows[count[rows] > rank]
        source = first[rows] + rank
        sums[:, rows] += terms[:, source] * window.shape(sources[source] - x[at[rows]])
    return sums


def by_doubling(x: Floats, terms: Floats, window: Window, at: Ints) -> Floats:
    """A flat window, pieced together from sums of 1, 2, 4, ... neighbours.

    Unlike a difference of running totals, this lets no outlier blur other windows.
    """
    _, blocks, first, count = _observed_ranges(x, terms, window, at)
    sums = np.zeros((2, len(at)))
    for bit in range(int(count.max()).bit_length()):
        size = 1 << bit
        rows = np.flatnonzero(count & size)
        sums[:, rows] += blocks[:, first[rows]]
        first[rows] += size
        blocks = blocks[:, :-size] + blocks[:, size:]
    return sums


def by_gridding(x: Floats, terms: Floats, window: Window, at: Ints) -> Floats:
    """A Gaussian window, in a time that does not depend on its width.

    A Gaussian is the convolution of two narrower ones: one spreads the terms onto a
    grid and the other gathers them. With nodes 0.4 bandwidths apart, the sum over the
    nodes equals that integral to 1e-13.
    """
    spacing, radius = 0.4, 16
    fraction, whole = np.modf(x * (GAUSSIAN_REACH / window.high / spacing))
    # Wide gaps are closed up, so a small bandwidth needs no large grid.
    jumps = np.minimum(np.diff(whole, prepend=0.0), 2 * radius + 1)
    cells = np.cumsum(jumps).astype(np.intp)
    occupied, starts = np.unique(cells, return_index=True)

    def bell(node: int, fraction: Floats) -> Floats:
        return np.exp(-((spacing * (node - radius - fraction)) ** 2))

    grid = np.zeros((2, cells[-1] + 2 * radius + 1))
    for node in range(2 * radius + 1):
        spread = terms * bell(node, fraction)
        grid[:, occupied + node] += np.add.reduceat(spread, starts, axis=1)
    sums = np.zeros((2, len(at)))
    cells, fraction = cells[at], fraction[at]
    for node in range(2 * radius + 1):
        sums += grid.take(cells + node, axis=1) * bell(node, fraction)
    in_reach = _observed_ranges(x, terms, window, at)[3] > 0
    return sums * in_reach * (spacing * np.sqrt(2 / np.pi))
