"""Finding the lags in X: from a LagMatrix, from strides, or from the values."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._utils._types import Floats, Ints, Mask
from ._block import LagBlock
from ._lag_matrix import LagMatrix
from ._matrix import Design, row_chunks

# Fewer columns than this are cheaper dense than by FFT.
_MIN_BLOCK = 12
# Lags further apart than this start a new block.
_MAX_HOLE = 64
# The series behind a design must be this many times smaller than its cells.
_MIN_SAVING = 4
_N_PROBES = 32


def as_design(X: Floats | LagMatrix) -> Design:
    """The design equal to a non-empty X, with whatever lag structure X has."""
    if isinstance(X, LagMatrix):
        return _from_lag_matrix(X)
    if min(X.shape) < _MIN_BLOCK:
        return Design.from_dense(X)
    return _from_strides(X) or _from_values(X) or Design.from_dense(X)


def _clustered(design: Design) -> Design:
    """Split blocks at wide holes, and make the small pieces dense."""
    blocks = []
    for block in design.blocks:
        order = np.argsort(block.offsets)
        cuts = np.flatnonzero(np.diff(block.offsets[order]) > _MAX_HOLE) + 1
        blocks += [block.subset(np.sort(piece)) for piece in np.split(order, cuts)]
    small = np.zeros(design.n_columns, dtype=bool)
    for block in blocks:
        small[block.columns] = len(block.columns) < _MIN_BLOCK
    split = Design(tuple(blocks), design.position, design.dense, design.dense_columns)
    return split.make_dense(small)


def _from_lag_matrix(X: LagMatrix) -> Design:
    first, last = X._position.min(), X._position.max()
    blocks = []
    for source in np.unique(X._source):
        columns = np.flatnonzero(X._source == source)
        lags = X._lag[columns]
        series = X._series[source, first - lags.max() : last - lags.min() + 1]
        blocks.append(LagBlock(series, lags.max() - lags, columns))
    extra_columns = np.arange(len(X._lag), X.shape[1])
    return _clustered(
        Design(tuple(blocks), X._position - first, X._extra, extra_columns)
    )


def _from_strides(X: Floats) -> Design | None:
    """Read a sliding-window view, whose cells overlap in memory, in O(n + p)."""
    if 0 in X.strides:
        return None
    unit = math.gcd(*X.strides)
    position, offsets = (
        np.arange(length) * (stride // unit)
        for length, stride in zip(X.shape, X.strides, strict=True)
    )
    position, offsets = position - position.min(), offsets - offsets.min()
    length = position.max() + offsets.max() + 1
    if _MIN_SAVING * length > X.size:
        return None
    corner = X[position.argmin() :, offsets.argmin() :]
    series = np.array(as_strided(corner, (length,), (unit,)))
    block = LagBlock(series, offsets, np.arange(X.shape[1]))
    return _clustered(Design((block,), position, X[:, :0], np.arange(0)))


def _from_values(X: Floats) -> Design | None:
    """Find adjacent columns that are shifts of each other, checking every cell."""
    # Bits are compared, so that NaN equals NaN.
    bits = X.view(np.int64)
    runs = _probable_runs(bits)
    if not runs:
        return None
    steps = _row_steps([bits[:, run] for run in runs])
    if steps is None:
        return None
    position = np.concatenate([[0], np.cumsum(steps)])
    after_jump = np.concatenate([[0], np.flatnonzero(steps > 1) + 1])
    all_columns = np.arange(X.shape[1])
    is_dense = np.ones(X.shape[1], dtype=bool)
    blocks = []
    for run in runs:
        windows = X[:, run]
        offsets = np.arange(windows.shape[1])
        series = np.zeros(position[-1] + len(offsets))
        series[position + offsets[-1]] = windows[:, -1]
        series[position[after_jump, None] + offsets] = windows[after_jump]
        blocks.append(LagBlock(series, offsets, all_columns[run]))
        is_dense[run] = False
    return Design(tuple(blocks), position, X[:, is_dense], all_columns[is_dense])


def _probable_runs(bits: np.ndarray) -> list[slice]:
    """Runs of columns, oldest value first, that slide in most of a few sampled rows."""
    probes = np.linspace(0, len(bits) - 2, _N_PROBES).astype(int)
    above, below = bits[probes], bits[probes + 1]
    newest_first = (below[:, 1:] == above[:, :-1]).mean(axis=0)
    oldest_first = (below[:, :-1] == above[:, 1:]).mean(axis=0)
    backwards = newest_first.sum() >= oldest_first.sum()
    linked = (newest_first if backwards else oldest_first) > 0.6
    edges = np.flatnonzero(np.diff(linked, prepend=False, append=False))
    return [
        slice(last, first - 1 if first else None, -1)
        if backwards
        else slice(first, last + 1)
        for first, last in edges.reshape(-1, 2)
        if last - first + 1 >= _MIN_BLOCK
    ]


def _row_steps(windows: list[np.ndarray]) -> Ints | None:
    """How far each row's windows lie past the row above; None if too few overlap."""
    n_rows = len(windows[0])
    widest = max(window.shape[1] for window in windows)
    jumps = np.zeros(n_rows - 1, dtype=bool)
    for window in windows:
        above, below = window[:-1, 1:], window[1:, :-1]
        for rows in row_chunks(n_rows - 1, window.shape[1], minimum=1024):
            jumps[rows] |= (above[rows] != below[rows]).any(axis=1)
    if _MIN_SAVING * jumps.sum() > n_rows:
        return None

    # A jump is a few absent stamps, or else the start of another series.
    steps = np.where(jumps, widest, 1)
    open_rows = np.flatnonzero(jumps)
    for step in range(2, min(widest, _MAX_HOLE)):
        if not len(open_rows):
            break
        fits = _slides_by(windows, open_rows, step)
        steps[open_rows[fits]] = step
        open_rows = open_rows[~fits]
    return steps if _MIN_SAVING * steps.sum() <= n_rows * widest else None


def _slides_by(windows: list[np.ndarray], rows: Ints, step: int) -> Mask:
    fits = np.ones(len(rows), dtype=bool)
    for window in windows:
        if step < window.shape[1]:
            fits &= window[rows, -1] == window[rows + 1, -1 - step]
            left = rows[fits]
            fits[fits] = (window[left, step:] == window[left + 1, :-step]).all(axis=1)
    return fits
