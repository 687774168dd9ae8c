"""Finding lags in a dense array, as columns that are shifts of each other.

Samples only suggest where to look. Every cell is then compared with the one that it
should repeat, so the design always equals the array. Bits are compared, so that NaN
equals NaN.
"""

import numpy as np

from .._utils._types import Floats, Ints, Mask
from .._utils.runtime._threads import map_on_threads
from ._block import MAX_HOLE, MIN_BLOCK, MIN_SAVING, LagBlock
from ._matrix import Design, as_slice, row_chunks

# So many rows, and cells of a row, suffice for a guess, since all are checked later.
_N_PROBES, _N_CELLS = 32, 12
# A smaller array is fitted densely in the time that sorting out its series would take.
_MIN_INTERLEAVED_CELLS = 2**17
# Bounds the cost of searching back for each probe's predecessor.
_MAX_INTERLEAVED_SERIES = 1024
# Only this share of the probes must slide, since some fall at a gap or a new series.
_MIN_SLIDING = 0.6


def from_values(X: Floats) -> Design | None:
    """The design of an array in which most rows continue an earlier row."""
    bits = X.view(np.int64)
    probes = np.linspace(1, len(X) - 1, _N_PROBES).astype(int)
    above = _likely_predecessors(bits, probes)
    runs = _probable_runs(bits[above], bits[probes])
    if not runs:
        return None
    distance = int(np.median(probes - above))
    # Series that take turns need no sorting. The first probe has no row to continue.
    takes_turns = len(X) % distance == 0 and (probes - above == distance)[1:].all()
    if distance == 1 or takes_turns:
        order = np.arange(len(X)).reshape(-1, distance).T.ravel()
    else:
        order = _series_by_series(max((bits[:, run] for run in runs), key=np.size))
    steps = _row_steps(bits, runs, order)
    return None if steps is None else _assemble(X, runs, order, steps)


def _likely_predecessors(bits: np.ndarray, probes: Ints) -> Ints:
    """For each probed row, the nearest earlier one that it best repeats, shifted."""
    n_rows, n_columns = bits.shape
    reach = min(n_rows // n_columns, _MAX_INTERLEAVED_SERIES)
    if bits.size < _MIN_INTERLEAVED_CELLS or reach < 2:
        return probes - 1
    left = np.linspace(0, n_columns - 2, _N_CELLS).astype(int)
    candidates = np.maximum(probes[:, None] - np.arange(1, reach + 1), 0)
    earlier, later = candidates[:, :, None], probes[:, None, None]
    matches = np.maximum(
        (bits[later, left + 1] == bits[earlier, left]).sum(axis=2),
        (bits[later, left] == bits[earlier, left + 1]).sum(axis=2),
    )
    return candidates[np.arange(len(probes)), matches.argmax(axis=1)]


def _probable_runs(above: np.ndarray, below: np.ndarray) -> list[slice]:
    """Runs of columns, oldest value first, that slide between most of these rows."""
    newest_first = (below[:, 1:] == above[:, :-1]).mean(axis=0)
    oldest_first = (below[:, :-1] == above[:, 1:]).mean(axis=0)
    backwards = newest_first.sum() >= oldest_first.sum()
    linked = (newest_first if backwards else oldest_first) > _MIN_SLIDING
    edges = np.flatnonzero(np.diff(linked, prepend=False, append=False))
    runs = [
        slice(last, first - 1 if first else None, -1)
        if backwards
        else slice(first, last + 1)
        for first, last in edges.reshape(-1, 2)
        if last - first + 1 >= MIN_BLOCK
    ]
    # One-hot columns seem to slide, since zeros repeat zeros.
    return [run for run in runs if (below[:, run] != 0).mean() > 0.5] or runs


def _series_by_series(window: np.ndarray) -> Ints:
    """An order of interleaved rows in which most follow the row that they continue.

    A row's head (all but its newest value) is the tail (all but the oldest) of its
    predecessor. Sorted by a hash and then by row, the two become neighbours.
    """
    n_rows, width = window.shape
    sampled = width - 1 - np.unique(np.geomspace(1, width - 1, _N_CELLS).astype(int))
    factors = np.random.default_rng(0).integers(2**63, size=len(sampled)) | 1
    keys = np.empty((n_rows, 2), dtype=np.int64)
    for rows in row_chunks(n_rows, 16 * len(sampled)):
        cells = window[rows][:, np.append(sampled, sampled + 1)]
        cells ^= cells >> 32  # Round numbers differ only in their high bits.
        keys[rows] = cells.reshape(len(cells), 2, -1) @ factors
    n_bits = (2 * n_rows).bit_length()
    keys = np.sort(keys.ravel() >> n_bits << n_bits | np.arange(2 * n_rows))
    hashes, row, is_tail = keys >> n_bits, (keys & (2**n_bits - 1)) >> 1, keys & 1
    linked = (hashes[1:] == hashes[:-1]) & (is_tail[:-1] > is_tail[1:])

    first = np.arange(n_rows)
    first[row[1:][linked]] = row[:-1][linked]
    for _ in range(n_bits):  # Each round doubles how far back a row points.
        first = first[first]
    return np.argsort(first, kind="stable")


def _row_steps(bits: np.ndarray, runs: list[slice], order: Ints) -> Ints | None:
    """How far the windows move between rows in this order; None if too few overlap."""
    windows = [bits[:, run] for run in runs]
    widest = max(window.shape[1] for window in windows)
    previous = np.empty_like(order)
    previous[order] = np.roll(order, 1)

    def breaks(rows: slice) -> Mask:
        return _break_off(bits[as_slice(previous[rows])], bits[rows], runs)

    chunks = row_chunks(len(bits), bits.shape[1], minimum=256)
    jumps = np.concatenate(map_on_threads(breaks, chunks))[order[1:]]
    if MIN_SAVING * jumps.sum() > len(order):
        return None

    # A jump is a few absent stamps, or else the start of another series.
    steps = np.where(jumps, widest, 1)
    unsettled = np.flatnonzero(jumps)
    for step in range(2, min(widest, MAX_HOLE)):
        if not len(unsettled):
            break
        fits = _slides_by(windows, order[unsettled], order[unsettled + 1], step)
        steps[unsettled[fits]] = step
        unsettled = unsettled[~fits]
    return steps if MIN_SAVING * steps.sum() <= len(order) * widest else None


def _break_off(above: np.ndarray, below: np.ndarray, runs: list[slice]) -> Mask:
    """Which rows of `below` are not those of `above` moved on by one step."""
    left, right = (above, below) if runs[0].step == -1 else (below, above)
    if left.flags.c_contiguous and right.flags.c_contiguous:
        # NumPy compares one long row twice as fast as many short ones.
        differs = np.empty(left.shape, dtype=bool)
        np.not_equal(left.ravel()[:-1], right.ravel()[1:], out=differs.ravel()[:-1])
    else:
        differs = left[:, :-1] != right[:, 1:]
    broken = np.zeros(len(left), dtype=bool)
    for run in runs:
        columns = range(left.shape[1])[run]
        first, last = sorted([columns[0], columns[-1]])
        broken |= differs[:, first:last].any(axis=1)
    return broken


def _slides_by(windows: list[np.ndarray], above: Ints, below: Ints, step: int) -> Mask:
    fits = np.ones(len(above), dtype=bool)
    for window in windows:
        if step < window.shape[1]:
            fits &= window[above, -1] == window[below, -1 - step]
            same = window[above[fits], step:] == window[below[fits], :-step]
            fits[fits] = same.all(axis=1)
    return fits


def _assemble(X: Floats, runs: list[slice], order: Ints, steps: Ints) -> Design:
    position = np.zeros_like(order)
    position[order[1:]] = np.cumsum(steps)
    after_jump = order[np.append(True, steps > 1)]
    all_columns = np.arange(X.shape[1])
    is_dense = np.ones(X.shape[1], dtype=bool)
    blocks = []
    for run in runs:
        windows = X[:, run]
        offsets = np.arange(windows.shape[1])
        series = np.zeros(position[order[-1]] + len(offsets))
        series[position + offsets[-1]] = windows[:, -1]
        series[position[after_jump, None] + offsets] = windows[after_jump]
        rising = slice(None, None, run.step)
        blocks.append(LagBlock(series, offsets[rising], all_columns[run][rising]))
        is_dense[run] = False
    return Design(tuple(blocks), position, X[:, is_dense], all_columns[is_dense])
